"""Independent tasks through joblib, in order and with the same result for any number of jobs."""

import itertools
import os
import platform
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from typing import NamedTuple, TypeVar

from blockcs.errors import InputError
from blockcs.pipeline.backend import cluster_backend
from blockcs.runtime.blas import one_blas_thread
from blockcs.runtime.stopwatch import STOPWATCH
from blockcs.runtime.workers import Workers

Task = TypeVar("Task")
Result = TypeVar("Result")

Progress = Callable[[int, int], None]
"""Called with the work done and the work in all."""

_QUEUED_PER_THREAD = 8  # enough that a slow task leaves no thread idle


class _Pauses(NamedTuple):
    """What a process's stopwatch had lost at a task's start and at its end."""

    process: tuple[str, int]
    before: float
    after: float


def check_jobs(n_jobs: int) -> None:
    """Refuse a number of jobs that joblib would not accept."""
    if not hasattr(n_jobs, "__index__") or n_jobs == 0:
        raise InputError(f"the number of jobs must be positive, or -1 for all cores, not {n_jobs}")


def job_count(n_jobs: int) -> int:
    """Return the threads that ``n_jobs`` stands for, within any container's quota."""
    import joblib  # slow to import

    check_jobs(n_jobs)
    return max(int(joblib.cpu_count()) + 1 + n_jobs, 1) if n_jobs < 0 else n_jobs


def run_tasks(
    work: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int
) -> Generator[Result, None, None]:
    """Yield ``work(task)`` for each task, from threads or the caller's joblib backend."""
    check_jobs(n_jobs)
    first: dict[tuple[str, int], float] = {}
    longest = 0.0  # workers compile side by side, so the wait is that for the slowest
    with closing(_outcomes(work, tasks, n_jobs)) as outcomes:
        for result, (process, before, after) in outcomes:
            if process != _this_process():
                first[process] = min(first.get(process, before), before)
                STOPWATCH.discount(max(after - first[process] - longest, 0))
                longest = max(after - first[process], longest)
            yield result


def _outcomes(
    work: Callable[[Task], Result], tasks: Iterable[Task], n_jobs: int
) -> Generator[tuple[Result, _Pauses], None, None]:
    import joblib  # slow to import

    if cluster := cluster_backend():
        from blockcs.pipeline.cluster import run_on_cluster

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


def in_threads(
    work: Callable[[Task], Result], tasks: Iterable[Task], count: int
) -> Iterator[Result]:
    """Yield ``work(task)`` in order. Unlike joblib, give all the results before an interruption."""
    pool = ThreadPoolExecutor(count)
    try:
        submitted = (pool.submit(work, task) for task in tasks)
        queue = deque(itertools.islice(submitted, _QUEUED_PER_THREAD * count))
        while queue:
            yield queue.popleft().result()
            queue.extend(itertools.islice(submitted, 1))
    finally:
        pool.shutdown(wait=False, cancel_futures=True)


def report_part(progress: Progress, part: int, parts: int, done: int, total: int) -> None:
    """Pass on the progress within one of several equal parts, which count from 0."""
    progress(100 * part + 100 * done // total, 100 * parts)


@contextmanager
def local_workers(count: int, progress: Progress | None) -> Iterator[Workers]:
    """Lend a solver threads for steps of a millisecond, which joblib's polling would dwarf."""

    def report(share: float) -> None:
        if progress:
            progress(round(100 * share), 100)

    with one_blas_thread(), ThreadPoolExecutor(count) as pool:
        yield Workers(pool.map if count > 1 else map, report, count)
    report(1)


def _run(work: Callable[[Task], Result], task: Task) -> tuple[Result, _Pauses]:
    import joblib

    # This may be another process. Whatever the task starts stays in it.
    with one_blas_thread(), joblib.parallel_config(backend="threading"):
        before = STOPWATCH.lost()
        return work(task), _Pauses(_this_process(), before, STOPWATCH.lost())


def _this_process() -> tuple[str, int]:
    return platform.node(), os.getpid()
