"""Channels with patterns of their own, through a solver that takes one set of patterns."""

from collections.abc import Callable
from functools import partial

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.pipeline.parallel import Progress, report_part
from blockcs.solvers.protocols import ImageSolution

Solve = Callable[[Operator, Array, Progress], ImageSolution]
"""A function that solves a camera's (channels, rows, columns, M) values."""


def solve_by_channel(
    solve: Solve, camera: Operator, values: Array, progress: Progress
) -> ImageSolution:
    """Solve the channels in turn, so that only one channel's matrix and its factors are held."""
    return ImageSolution.stacked(
        (
            solve(camera.channel(c), own, partial(report_part, progress, c, len(values)))
            for c, own in enumerate(values[:, None])
        ),
        len(values),
    )
