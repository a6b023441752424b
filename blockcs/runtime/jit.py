"""How kernels are compiled: cached where possible, free of the GIL, and not in silence."""

import logging
from collections.abc import Callable
from contextlib import suppress
from typing import Any, TypeVar, cast

import numba
import scipy.linalg.cython_blas  # noqa: F401  (numba's BLAS must be loaded for its threads to be limited)
from numba.core import event

from blockcs.runtime.stopwatch import STOPWATCH

F = TypeVar("F", bound=Callable[..., Any])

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
    with suppress(Exception):  # numba's private interface has changed, or no folder is writable
        from blockcs.runtime.kernel_cache import with_kernel_cache

        return cast(F, with_kernel_cache(numba.njit(**_SETTINGS)(function)))
    with suppress(RuntimeError, OSError):  # no cache folder is writable
        return cast(F, numba.njit(cache=True, **_SETTINGS)(function))
    return cast(F, numba.njit(**_SETTINGS)(function))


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
