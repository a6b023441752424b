"""Runs a user's file and its helpers as a private package, apart from all other code."""

import builtins
import hashlib
import importlib
import os
import re
import sys
from collections.abc import Sequence
from importlib.abc import Loader
from importlib.machinery import ModuleSpec, PathFinder
from importlib.util import find_spec, spec_from_file_location
from pathlib import Path
from types import ModuleType
from typing import Any

from blockcs.runtime.own_files import NEVER_OWN


class OwnPackage(Loader):
    """One version of a user's files, which is imported from memory.

    Its name is a digest of their text, so an edit makes another package. Its modules have an
    ``import`` of their own, which looks here first, whenever and on whatever thread it runs.
    """

    def __init__(self, entry: Path, sources: dict[Path, bytes]) -> None:
        self.entry, self.sources = entry, sources
        self.name = f"_own_{hashlib.sha256(repr((entry, sources)).encode()).hexdigest()[:16]}"
        self._importlib = ModuleType("importlib")
        vars(self._importlib).update(import_module=self._import_module)
        vars(self._importlib).update(__getattr__=lambda name: getattr(importlib, name))

    def module(self, name: str) -> ModuleType:
        """Import one of the modules, by the name that it has in the user's folder."""
        _installed(self, self.name)
        __import__(f"{self.name}.{name}")
        return sys.modules[f"{self.name}.{name}"]

    def holds(self, name: str) -> bool:
        """Return whether a top-level name means one of these modules, as it would in a script."""
        if name in NEVER_OWN:
            return False
        spec = self.find_spec(f"{self.name}.{name}", None)
        spec = spec or PathFinder.find_spec(name, [str(self.entry.parent)])  # a compiled one
        if spec is None or spec.origin:
            return spec is not None
        # A folder without __init__.py gives way to any real module.
        other = (
            getattr(sys.modules[name], "__spec__", None) if name in sys.modules else find_spec(name)
        )
        return not (other and other.origin)

    def foreign_names(self) -> set[str]:
        """Return the words of its import statements that name none of its own files."""
        text = b"\n".join(self.sources.values()).decode(errors="replace")
        lines = " ".join(re.findall(r"^.*\bimport\b.*", text, re.MULTILINE))
        own = {Path(part).stem for file in self.sources for part in file.parts[-2:]}
        return set(re.findall(r"\w+", lines)) - own

    def find_spec(
        self, name: str, path: Sequence[str] | None, target: object = None
    ) -> ModuleSpec | None:
        """Tell Python's import system where a module of this package is."""
        top, *parts = name.split(".")
        if top != self.name:
            return None
        if not parts:
            return self._folder_spec(name, self.entry.parent)
        if parts == [self.entry.stem.replace(".", "_")] and self.entry.stem != "__init__":
            return spec_from_file_location(name, self.entry, loader=self)
        stems = [Path(place, parts[-1]) for place in (path or [] if parts[1:] else self._places())]
        for stem in stems:
            if (file := stem / "__init__.py") in self.sources:
                inner = [str(stem)]
                return spec_from_file_location(
                    name, file, loader=self, submodule_search_locations=inner
                )
            if (file := stem.with_suffix(".py")) in self.sources:
                return spec_from_file_location(name, file, loader=self)
        folders = (stem for stem in stems for file in self.sources if file.is_relative_to(stem))
        return next((self._folder_spec(name, folder) for folder in folders), None)

    def exec_module(self, module: ModuleType) -> None:
        """Run a module for Python's import system."""
        module.__name__ = _TravellingName(module.__name__, self)
        vars(module)["__builtins__"] = vars(builtins) | {"__import__": self._import}
        if file := getattr(module, "__file__", None):
            exec(compile(self.sources[Path(file)], file, "exec"), vars(module))

    def _folder_spec(self, name: str, folder: Path) -> ModuleSpec:
        spec = ModuleSpec(name, self)
        spec.submodule_search_locations = [str(folder)]
        return spec

    def _places(self) -> list[Path]:
        """Return the file's folder, then those of ``sys.path`` from the nearest on."""
        own = self.entry.parent
        places = [own, *(Path(os.path.normpath(Path.cwd() / place)) for place in sys.path)]
        return sorted(places, key=lambda place: -sum(map(place.is_relative_to, self.entry.parents)))

    def _import(
        self, name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0
    ) -> ModuleType:
        top = name.partition(".")[0]
        is_from_c = fromlist == []  # that caller goes on to look for the plain name
        is_itself = globals and globals.get("__name__") == f"{self.name}.{top}"
        # A wrapper called bm3d.py that imports bm3d means the library.
        if level or is_from_c or (is_itself and "__path__" not in globals) or not self.holds(top):
            module = __import__(name, globals, locals, fromlist, level)
            return self._importlib if module is importlib else module
        module = __import__(f"{self.name}.{name}", fromlist=fromlist)
        return module if fromlist else sys.modules[f"{self.name}.{top}"]

    def _import_module(self, name: str, package: str | None = None) -> ModuleType:
        is_own = not name.startswith(".") and self.holds(name.partition(".")[0])
        return self.module(name) if is_own else importlib.import_module(name, package)

    def __reduce__(self) -> tuple[Any, ...]:
        return OwnPackage, (self.entry, self.sources)


class _TravellingName(str):
    """A module's name that takes the code along when it is pickled.

    A pickle refers to a class or a function by its module's name, which another process lacks.
    """

    package: OwnPackage

    def __new__(cls, name: str, package: OwnPackage) -> "_TravellingName":
        self = super().__new__(cls, name)
        self.package = package
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return _installed, (self.package, str(self))


def _installed(package: OwnPackage, name: str) -> str:
    """Make a package importable under the name that it was given, and return the module's name."""
    package.name = name.partition(".")[0]
    if not any(getattr(finder, "name", None) == package.name for finder in sys.meta_path):
        sys.meta_path.insert(0, package)
    return name
