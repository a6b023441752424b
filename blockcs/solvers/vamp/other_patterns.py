"""The default solver's way with all other patterns: screen, estimate linearly, and anneal."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.priors.belief import SMALLEST_VARIANCE, Belief, Prior
from blockcs.priors.canvas import Canvas
from blockcs.priors.ladder import Ladder, PriorChoice, is_a_network
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate
from blockcs.solvers.spectral.annealing import Annealing, schedule_for
from blockcs.solvers.spectral.model import Model
from blockcs.solvers.spectral.noise_level import Cells
from blockcs.solvers.spectral.readings import Readings
from blockcs.solvers.spectral.screening import screened
from blockcs.solvers.vamp.colour import colour_axes

_EXTRA_ROUNDS_OF_BEST = 2


@dataclass(frozen=True)
class Refining:
    """Solves tiles. The last two fields are options of image-vamp."""

    cells: Cells
    prior: PriorChoice
    max_iterations: int

    def __call__(self, values: Array, canvas: Canvas, least_noise: float) -> ImageSolution:
        laws = self.cells.laws
        readings, probability = screened(laws, Readings.of(laws, values, least_noise))
        rotation, model = self._model(readings)
        ladder = Ladder(canvas, rotation, readings.level, errors_are_white=False)
        prior = ladder.up_to(self.prior)[-1].prior
        schedule = schedule_for(model, is_trained=is_a_network(self.prior))
        rounds = schedule.rounds + _EXTRA_ROUNDS_OF_BEST * (self.prior == "best")
        schedule = schedule._replace(rounds=min(rounds, self.max_iterations))
        shares = iter(np.arange(schedule.rounds) / schedule.rounds)
        annealing = Annealing(model, readings.values, readings.taken, rotation)
        estimate = annealing.run(schedule, partial(_denoise, prior, canvas, shares))

        deviation = math.sqrt(model.noise) * readings.level * laws.sensor.unit
        noise = NoiseEstimate(deviation, probability.swapaxes(0, 1).reshape(values.shape))
        return ImageSolution(
            readings.level * canvas.planes(rotation.T @ estimate).astype(np.float64), noise
        )

    def _model(self, readings: Readings) -> tuple[Array, Model]:
        """The principal axes of the channels, and the model along them."""
        values, taken = readings.values, readings.taken
        if values.shape[1] == 1:
            return np.eye(1, dtype=np.float32), Model.fit(self.cells, readings)
        laws = self.cells.laws
        if not taken.all():
            rough = Model.rough(laws, readings)
            values = np.where(taken, values, laws.sensor.read(rough.estimate(is_a_start=True)))
            taken = np.broadcast_to(taken.any(axis=1, keepdims=True), taken.shape)
        rotation = colour_axes(laws.without_means(values, taken)[1])
        return rotation, Model.fit(
            self.cells, replace(readings, values=rotation @ values, taken=taken)
        )


def _denoise(
    prior: Prior, canvas: Canvas, shares: Iterator[float], mean: Array, variance: Array
) -> Array:
    canvas.workers.report(next(shares))
    variance = np.maximum(variance, SMALLEST_VARIANCE)
    return prior(
        Belief(mean.clip(-1e8, 1e8).astype(np.float32), variance.clip(max=1e16).astype(np.float32))
    ).mean
