"""Compiles kernels with numba, which caches them, and tells the user of the wait."""

import hashlib
import logging
import re
from collections.abc import Callable
from contextlib import suppress
from functools import cache, partial
from pathlib import Path
from typing import Any, TypeVar, cast

import numba
import scipy.linalg.cython_blas  # noqa: F401  (numba's BLAS must be loaded for its threads to be limited)
from numba.core import event

from blockcs.runtime.stopwatch import STOPWATCH

F = TypeVar("F", bound=Callable[..., Any])

_ROOT = Path(__file__).parents[2]
_IMPORT = re.compile(rb"^from (blockcs[\w.]*) import", re.MULTILINE)
_SEAL_BYTES = hashlib.sha256().digest_size
_SETTINGS = {
    "nogil": True,
    # Enough to vectorise sums. NaN and infinity keep their meaning, so divergence stays visible.
    "fastmath": {"reassoc", "contract", "nsz", "arcp"},
    "error_model": "numpy",
    "forceinline": True,  # or a first run rounds differently from a cached one
    "no_cfunc_wrapper": True,  # less to compile
}


def kernel(function: F) -> F:
    """Compile a plain function on arrays when it is first called."""
    # Numba watches only a kernel's own file, though the machine code also holds what that imports.
    # It names its cache's files after the function, so another digest gives other files.
    function.__qualname__ += "_" + _digest_with_imports(Path(function.__code__.co_filename))
    try:
        dispatcher = numba.njit(cache=True, **_SETTINGS)(function)
    except (RuntimeError, OSError):  # No cache folder is writable.
        return cast(F, numba.njit(**_SETTINGS)(function))
    if dispatcher is not function:  # NUMBA_DISABLE_JIT leaves it as it is.
        dispatcher.compile = partial(_compile_despite_the_cache, dispatcher)
    return cast(F, dispatcher)


def _compile_despite_the_cache(dispatcher: Any, signature: Any) -> Any:
    """Load or compile a kernel, even if its cache is damaged or the disk is full.

    Damaged machine code would crash the process, so each file gets a digest at its end, where
    pickle ignores it.
    """
    folder, name = Path(dispatcher.stats.cache_path), f"*.{dispatcher.py_func.__qualname__}-*.nb?"
    with suppress(OSError):
        for path in folder.glob(name):
            if not _is_sealed(path.read_bytes()):
                path.unlink(missing_ok=True)
        type(dispatcher).compile(dispatcher, signature)
        for path in folder.glob(name):
            if not _is_sealed(path.read_bytes()):
                _seal(path)
    # A kernel that could not be saved is still in memory.
    return type(dispatcher).compile(dispatcher, signature)


def _is_sealed(content: bytes) -> bool:
    return content[-_SEAL_BYTES:] == hashlib.sha256(content[:-_SEAL_BYTES]).digest()


def _seal(path: Path) -> None:
    with path.open("r+b") as stream:  # Two threads that do this write the same bytes.
        stream.write(hashlib.sha256(stream.read()).digest())


@cache
def _digest_with_imports(source: Path) -> str:
    """Return a digest of a file and of the package's modules that it imports at any depth."""
    texts: dict[Path, bytes] = {}
    waiting = [source]
    while waiting:
        if (path := waiting.pop()) not in texts and path.is_file():
            texts[path] = path.read_bytes()
            modules = (name.decode().replace(".", "/") for name in _IMPORT.findall(texts[path]))
            waiting += [_ROOT / f"{module}.py" for module in modules]
    return hashlib.sha256(b"".join(texts.values())).hexdigest()[:12]


class _AnnounceCompiling(event.Listener):  # type: ignore[misc]
    announced = False

    def on_start(self, compiling: Any) -> None:
        # This hears other libraries too, whose generated functions have no module.
        module = getattr(compiling.data["dispatcher"].py_func, "__module__", None) or ""
        if not self.announced and module.startswith("blockcs."):
            self.announced = True
            logging.getLogger("blockcs").info(
                "compiling this solver's kernels for its first run; later runs start faster"
            )

    def on_end(self, compiling: Any) -> None:
        pass


class _PauseStopwatch(event.Listener):  # type: ignore[misc]
    def on_start(self, locking: Any) -> None:
        STOPWATCH.pause()

    def on_end(self, locking: Any) -> None:
        STOPWATCH.resume()


event.register("numba:compile", _AnnounceCompiling())
event.register("numba:compiler_lock", _PauseStopwatch())
