"""Tasks on a Dask cluster, when that is the caller's joblib backend.

They go to the backend's client directly. joblib would scatter their arrays, which are then lost
with a worker, and it waits for ever on a task that Dask has given up.
"""

import asyncio
import itertools
import pickle
import warnings
from collections import deque
from collections.abc import Callable, Generator, Iterable, Iterator
from concurrent.futures import CancelledError, wait
from contextlib import contextmanager
from typing import Any

import joblib

from blockcs.errors import BlockcsError, InputError
from blockcs.pipeline.backend import in_background

_SECONDS_TO_CONNECT = 4
_SECONDS_TO_ANSWER = 15
_SECONDS_BETWEEN_CHECKS = 1
_SECONDS_TO_CLOSE = 2
_STOPPED = "the scheduler stopped answering; start it and run again"
_QUEUED_PER_THREAD = 8  # enough that a slow task leaves no worker idle


@contextmanager
def connected(address: str) -> Iterator[None]:
    """Make the scheduler at this address joblib's backend."""
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            "a scheduler needs Dask; in the blockcs folder run: pip install '.[dask]'"
        ) from None
    try:
        # A Client's own timeout does not cover a port that listens and says nothing.
        kind = asyncio.run(asyncio.wait_for(_kind_of_server(address), _SECONDS_TO_CONNECT))
    except ValueError:
        raise InputError(f"a scheduler's address is HOST:PORT, not {address!r}") from None
    except Exception:  # another kind of server may cause anything
        kind = None
    if kind != "Scheduler":
        raise InputError(
            f"no Dask scheduler answers at {address}; check the address, or start one with "
            "'dask scheduler'"
        )
    client = Client(address, set_as_default=False)
    try:
        with joblib.parallel_config(backend="dask", client=client):
            yield
    finally:
        wait([in_background(client.close)], _SECONDS_TO_CLOSE)


async def _kind_of_server(address: str) -> str:
    from distributed import Security, rpc

    async with rpc(address, connection_args=Security().get_connection_args("client")) as server:
        return str((await server.identity())["type"])


def run_on_cluster(
    backend: Any, work: Callable[[Any], Any], tasks: Iterable[Any]
) -> Generator[Any, None, None]:
    """Yield ``work(task)`` in order. ``work`` holds the matrix, and each worker fetches it once."""
    import cloudpickle

    def submit(function: Callable[..., Any], thing: Any, *more: Any) -> Any:
        # As bytes, which Dask neither takes apart nor hands back read-only.
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "Sending large graph")
            settings = {"pure": False, **backend.submit_kwargs}
            return backend.client.submit(function, cloudpickle.dumps(thing), *more, **settings)

    with _failures_explained(backend.client):
        most = _QUEUED_PER_THREAD * _watched(backend.client, lambda: _threads(backend))
        shared = submit(pickle.loads, work)
        submitted = (submit(_apply, task, shared) for task in tasks)
        queue = deque(itertools.islice(submitted, most))
        try:
            while queue:
                queue.extend(itertools.islice(submitted, 1))
                yield _watched(backend.client, queue.popleft().result)
        finally:
            for future in queue:
                future.release()


def _watched(client: Any, call: Callable[[], Any]) -> Any:
    """Wait on a call for as long as the scheduler shows signs of life."""
    outcome = in_background(call)
    while wait([outcome], _SECONDS_BETWEEN_CHECKS).not_done:
        answer = in_background(lambda: client.sync(client.scheduler.identity))
        if wait([answer], _SECONDS_TO_ANSWER).not_done or answer.exception():
            raise BlockcsError(_STOPPED)
    return outcome.result()


def _apply(task: bytes, work: Callable[[Any], Any]) -> Any:
    return work(pickle.loads(task))


def _threads(backend: Any) -> int:
    try:
        return max(int(backend.effective_n_jobs(-1)), 1)
    except TimeoutError:
        raise BlockcsError(
            f"the scheduler has no workers; start one with 'dask worker "
            f"{backend.client.scheduler.address}'"
        ) from None


@contextmanager
def _failures_explained(client: Any) -> Iterator[None]:
    from distributed import KilledWorker
    from distributed.comm import CommClosedError

    try:
        yield
    except KilledWorker as error:
        raise BlockcsError(
            "one task ended several workers in turn; see their logs, and give them more memory"
        ) from error
    except (CancelledError, asyncio.CancelledError, CommClosedError) as error:
        raise BlockcsError(_STOPPED) from error
    except ModuleNotFoundError as error:
        raise BlockcsError(f"a worker lacks {error.name}; install it on every worker") from error
    except Exception as error:  # what a closed client raises depends on Dask's version
        if client.status == "running":
            raise
        raise BlockcsError(_STOPPED) from error
