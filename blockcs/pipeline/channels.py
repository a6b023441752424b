"""Channels with patterns of their own, through a solver that takes one set of patterns."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import numpy as np

from blockcs.measurements import Measurements
from blockcs.operators.blocks import as_block
from blockcs.pipeline.parallel import Progress, report_part
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate


def solve_by_channel(
    solve: Callable[[Measurements, Progress | None], ImageSolution],
    measured: Measurements,
    progress: Progress,
) -> ImageSolution:
    """One after another, so that only one channel's matrix and its factors are held."""
    (channels, rows, columns), (height, width) = measured.grid, as_block(measured.block_size)
    values = measured.values.reshape(channels, rows * columns, -1)
    planes = np.empty((channels, rows * height, columns * width))
    probability, deviations = np.zeros(values.shape, np.float32), []
    for channel, patterns in enumerate(measured.patterns):
        one = replace(measured, patterns=patterns, values=values[channel], shape=measured.shape[:2])
        solution = solve(one, partial(report_part, progress, channel, channels))
        planes[channel] = solution.planes[0]
        if noise := solution.noise:
            deviations.append(noise.std)
            probability[channel] = noise.outlier_probability.reshape(one.values.shape)
    noise = NoiseEstimate(float(np.median(deviations)), probability) if deviations else None
    return ImageSolution(planes, noise)
