"""The two linear reconstructions, which a camera's owner compares with."""

import math
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, from_blocks, idct
from blockcs.operators.views import Patterns
from blockcs.options import options
from blockcs.runtime.workers import IN_PLACE, Workers
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate, PreparedImageSolver, TileSolver
from blockcs.solvers.spectral.fast_sensor import sensor_of
from blockcs.solvers.spectral.model import Model
from blockcs.solvers.spectral.noise_level import Cells
from blockcs.solvers.spectral.power_law import PowerLaws
from blockcs.solvers.spectral.readings import Readings
from blockcs.solvers.spectral.screening import with_means
from blockcs.solvers.spectral.sensor import Sensor


@options
class Inverse(PreparedImageSolver):
    """Least squares of least norm: the one-line inverse. Not robust to outliers.

    ``x = pinv(A) y``. For Walsh, DCT or Fourier patterns that is the inverse transform, with zeros
    for what was not measured.
    """

    def prepare_image(
        self, patterns: Patterns, workers: Workers, block: Block | None = None
    ) -> TileSolver:
        return partial(self._solve, sensor_of(patterns, block))

    def _solve(self, sensor: Sensor, values: Array, workers: Workers) -> ImageSolution:
        taken, peak = ~np.isnan(values), float(np.nanmax(np.abs(values))) or 1.0
        scaled = np.divide(np.where(taken, values, 0), peak, dtype=np.float64)
        blocks = idct(sensor.invert(scaled, taken), sensor.block)
        return ImageSolution(
            from_blocks(blocks, values.shape[:3], sensor.block) * (peak / sensor.unit)
        )


@options
class Linear(PreparedImageSolver):
    """The best linear estimate under a Gaussian prior. Not robust to outliers.

    ``x = c S A' (c A S A' + v)^-1 y``, where S falls with frequency by a power law. Its exponent,
    each block's contrast c and the noise's variance v are fitted to the readings.
    """

    def prepare_image(
        self, patterns: Patterns, workers: Workers, block: Block | None = None
    ) -> TileSolver:
        sensor = sensor_of(patterns, block)
        return partial(linear_solution, Cells.of(PowerLaws.of(sensor)))


def linear_solution(cells: Cells, values: Array, workers: Workers = IN_PLACE) -> ImageSolution:
    """That of `Linear` for a tile."""
    sensor = cells.laws.sensor
    readings = with_means(cells.laws, Readings.of(cells.laws, values))
    model = Model.fit(cells, readings)
    deviation = math.sqrt(model.noise) * readings.level * sensor.unit
    noise = NoiseEstimate(deviation, np.zeros(values.shape, np.float32))
    return ImageSolution(readings.planes(model.estimate(), sensor.block), noise)
