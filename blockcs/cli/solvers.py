"""``blockcs solvers``."""

import dataclasses
import inspect
from typing import Annotated

import typer

import blockcs
from blockcs.cli.console import entry, show


def command(
    name: Annotated[str | None, typer.Argument(help="Describe this solver in full.")] = None,
) -> None:
    """List the solvers, or describe one and its options."""
    if name is None:
        for listed in blockcs.solver_names():
            show(entry(f"{listed:<13}", _description(listed).splitlines()[0]))
        return
    from blockcs.solvers.registry import is_built_in, options_of, solver_class

    show(f"{name}: {_description(name)}\n\nOptions (--set OPTION=VALUE), with their defaults:")
    if not is_built_in(kind := solver_class(name)):
        for option in options_of(name):
            show(f"  {inspect.signature(kind).parameters[option]}")
        return
    for field in dataclasses.fields(kind):
        default = "auto" if field.default is None else str(field.default).lower()
        show(entry(f"  {field.name}={default} ".ljust(25), field.metadata["description"]))


def _description(name: str) -> str:
    from blockcs.solvers.registry import solver_class

    docstring = inspect.getdoc(solver_class(name)) or ""
    return docstring.split("\n\nParameters\n")[0].replace("``", "").replace("::", ":")
