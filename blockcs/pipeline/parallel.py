"""Independent tasks through joblib, in order and with the same result for any number of jobs."""

import threading
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Any, TypeVar

import joblib
from threadpoolctl import threadpool_limits

from blockcs.errors import InputError

Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


class _OneBlasThread:
    """Holds BLAS to one thread while any caller needs it so.

    The limit belongs to the whole process, so threads that set and restored it on their own
    would undo one another.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._callers = 0
        self._limits: Any = None

    @contextmanager
    def held(self) -> Iterator[None]:
        with self._lock:
            if self._callers == 0:
                self._limits = threadpool_limits(1, user_api="blas")
            self._callers += 1
        try:
            yield
        finally:
            with self._lock:
                self._callers -= 1
                if self._callers == 0:
                    self._limits.restore_original_limits()


_BLAS = _OneBlasThread()
one_blas_thread = _BLAS.held


def check_jobs(n_jobs: int) -> None:
    """Accept what joblib accepts."""
    if not hasattr(n_jobs, "__index__") or n_jobs == 0:
        raise InputError(f"the number of jobs must be positive, or -1 for all cores, not {n_jobs}")


def run_tasks(
    work: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int
) -> Iterator[Result]:
    """Yield ``work(task)`` for each task, from threads or the caller's joblib backend."""
    check_jobs(n_jobs)
    parallel = joblib.Parallel(n_jobs, prefer="threads", return_as="generator", batch_size=1)
    with one_blas_thread():
        yield from parallel(joblib.delayed(_run)(work, task) for task in tasks)


def _run(work: Callable[[Task], Result], task: Task) -> Result:
    with one_blas_thread():  # this may be another process
        return work(task)
