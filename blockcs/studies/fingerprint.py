"""Digests of all the code that a result depends on, so that a cache never serves a stale one."""

import ast
import hashlib
import inspect
import os
import sys
from collections.abc import Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any

import joblib
import numpy as np

import blockcs
from blockcs.runtime.own_code import LOADED

_PACKAGE = Path(__file__).parents[1]


def fingerprint(solver: object) -> str:
    """Of its options, its code and this package. It raises anything if one cannot be told."""
    parts = [solver, *getattr(solver, "__dict__", {}).values()]
    sources = [source for part in parts for source in _sources(part)]
    return str(joblib.hash((_package_digest(), solver, sources)))


@cache
def _package_digest() -> str:
    """Its files too, since they change between two version numbers."""
    digest = hashlib.sha256(f"{blockcs.__version__} {np.__version__}".encode())
    for path in sorted(_PACKAGE.rglob("*.*")):
        if path.suffix in (".py", ".onnx", ".npz"):
            digest.update(path.read_bytes())
    return digest.hexdigest()


def _sources(part: Any) -> Iterator[str | bytes]:
    """A pickle holds only the names of classes, functions and files, so their content is added."""
    if isinstance(part, str | Path) and os.path.isfile(part):  # noqa: PTH113  (Path's may raise)
        with Path(part).open("rb") as stream:
            yield hashlib.file_digest(stream, "sha256").digest()
    if isinstance(part, partial):
        yield from _sources(part.func)
    for owner in [part] if inspect.isfunction(part) else type(part).__mro__:
        if loaded := LOADED.get(owner.__module__):
            yield _needed_by(owner.__qualname__.partition(".")[0], loaded.source)
            yield from (Path(str(module.__file__)).read_bytes() for module in loaded.neighbours)
        elif owner.__module__.partition(".")[0] not in (
            *sys.stdlib_module_names,
            "blockcs",
            "numpy",
        ):
            yield inspect.getsource(sys.modules[owner.__module__])


def _needed_by(name: str, source: bytes) -> str:
    """A file without its comments, and without the classes and functions that nothing there uses.

    So one file can hold several solvers, and an edit to one leaves the others' results.
    """
    body = ast.parse(source).body
    names, kept = {name}, list[ast.stmt]()

    def is_needed(node: ast.stmt) -> bool:
        if isinstance(node, ast.FunctionDef):  # a decorator may put it to use
            return node.name in names or bool(node.decorator_list)
        return not isinstance(node, ast.ClassDef) or node.name in names

    while len(needed := list(filter(is_needed, body))) > len(kept):
        kept = needed
        for node in (inner for statement in kept for inner in ast.walk(statement)):
            names.add(getattr(node, "id", None) or str(getattr(node, "value", "")))
    return "\n".join(map(ast.dump, kept))
