"""A stack of any length, in overlapping windows that bound the memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace

import numpy as np

from blockcs.arrays import even_spans
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.joint import solve_jointly
from blockcs.solvers.image_vamp.schedule import Schedule
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution

_PIXELS_AT_ONCE = 2**22
_ENTRIES_AT_ONCE = 2**26  # of the channels' matrices
_LENGTHS = (8, 256)  # of a window: at least, and at most
_OVERLAP = 2  # channels on each side, which are solved for their neighbours' sake


def solve_in_windows(
    begin: Callable[[int], Problem | ImageSolution],
    schedule: Schedule,
    count: int,
    pixels: int,
    entries: int,
    workers: Workers,
) -> ImageSolution:
    """``count`` channels of so many ``pixels``, each with a matrix of so many ``entries``."""
    longest = min(_PIXELS_AT_ONCE // pixels, _ENTRIES_AT_ONCE // max(entries, 1))

    def solutions() -> Iterator[ImageSolution]:
        for kept in even_spans(count, int(np.clip(longest, *_LENGTHS))):
            window = range(max(kept.start - _OVERLAP, 0), min(kept.stop + _OVERLAP, count))
            solved = _solve_window(begin, schedule, window, _reporting(workers, kept, count))
            yield from (solved[index] for index in range(kept.start, kept.stop))

    return ImageSolution.stacked(solutions(), count)


def _solve_window(
    begin: Callable[[int], Problem | ImageSolution],
    schedule: Schedule,
    window: range,
    workers: Workers,
) -> dict[int, ImageSolution]:
    begun = dict(zip(window, workers.each(begin, window), strict=True))
    solved = {index: one for index, one in begun.items() if isinstance(one, ImageSolution)}
    if rest := {index: one for index, one in begun.items() if isinstance(one, Problem)}:
        solved.update(zip(rest, solve_jointly(list(rest.values()), schedule, workers), strict=True))
    workers.report(1.0)
    return solved


def _reporting(workers: Workers, span: slice, count: int) -> Workers:
    """Workers whose progress is that of a span of the channels."""
    length = span.stop - span.start
    return replace(
        workers, report=lambda share: workers.report((span.start + share * length) / count)
    )
