"""A user's own class or function, named as FILE.py:NAME or MODULE:NAME."""

import importlib
import re
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any

from blockcs.errors import BlockcsError, InputError, unknown
from blockcs.runtime.own_files import sources_of
from blockcs.runtime.own_package import OwnPackage

_PACKAGE = str(Path(__file__).parents[1])
_IMPORTERS = str(Path(__file__).with_name("own_package.py")), "<frozen importlib"


def named_object(reference: str) -> Any:
    """Return what a reference names. A file is run again if it or a helper has changed."""
    place, _, name = reference.rpartition(":")
    is_file = place.lower().endswith(".py")
    module = _module_of_file(Path(place).expanduser()) if is_file else _imported(place)
    if not hasattr(module, name):
        own = (n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__)
        raise unknown(f"class or function in {place}:", name, own)
    return getattr(module, name)


def own_traceback(error: BaseException) -> str:
    """Return the user's part of a traceback, from the last call that this package made into it."""
    report = traceback.TracebackException.from_exception(error)
    report.stack[:] = [frame for frame in report.stack if not frame.filename.startswith(_IMPORTERS)]
    ours = [at for at, frame in enumerate(report.stack) if frame.filename.startswith(_PACKAGE)]
    entries = [at + 1 for at in ours if at + 1 not in ours and at + 1 < len(report.stack)]
    del report.stack[
        : entries[-1] if entries else len(report.stack) * isinstance(error, SyntaxError)
    ]
    return "".join(report.format()).rstrip()


@contextmanager
def running(what: str) -> Iterator[None]:
    """Turn whatever the user's code raises into an error with its traceback."""
    try:
        yield
    except BlockcsError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} failed:\n{own_traceback(error)}") from error


def _imported(name: str) -> ModuleType:
    """Import a module, which may also lie in the current folder, as under ``python -m``."""
    if all(part.isidentifier() for part in name.split(".")):
        top = name.partition(".")[0]
        package = _package(Path.cwd() / "__init__.py", [], name.split("."))
        is_own = top not in sys.modules and package.holds(top)
        with running(f"importing {name}"):
            try:
                return package.module(name) if is_own else importlib.import_module(name)
            except ModuleNotFoundError as error:
                if not f"{name}.".startswith(f"{error.name}.".removeprefix(f"{package.name}.")):
                    raise
    raise InputError(f"there is no module {name!r}; install it, or name a file as FILE.py:NAME")


def _module_of_file(given: Path) -> ModuleType:
    if not given.is_file():
        raise InputError(f"{given} does not exist; check the name and the folder")
    path = given.resolve()
    with running(f"running {given}"):
        return _package(path, [path], []).module(path.stem.replace(".", "_"))


def _package(entry: Path, files: list[Path], names: list[str]) -> OwnPackage:
    """Read the files as they are now.

    Code that extends ``sys.path``, or imports its own folder by name, may use the folder above.
    """
    importlib.invalidate_caches()
    sources = sources_of(files, [entry.parent], names)
    looks_up = re.compile(rf"sys\.path|\b(from|import) {re.escape(entry.parent.name)}\b")
    if any(looks_up.search(text.decode(errors="replace")) for text in sources.values()):
        sources = sources_of(files, entry.parents[:2], names)
    return OwnPackage(entry, sources)
