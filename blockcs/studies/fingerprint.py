"""Digests of all that a result depends on. In doubt they differ, and the work is done again."""

import hashlib
import os
import sys
import threading
import uuid
from collections.abc import Iterator
from functools import cache, cached_property, reduce
from pathlib import Path
from types import CodeType, FunctionType, MappingProxyType, ModuleType
from typing import Any

import joblib
import numpy as np
from joblib.hashing import NumpyHasher

import blockcs
from blockcs.runtime.own_files import NEVER_OWN, is_installed, sources_of
from blockcs.runtime.own_package import OwnPackage

_PACKAGE = Path(__file__).parents[1]
_LOCKS = type(threading.Lock()), type(threading.RLock())


def fingerprint(thing: object) -> str:
    """Return a digest of an object, of the code and files that it refers to, and of this package.

    It may raise anything if a part cannot be pickled.
    """
    hasher = _Hasher()
    state = hasher.hash(thing)
    code = _own_code(hasher.modules, hasher.names)
    return str(joblib.hash((_package_digest(), state, hasher.files, code)))


@cache
def _package_digest() -> str:
    """Return a digest of this package's files, which change between two version numbers."""
    digest = hashlib.sha256(f"{blockcs.__version__} {np.__version__}".encode())
    for path in sorted(_PACKAGE.rglob("*.*")):
        if path.suffix in (".py", ".onnx", ".npz"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


class _Hasher(NumpyHasher):  # type: ignore[misc]
    """Hashes an object's pickle, and notes the modules and files that it names at any depth."""

    def __init__(self) -> None:
        super().__init__()
        self.modules: set[ModuleType] = set()
        self.names: set[str] = set()
        self.files: dict[str, object] = {}
        self._seen: dict[Any, int] = {}

    def save(self, thing: Any) -> None:
        if isinstance(thing, str | Path):
            self._note_file(str(thing))
        super().save(self._stand_in(thing))

    def _note_file(self, text: str) -> None:
        if os.path.isfile(name := os.path.expanduser(text)):  # noqa: PTH111, PTH113  (Path's raise)
            with Path(name).open("rb") as stream:
                self.files[text] = hashlib.file_digest(stream, "sha256").digest()
        elif ".py:" in text and (file := Path(name.rpartition(":")[0]).absolute()).is_file():
            self.files[text] = list(sources_of([file], [file.parent]).values())

    def _stand_in(self, thing: Any) -> Any:
        """Return what is hashed in place of a thing whose pickle is missing, vague or unsteady."""
        tensor: Any = getattr(sys.modules.get("torch"), "Tensor", ())
        if isinstance(thing, tensor):
            dense = thing.detach().cpu().to_dense()  # its own pickle holds an address
            return str(thing.dtype), (
                dense.cdouble() if dense.is_complex() else dense.double()
            ).numpy()
        match thing:
            case ModuleType():
                self.modules.add(thing)
                return str(thing.__name__)
            case type() | FunctionType():
                return self._definition(thing)
            case CodeType():
                self.names.update(part for name in _names(thing) for part in name.split("."))
                return thing.co_code, thing.co_consts, thing.co_names, thing.co_varnames
            case staticmethod() | classmethod():
                return [thing.__func__]
            case property():
                return thing.fget, thing.fset
            case cached_property():
                return [thing.func]
            case set() | frozenset():
                return ["set", *sorted(thing, key=repr)]
            case MappingProxyType():
                return dict(thing)
        if callable(thing) and "__wrapped__" in getattr(thing, "__dict__", ()):  # numba's, a cache
            return type(thing), thing.__wrapped__
        return "lock" if isinstance(thing, _LOCKS) else thing

    def _definition(self, thing: Any) -> Any:
        """Return a class's or a function's name if a file defines it, and else its content."""
        if thing in self._seen:
            return self._seen[thing]
        self._seen[thing] = len(self._seen)
        module = sys.modules.get(thing.__module__)
        is_in_file = module is not None and thing.__module__ != "__main__" and module.__spec__
        name = module if is_in_file else None, thing.__qualname__
        found = reduce(lambda a, b: getattr(a, b, None), thing.__qualname__.split("."), module)
        if isinstance(thing, type):
            if is_in_file and (found is thing or thing.__module__ in NEVER_OWN):
                return name, thing.__bases__
            members = vars(thing).items()
            own = {n: v for n, v in members if callable(v) or not n.startswith(("__", "_abc_"))}
            return name, thing.__bases__, own
        if is_in_file and found is thing:
            return name
        space = {} if is_in_file else thing.__globals__
        used = {n: space[n] for n in _names(thing.__code__) if n in space}
        closure = [cell.cell_contents for cell in thing.__closure__ or ()]
        defaults = thing.__defaults__, thing.__kwdefaults__
        return name, thing.__code__, defaults, closure, used, vars(thing)


def _names(code: CodeType) -> Iterator[str]:
    """Yield the globals, attributes and modules that a function and those inside it name."""
    yield from code.co_names
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            yield from _names(inner)


def _own_code(modules: set[ModuleType], names: set[str]) -> list[Any]:
    """Return the text of these modules, and of the user's files that they or ``names`` may use."""
    facts: list[Any] = []
    files, folders = set(), {Path(place).resolve() for place in sys.path}
    for module in sorted(modules, key=lambda module: module.__name__):
        top, file = module.__name__.partition(".")[0], getattr(module, "__file__", None)
        if top in NEVER_OWN or not file:
            continue
        if isinstance(package := module.__loader__, OwnPackage):  # its name is its digest
            names = names | package.foreign_names()
        elif is_installed(path := Path(file).resolve()):
            version = getattr(sys.modules.get(top), "__version__", None)
            facts.append((str(version), path.read_bytes() if path.suffix == ".py" else None))
        else:
            files.add(path)
            folders.update(path.parents[: module.__name__.count(".") + 1])
            settings = vars(module).items()  # a script may have changed them
            facts.append(
                {n: v for n, v in settings if isinstance(v, int | float | str) and n[:2] != "__"}
            )
    if not (files or names):
        return facts
    sources = sources_of(files, (f for f in folders if not is_installed(f)), names)
    return [facts, sorted(sources.values()), _imports_in_doubt(sources)]


def _imports_in_doubt(sources: dict[Path, bytes]) -> list[str]:
    """Return a mark of each import of these files, if one was edited while the program ran.

    Python may then be running its older text, whose results must not pass for those of the new.
    """
    started = vars(blockcs)["_STARTED"]
    if all(path.stat().st_mtime < started for path in sources):
        return []
    names = {path.name for path in sources}
    specs = [
        getattr(module, "__dict__", {}).get("__spec__") for module in list(sys.modules.values())
    ]
    return sorted(
        vars(spec).setdefault("blockcs_mark", uuid.uuid4().hex)
        for spec in specs
        if spec and spec.origin and not isinstance(spec.loader, OwnPackage)
        if (path := Path(spec.origin)).name in names and path.resolve() in sources
    )
