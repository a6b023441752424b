"""Total variation, by the primal-dual method of A. Chambolle and T. Pock (2011)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, to_blocks
from blockcs.operators.views import Patterns
from blockcs.options import option, options
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, TileSolver
from blockcs.solvers.spectral.fast_sensor import sensor_of
from blockcs.solvers.spectral.model import Model
from blockcs.solvers.spectral.noise_level import Cells
from blockcs.solvers.spectral.power_law import PowerLaws
from blockcs.solvers.spectral.readings import Readings
from blockcs.solvers.spectral.screening import screened
from blockcs.solvers.spectral.sensor import Sensor

_L2_WEIGHTS = (0.4, 1.1)  # with no readings, and with all
_L1_WEIGHT = 0.4  # over the norm of a pixel's column
_STEP = 0.3  # over the typical gradient


@options
class TotalVariation(PreparedImageSolver):
    """The non-negative picture of least total variation that fits the readings.

    Minimises ``weight * TV(x) + |y - A x|_1`` or ``weight * TV(x) + |y - A x|^2 / 2``, across block
    borders. TV(x) sums the lengths of the gradient.
    """

    loss: Literal["l1", "l2"] | None = option(
        None, "The data term. By default l1 if the readings show outliers, else l2."
    )
    weight: float | None = option(
        None,
        "For patterns of unit norm and pixels of about 1. By default from the noise and the "
        "contrast that the readings show.",
        above=0,
    )
    non_negative: bool = option(
        True, "Keep pixels from falling below 0, unless the picture as a whole is negative."
    )
    max_iterations: int = option(300, "The most iterations.", at_least=1)
    tolerance: float = option(
        1e-3, "Stop once x moves by less than this share of its typical gradient.", at_least=0
    )

    def prepare_image(
        self, patterns: Patterns, workers: Workers, block: Block | None = None
    ) -> TileSolver:
        sensor = sensor_of(patterns, block)
        return partial(self._solve, Cells.of(PowerLaws.of(sensor)))

    def _solve(self, cells: Cells, values: Array, workers: Workers) -> ImageSolution:
        sensor, readings = cells.laws.sensor, Readings.of(cells.laws, values)
        trusted, probability = screened(cells.laws, readings)
        model = Model.fit(cells, trusted)
        start = readings.planes(model.estimate(), sensor.block) / readings.level
        slope = float(np.hypot(*_gradient(start)).mean() + np.sqrt(model.error()).mean()) + 1e-12
        loss = self.loss or ("l1" if probability.any() else "l2")
        # A Laplace prior on the gradient gives v / slope, which a noisy picture caps.
        ratio = float(trusted.taken.sum(axis=-1).mean()) / sensor.pixels
        weight = model.noise / math.hypot(slope, math.sqrt(model.noise))
        weight *= float(np.interp(ratio, (0, 1), _L2_WEIGHTS))
        if loss == "l1":  # the noise then weighs 1 / its deviation
            weight = max(weight / math.sqrt(model.noise), _L1_WEIGHT * math.sqrt(ratio))
        problem = _Problem(sensor, readings, loss, self.weight or weight, _STEP * slope)
        lowest = 0.0 if self.non_negative and start.mean() >= 0 else -np.inf
        planes = problem.solve(start, lowest, self.max_iterations, self.tolerance * slope, workers)
        return ImageSolution(readings.level * planes)


@dataclass(frozen=True)
class _Problem:
    """The unknowns are x and z = A x, and each step projects exactly on that constraint."""

    sensor: Sensor
    readings: Readings
    loss: str
    weight: float
    step: float  # the primal one; the dual ones follow from it

    def solve(self, x: Array, lowest: float, most: int, settled: float, workers: Workers) -> Array:
        values, taken = self.readings.values, self.readings.taken
        z = self.sensor.read(self._coefficients(x))
        ahead, z_ahead = x, z
        # The duals of the gradient, the bound and the data term, all for TV(x) at a weight of 1.
        flow, push, pull = np.zeros((2, *x.shape)), np.zeros_like(x), np.zeros_like(z)
        dual_step, data_step = 1 / (9 * self.step), 1 / self.step
        for iteration in range(most):
            flow += dual_step * _gradient(ahead)
            flow /= np.maximum(np.sqrt(np.square(flow).sum(axis=(0, 1))), 1)
            push = np.minimum(push + dual_step * (ahead - lowest), 0)
            pull += data_step * (z_ahead - values)
            if self.loss == "l1":
                pull = taken * pull.clip(-1 / self.weight, 1 / self.weight)
            else:
                pull *= taken / (1 + data_step * self.weight)
            new, z_new = self._project(
                x + self.step * (_divergence(flow) - push), z - self.step * pull
            )
            ahead, z_ahead, move = (
                2 * new - x,
                2 * z_new - z,
                math.sqrt(np.mean(np.square(new - x))),
            )
            x, z = new, z_new
            workers.report(iteration / most)
            if move < settled and iteration > 10:
                break
        return np.maximum(x, lowest)

    def _project(self, x: Array, z: Array) -> tuple[Array, Array]:
        """The nearest pair with z = A x."""
        sensor, coefficients = self.sensor, self._coefficients(x)
        white, clean = sensor.white, sensor.read(coefficients)
        amounts = white.split(z - clean) / (white.gains + 1)
        coefficients += sensor.spread(white.join(amounts))
        planes = self.readings.planes(coefficients, sensor.block) / self.readings.level
        return planes, clean + white.join(amounts * white.gains)

    def _coefficients(self, planes: Array) -> Array:
        rows = dct(to_blocks(planes, self.sensor.block), self.sensor.block)
        return rows.reshape(len(planes), -1, self.sensor.pixels).swapaxes(0, 1)


def _gradient(planes: Array) -> Array:
    gradient = np.zeros((2, *planes.shape))
    np.subtract(planes[:, 1:], planes[:, :-1], out=gradient[0, :, :-1])
    np.subtract(planes[..., 1:], planes[..., :-1], out=gradient[1, ..., :-1])
    return gradient


def _divergence(flow: Array) -> Array:
    """Minus the adjoint of `_gradient`."""
    total = flow[0] + flow[1]
    total[:, 1:] -= flow[0, :, :-1]
    total[..., 1:] -= flow[1, ..., :-1]
    return np.asarray(total)
