import subprocess
import sys
import threading
from concurrent.futures import ThreadPoolExecutor

import joblib
import numpy  # noqa: F401  (it loads the BLAS)
import pytest
from threadpoolctl import threadpool_info, threadpool_limits

from blockcs.pipeline.parallel import local_workers, run_tasks
from blockcs.runtime.blas import one_blas_thread
from blockcs.runtime.stopwatch import STOPWATCH

# On macOS NumPy uses Accelerate, which threadpoolctl can neither see nor limit.
SEES_BLAS = any(pool["user_api"] == "blas" for pool in threadpool_info())
needs_a_visible_blas = pytest.mark.skipif(not SEES_BLAS, reason="no BLAS that can be limited")

LATE_IMPORT = """
import sys
from threadpoolctl import threadpool_info, threadpool_limits
from blockcs.runtime.blas import one_blas_thread

def threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

with one_blas_thread():
    assert "scipy.linalg" not in sys.modules
import scipy.linalg  # brings a BLAS of its own

threadpool_limits(2)
with one_blas_thread():
    assert threads() == {1}
assert threads() == {2}
"""


@needs_a_visible_blas
def test_a_blas_that_is_loaded_later_is_limited_too():
    subprocess.run([sys.executable, "-c", LATE_IMPORT], check=True)


def threads(_=None):
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@pytest.fixture
def two_threads():
    """Set from a thread that then ends, which leaves threadpoolctl with no controlling thread."""
    if not SEES_BLAS:
        pytest.skip("no BLAS that can be limited")
    with ThreadPoolExecutor(1) as pool:
        limits = pool.submit(threadpool_limits, 2).result()
    assert threads() == {2}
    yield
    with limits:
        pass


def test_a_call_from_another_thread_is_limited_after_one_from_this(two_threads):
    def limited():
        with one_blas_thread():
            return threads()

    with ThreadPoolExecutor(1) as pool:
        assert limited() == pool.submit(limited).result() == limited() == {1}
    assert threads() == {2}


def test_overlapping_calls_lift_the_limit_when_the_last_one_ends(two_threads):
    entered, may_leave = threading.Event(), threading.Event()

    def outlast():
        with one_blas_thread():
            entered.set()
            may_leave.wait(60)

    with ThreadPoolExecutor(1) as pool:
        with one_blas_thread():
            second = pool.submit(outlast)
            entered.wait(60)
        between = threads()
        may_leave.set()
        second.result()
    assert (between, threads()) == ({1}, {2})


def test_local_workers_run_with_one_blas_thread(two_threads):
    with local_workers(2, None) as workers:
        assert workers.each(threads, range(2)) == [{1}, {1}]


def test_the_time_that_other_processes_spend_compiling_is_not_counted():
    def compile_for_an_hour(_):
        from blockcs.runtime.stopwatch import STOPWATCH

        STOPWATCH._lost += 3600

    started = STOPWATCH.now()
    with joblib.parallel_config(backend="loky"):
        list(run_tasks(compile_for_an_hour, [0], 2))
    assert STOPWATCH.now() - started == pytest.approx(-3600, abs=300)
