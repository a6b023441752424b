"""Where work is done, if not on the calling thread: on a cluster, or in the background."""

import sys
import threading
from collections.abc import Callable
from concurrent.futures import Future
from typing import Any, TypeVar

Result = TypeVar("Result")


def cluster_backend() -> Any | None:
    """Return the active joblib backend, if it is Dask's."""
    if "joblib" not in sys.modules:  # whoever chose a backend has imported it
        return None
    import joblib

    backend, _ = joblib.parallel.get_active_backend()
    return backend if type(backend).__name__ == "DaskDistributedBackend" else None


def in_background(work: Callable[[], Result]) -> Future[Result]:
    """Start work on a daemon thread, since an executor's would keep the program from ending."""
    outcome: Future[Result] = Future()

    def run() -> None:
        try:
            outcome.set_result(work())
        except BaseException as error:
            outcome.set_exception(error)

    threading.Thread(target=run, daemon=True).start()
    return outcome
