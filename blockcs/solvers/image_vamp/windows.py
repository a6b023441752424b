"""A stack of any length, in overlapping windows that bound the memory."""

from collections.abc import Callable, Iterator
from dataclasses import replace
from itertools import chain
from typing import cast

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
    """Solve ``count`` channels, each of so many ``pixels`` and matrix ``entries``."""
    longest = min(_PIXELS_AT_ONCE // pixels, _ENTRIES_AT_ONCE // max(entries, 1))

    def solutions(kept: slice) -> Iterator[ImageSolution]:
        def report(share: float) -> None:
            workers.report((kept.start + share * (kept.stop - kept.start)) / count)

        window = range(max(kept.start - _OVERLAP, 0), min(kept.stop + _OVERLAP, count))
        found = dict(zip(window, workers.each(begin, window), strict=True))
        if left := {index: one for index, one in found.items() if isinstance(one, Problem)}:
            solved = solve_jointly(list(left.values()), schedule, replace(workers, report=report))
            found.update(zip(left, solved, strict=True))
        report(1.0)
        return (cast(ImageSolution, found[index]) for index in range(kept.start, kept.stop))

    windows = even_spans(count, int(np.clip(longest, *_LENGTHS)))
    return ImageSolution.stacked(chain.from_iterable(map(solutions, windows)), count)
