"""Holds BLAS to one thread, which makes jobs fast and their results the same to the last bit."""

import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import lru_cache
from typing import Any

from threadpoolctl import ThreadpoolController


class _OneBlasThread:
    """A limit on the whole process's BLAS threads, which the last caller to leave lifts."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._original: dict[str, int] = {}

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            libraries = _libraries(len(sys.modules))
            for library in libraries.lib_controllers:
                self._original.setdefault(library.filepath, library.num_threads)
            _set_threads(libraries, dict.fromkeys(self._original, 1))
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if self._callers == 0:
                    _set_threads(_libraries(len(sys.modules)), self._original)
                    self._original = {}


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> Any:
    """Return the loaded BLAS libraries. The slow search is repeated only after an import."""
    return ThreadpoolController().select(user_api="blas")


def _set_threads(libraries: Any, counts: dict[str, int]) -> None:
    for library in libraries.lib_controllers:
        if library.filepath in counts:
            library.set_num_threads(counts[library.filepath])
    # From 3.8, threadpoolctl ignores all other threads until this one has left a `with` block.
    with libraries.limit():
        pass


one_blas_thread = _OneBlasThread().held
