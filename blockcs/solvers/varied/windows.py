"""A stack of any length, in overlapping windows that bound the memory."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate
from blockcs.solvers.varied.joint import Channel, solve_jointly

_PIXELS_AT_ONCE = 2**22
_ENTRIES_AT_ONCE = 2**26  # of the channels' matrices
_LENGTHS = (8, 256)  # of a window: at least, and at most
_OVERLAP = 2  # channels on each side, which are solved for their neighbours' sake


def solve_in_windows(
    begin: Callable[[int], Channel | ImageSolution],
    count: int,
    pixels: int,
    entries: int,
    workers: Workers,
) -> ImageSolution:
    """``count`` channels of so many ``pixels``, each with a matrix of so many ``entries``."""
    longest = min(_PIXELS_AT_ONCE // pixels, _ENTRIES_AT_ONCE // max(entries, 1))
    planes = errors = probability = np.empty(0)
    deviations = np.empty(count)
    for kept in even_spans(count, int(np.clip(longest, *_LENGTHS))):
        window = range(max(kept.start - _OVERLAP, 0), min(kept.stop + _OVERLAP, count))
        solutions = _solve_window(begin, window, _reporting(workers, kept, count))
        for index in range(kept.start, kept.stop):
            solution = solutions[index]
            assert solution.noise
            assert solution.error_std is not None
            if not index:
                planes, errors = (_stack_of(solution.planes, count) for _ in range(2))
                probability = _stack_of(solution.noise.outlier_probability, count)
            planes[index], deviations[index] = solution.planes[0], solution.noise.std
            probability[index] = solution.noise.outlier_probability[0]
            errors[index] = solution.error_std[0]
    return ImageSolution(planes, NoiseEstimate(float(np.median(deviations)), probability), errors)


def _solve_window(
    begin: Callable[[int], Channel | ImageSolution], window: range, workers: Workers
) -> dict[int, ImageSolution]:
    begun = dict(zip(window, workers.each(begin, window), strict=True))
    solved = {index: one for index, one in begun.items() if isinstance(one, ImageSolution)}
    if rest := {index: one for index, one in begun.items() if isinstance(one, Channel)}:
        solved.update(zip(rest, solve_jointly(list(rest.values()), workers), strict=True))
    workers.report(1.0)
    return solved


def _reporting(workers: Workers, span: slice, count: int) -> Workers:
    """Workers whose progress is that of a span of the channels."""
    length = span.stop - span.start
    return replace(
        workers, report=lambda share: workers.report((span.start + share * length) / count)
    )


def _stack_of(first: Array, count: int) -> Array:
    return np.empty((count, *first.shape[1:]), first.dtype)
