"""What a reconstruction will cost: refused if too large, announced if long, and stoppable."""

import logging
import math
import threading
from collections.abc import Callable
from concurrent.futures import wait
from typing import TypeVar

from blockcs.arrays import shape_text
from blockcs.errors import InputError
from blockcs.operators.blocks import Block
from blockcs.operators.limits import FAST_PATTERNS, MAX_ENTRIES
from blockcs.pipeline.backend import in_background
from blockcs.pipeline.machine import memory_limit
from blockcs.pipeline.parallel import Progress
from blockcs.runtime.stopwatch import STOPWATCH
from blockcs.solvers.protocols import PreparedImageSolver, Solver
from blockcs.solvers.registry import name_of

Result = TypeVar("Result")

_LONG = 30.0  # seconds
_LONG_ENOUGH_TO_JUDGE = 3.0
_OPERATIONS_PER_SECOND = 2.5e10
_MEMORY_SHARE = 0.75  # that one factorisation may take
_FACTORISING_BLOCK_SOLVERS = ("sparse-vamp", "l1-lad")
_LARGE_MATRIX = 2**22


def check_cost(solver: Solver, count: int, block: Block, *, is_matrix_free: bool) -> None:
    """Refuse what memory cannot hold, and announce a long factorisation."""
    pixels, name = math.prod(block), name_of(solver)
    subject = f"{count} patterns of {shape_text(block)}"
    is_fast = isinstance(solver, PreparedImageSolver)
    if is_matrix_free:
        if is_fast:
            return
        if count * pixels > MAX_ENTRIES:
            raise InputError(
                f"{name} needs a matrix, and that of {subject} is too large; use image-vamp, tv, "
                "linear, inverse or bcs-spl, which need none, or smaller blocks"
            )
    if not is_fast and name not in _FACTORISING_BLOCK_SOLVERS:
        return
    rank = min(count, pixels)
    size = 24 * count * pixels + 64 * rank**2
    if size > _MEMORY_SHARE * memory_limit():
        raise InputError(
            f"factorising {subject} needs about {size / 1e9:.1f} GB, which is out of reach here; "
            f"use smaller blocks, or {FAST_PATTERNS}"
        )
    seconds = (3 * count * pixels + 5 * rank**2) * rank / _OPERATIONS_PER_SECOND
    if seconds > _LONG:
        _announce(
            f"factorising {subject} takes about {_duration(seconds)}; {FAST_PATTERNS} skip it"
        )


def forecasting(progress: Progress | None) -> Progress:
    """Return a function that passes progress on, and says once if the rest will take long."""
    first: list[tuple[float, float]] = []
    has_spoken = False

    def report(done: int, total: int) -> None:
        nonlocal has_spoken
        now, share = STOPWATCH.now(), done / total
        first[:] = first or [(now, share)]
        spent, gained = now - first[0][0], share - first[0][1]
        if not has_spoken and spent > _LONG_ENOUGH_TO_JUDGE and gained > 0:
            left = spent * (1 - share) / gained
            if has_spoken := spent + left > _LONG and left > _LONG / 3:
                _announce(f"this will take about {_duration(left)} more")
        if progress:
            progress(done, total)

    return report


def stoppable(entries: int, work: Callable[[], Result]) -> Result:
    """Do work on a large matrix in the background, since Python sees Ctrl-C only between calls."""
    if entries < _LARGE_MATRIX or threading.current_thread() is not threading.main_thread():
        return work()
    outcome = in_background(work)
    while not wait([outcome], timeout=0.1).done:
        pass
    return outcome.result()


def _announce(message: str) -> None:
    logging.getLogger("blockcs").info(message)


def _duration(seconds: float) -> str:
    return f"{round(seconds, -1):.0f} seconds" if seconds < 100 else f"{seconds / 60:.0f} minutes"
