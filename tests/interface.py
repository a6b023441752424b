"""The interface, with a line for each fact. At a release, pin the part that the docs show:

python -m tests.interface > tests/released_interface.txt
"""

import dataclasses
import inspect
import json
import re

import typer.main

import blockcs
from blockcs.cli.app import app
from tests.helpers import ROOT

_RESULTS = ("Cell", "Point", "Reconstruction")  # Users read these, and make none.


def interface():
    for name in blockcs.__all__:
        yield from _facts(name, getattr(blockcs, name))
    for name in blockcs.solver_names():
        solver = blockcs.get_solver(name)
        options = " ".join(field.name for field in dataclasses.fields(solver))
        yield from (f"solver {name} {option}".strip() for option in ["", *options.split()])
    for name, command in typer.main.get_command(app).commands.items():
        for parameter in command.params:
            yield from (f"command {name} {flag}" for flag in parameter.opts)


def _facts(name, thing):
    yield name
    if inspect.isclass(thing):
        if issubclass(thing, BaseException):
            yield from (f"{name} is {base.__name__}" for base in thing.__mro__[1:-2])
            return
        for member, value in inspect.getmembers(thing):
            if not member.startswith("_"):
                yield from _facts(f"{name}.{member}", value if inspect.isfunction(value) else None)
    if callable(thing) and name not in _RESULTS:
        for place, (argument, parameter) in enumerate(inspect.signature(thing).parameters.items()):
            if parameter.kind not in (parameter.VAR_KEYWORD, parameter.VAR_POSITIONAL):
                yield f"{name}({argument})"
                if parameter.kind != parameter.KEYWORD_ONLY:
                    yield f"{name}({argument}) is argument {place}"
                if parameter.default is not parameter.empty:
                    yield f"{name}({argument}) is optional"


def documented(facts):
    """Yield the facts whose names the docs show as code. A call's required arguments go with it."""
    facts, code = set(facts), _code_in_the_docs()
    words = {*re.findall(r"\w+", code), *re.findall(r"[\w-]+", code)}
    for fact in facts:
        subject = re.sub(r" is (optional|argument \d+)$", "", fact)
        names = set(re.findall(r"[\w-]+", subject)) - {"is", "command", "solver"}
        call = re.fullmatch(r"([\w.]+)\(\w+\)", subject)
        if call and f"{subject} is optional" not in facts:
            names = set(call[1].split("."))
        if names <= words:
            yield fact


def _code_in_the_docs():
    pages = [page.read_text("utf-8") for page in [ROOT / "README.md", *ROOT.glob("docs/**/*.md")]]
    code = [span for page in pages for _, span in re.findall(r"(`+)(.+?)\1", page, re.DOTALL)]
    for notebook in ROOT.glob("notebooks/*.ipynb"):
        cells = json.loads(notebook.read_text("utf-8"))["cells"]
        code += ["".join(cell["source"]) for cell in cells if cell["cell_type"] == "code"]
    return "\n".join(code)


if __name__ == "__main__":
    print(*sorted(documented(interface())), sep="\n")
