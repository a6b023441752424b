"""Finds the files of a user's code, by a rule that would sooner take one too many."""

import os
import re
import sys
from collections.abc import Iterable
from pathlib import Path

NEVER_OWN = sys.stdlib_module_names | {"blockcs"}
"""A file of the user's cannot take the place of these modules."""

_INSTALLED = {"site-packages", "dist-packages"}
_STANDARD_LIBRARY = Path(os.__file__).resolve().parent
_COMPUTED_IMPORTS = {"import_module", "__import__", "spec_from_file_location", "runpy", "exec"}


def is_installed(path: Path) -> bool:
    """Return whether a path lies in the standard library or among the installed packages."""
    return bool(_INSTALLED.intersection(path.parts)) or path.is_relative_to(_STANDARD_LIBRARY)


def sources_of(
    files: Iterable[Path], folders: Iterable[Path], names: Iterable[str] = ()
) -> dict[Path, bytes]:
    """Return the text of these files, and of all those in the folders that they might import.

    A Python file or a subfolder counts if its name is among ``names``, or is a word in a file that
    counts. If the code may compute the name of a module, every Python file beside those counts.
    """
    sources: dict[Path, bytes] = {}
    words, found = {"__init__", *names}, set(files)
    listed = {folder: _listing(folder) for folder in folders}
    while True:
        for path in found:
            if os.path.isdir(path):  # noqa: PTH112  (Path's may raise)
                listed[path] = _listing(path)
            else:
                sources[path] = path.read_bytes()
                words.update(re.findall(r"\w+", sources[path].decode(errors="replace")))
        takes_all = words & _COMPUTED_IMPORTS
        found = {
            path
            for listing in listed.values()
            for path in listing
            if path.stem in words or (takes_all and path.suffix == ".py")
        }.difference(sources, listed)
        if not found:
            return dict(sorted(sources.items()))


def _listing(folder: Path) -> list[Path]:
    """Return a folder's Python files and its subfolders, but no link that leads back up."""
    _, folders, files = next(os.walk(folder), ("", list[str](), list[str]()))
    inner = [folder / name for name in folders if name.isidentifier() and name != "blockcs"]
    scripts = [folder / name for name in files if name.endswith(".py")]
    return [
        *(path for path in inner if not folder.is_relative_to(path.resolve())),
        *(path for path in scripts if os.access(path, os.R_OK)),
    ]
