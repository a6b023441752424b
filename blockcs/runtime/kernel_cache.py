"""Keeps compiled kernels on disk, and never trusts a stale or damaged one.

Numba's own cache looks only at a kernel's file, though the machine code also holds the functions
and constants that the file imports. It also raises on a damaged entry or a full disk.

This builds on private parts of numba. If they have changed, importing this module or calling
`with_kernel_cache` raises, and the caller falls back to numba's own cache.
"""

import hashlib
import inspect
import pickle
import re
import secrets
from collections.abc import Callable
from contextlib import suppress
from functools import cache
from pathlib import Path
from typing import Any

import numba
from numba.core.caching import FunctionCache
from numba.core.serialize import dumps

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (blockcs[\w.]*) import", re.MULTILINE)
_DIGEST_BYTES = 32


def with_kernel_cache(dispatcher: Any) -> Any:
    """Give a dispatcher a `KernelCache`."""
    cache = KernelCache(dispatcher.py_func)
    _check_stands_in(cache, dispatcher._cache, "load_overload", "save_overload")
    dispatcher._cache = cache
    return dispatcher


def _check_stands_in(ours: object, numbas: object, *methods: str) -> None:
    """Numba calls these only when it compiles, which is too late to choose another cache."""
    for name in methods:
        counts = {len(inspect.signature(getattr(one, name)).parameters) for one in (ours, numbas)}
        if len(counts) > 1:
            raise TypeError(f"numba's {name} takes other arguments")


class KernelCache(FunctionCache):  # type: ignore[misc]
    """Any failure is a miss, after which the kernel is compiled again."""

    def __init__(self, function: Callable[..., Any]) -> None:
        super().__init__(function)
        stem = Path(self.cache_path, f"{function.__module__}.{function.__qualname__}")
        files = _SealedFiles(stem, Path(function.__code__.co_filename))
        _check_stands_in(files, self._cache_file, "load", "save")
        self._cache_file: _SealedFiles = files

    def load_overload(self, sig: Any, target_context: Any) -> Any:
        with suppress(Exception):
            return super().load_overload(sig, target_context)
        return None

    def save_overload(self, sig: Any, data: Any) -> None:
        with suppress(Exception):
            super().save_overload(sig, data)


class _SealedFiles:
    """A file for each signature, which starts with a digest of its content and of the sources."""

    def __init__(self, stem: Path, source: Path) -> None:
        self._stem, self._sources = stem, _digest_with_imports(source)

    def load(self, key: Any) -> Any:
        sealed = self._path(key).read_bytes()
        seal, content = sealed[:_DIGEST_BYTES], sealed[_DIGEST_BYTES:]
        return pickle.loads(content) if seal == self._seal(content) else None

    def save(self, key: Any, compiled: Any) -> None:
        content, path = dumps(compiled), self._path(key)
        draft = path.with_suffix(f".{secrets.token_hex(4)}")
        try:
            draft.write_bytes(self._seal(content) + content)
            draft.replace(path)
        finally:
            draft.unlink(missing_ok=True)

    def _seal(self, content: bytes) -> bytes:
        return hashlib.sha256(numba.__version__.encode() + self._sources + content).digest()

    def _path(self, key: Any) -> Path:
        return Path(f"{self._stem}.{hashlib.sha256(repr(key).encode()).hexdigest()[:16]}.nbc")


@cache
def _digest_with_imports(source: Path) -> bytes:
    """Of a file, and of every module of the package that it imports, however indirectly."""
    texts: dict[Path, bytes] = {}
    waiting = [source]
    while waiting:
        if (path := waiting.pop()) not in texts and path.is_file():
            texts[path] = path.read_bytes()
            modules = (name.decode().replace(".", "/") for name in _IMPORT.findall(texts[path]))
            waiting += [_ROOT / f"{module}.py" for module in modules]
    return hashlib.sha256(b"".join(texts.values())).digest()
