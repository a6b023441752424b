"""Independent tasks through joblib, in order and with the same result for any number of jobs."""

import sys
import threading
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager
from functools import lru_cache, partial
from typing import Any, TypeVar

import joblib
from threadpoolctl import ThreadpoolController

from blockcs.errors import InputError
from blockcs.pipeline.cluster import cluster_backend, run_on_cluster
from blockcs.solvers.protocols import Workers

Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""


@lru_cache(maxsize=1)
def _libraries(modules_loaded: int) -> ThreadpoolController:
    """The search takes milliseconds, so it is repeated only when an import may have added one."""
    return ThreadpoolController()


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
                self._limits = _libraries(len(sys.modules)).limit(limits=1, user_api="blas")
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


def job_count(n_jobs: int) -> int:
    """The threads that ``n_jobs`` stands for on this machine."""
    check_jobs(n_jobs)
    return max(joblib.cpu_count() + 1 + n_jobs, 1) if n_jobs < 0 else n_jobs


def run_tasks(
    work: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int
) -> Generator[Result, None, None]:
    """Yield ``work(task)`` for each task, from threads or the caller's joblib backend."""
    check_jobs(n_jobs)
    if cluster := cluster_backend():
        yield from run_on_cluster(cluster, partial(_run, work), tasks)
        return
    streams = joblib.parallel.get_active_backend()[0].supports_return_generator
    parallel = joblib.Parallel(
        n_jobs,
        prefer="threads",
        return_as="generator" if streams else "list",
        batch_size=1,
        max_nbytes=None,  # a memory map would be read-only
    )
    with one_blas_thread():
        yield from parallel(joblib.delayed(_run)(work, task) for task in tasks)


@contextmanager
def local_workers(count: int, progress: Progress | None) -> Iterator[Workers]:
    """Threads for steps of a millisecond, which joblib's polling would dwarf."""

    def report(share: float) -> None:
        if progress:
            progress(round(100 * share), 100)

    with one_blas_thread(), ThreadPoolExecutor(count) as pool:
        yield Workers(pool.map if count > 1 else map, report)
    report(1)


def _run(work: Callable[[Task], Result], task: Task) -> Result:
    # This may be another process. Whatever the task starts stays in it.
    with one_blas_thread(), joblib.parallel_config(backend="threading"):
        return work(task)
