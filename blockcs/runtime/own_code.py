"""A user's own class or function, named as FILE.py:NAME or MODULE:NAME."""

import hashlib
import importlib
import sys
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from types import ModuleType
from typing import Any, NamedTuple

from blockcs.errors import BlockcsError, InputError, unknown

_PACKAGE = str(Path(__file__).parents[1])


class Loaded(NamedTuple):
    """A file that was run: its text at the time, and the modules beside it that it imports."""

    source: bytes
    neighbours: list[ModuleType]


LOADED: dict[str, Loaded] = {}
"""By the name of its module."""


def named_object(reference: str) -> Any:
    """A file is run again only if it has changed."""
    place, _, name = reference.rpartition(":")
    is_file = place.lower().endswith(".py")
    module = _module_of_file(Path(place).expanduser()) if is_file else _imported(place)
    if not hasattr(module, name):
        own = (n for n, v in vars(module).items() if getattr(v, "__module__", 0) == module.__name__)
        raise unknown(f"class or function in {place}:", name, own)
    return getattr(module, name)


def own_traceback(error: BaseException) -> str:
    """From the last call that this package made into other code, which leaves the user's part."""
    report = traceback.TracebackException.from_exception(error)
    ours = [at for at, frame in enumerate(report.stack) if frame.filename.startswith(_PACKAGE)]
    entries = [at + 1 for at in ours if at + 1 not in ours and at + 1 < len(report.stack)]
    del report.stack[
        : entries[-1] if entries else len(report.stack) * isinstance(error, SyntaxError)
    ]
    return "".join(report.format()).rstrip()


@contextmanager
def running(what: str) -> Iterator[None]:
    """Whatever the user's code raises becomes an error with its traceback."""
    try:
        yield
    except BlockcsError:
        raise
    except (Exception, SystemExit) as error:
        raise InputError(f"{what} failed:\n{own_traceback(error)}") from error


def _imported(name: str) -> ModuleType:
    """A module in the current folder is found too, as under ``python -m``."""
    if name.isidentifier() and name not in sys.modules and (file := Path(f"{name}.py")).is_file():
        return _module_of_file(file)
    _look_also_in(Path.cwd())
    with running(f"importing {name}"):
        try:
            if all(part.isidentifier() for part in name.split(".")):
                return importlib.import_module(name)
        except ModuleNotFoundError as error:
            if not f"{name}.".startswith(f"{error.name}."):
                raise
    raise InputError(f"there is no module {name!r}; install it, or name a file as FILE.py:NAME")


def _module_of_file(given: Path) -> ModuleType:
    if not given.is_file():
        raise InputError(f"{given} does not exist; check the name and the folder")
    path = given.resolve()
    # Not its plain name, which may be that of another module.
    name = f"_own_{hashlib.sha256(bytes(path)).hexdigest()[:12]}"
    source = path.read_bytes()
    if name in LOADED and LOADED[name].source == source:
        return sys.modules[name]
    module = sys.modules[name] = ModuleType(name)
    module.__file__ = str(path)
    _look_also_in(path.parent)
    LOADED.pop(name, None)
    with running(f"running {given}"):
        exec(compile(source, str(path), "exec"), vars(module))
    LOADED[name] = Loaded(source, _neighbours(module, path.parent))
    return module


def _look_also_in(folder: Path) -> None:
    if str(folder) not in sys.path:
        sys.path.append(str(folder))
    importlib.invalidate_caches()


def _neighbours(module: ModuleType, folder: Path) -> list[ModuleType]:
    """Those that are imported by their names in that folder, and not installed."""
    found = []
    for name, other in sorted(sys.modules.copy().items()):
        file, top = getattr(other, "__dict__", {}).get("__file__"), name.partition(".")[0]
        if isinstance(file, str) and file.endswith(".py") and top != "blockcs":
            places = Path(file).parents
            if other is not module and (
                folder / top in places or Path(file) == folder / f"{top}.py"
            ):
                found.append(other)
    return found
