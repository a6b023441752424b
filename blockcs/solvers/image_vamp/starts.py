"""The loop's first state, and the colour space that it works in."""

from dataclasses import replace

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import SMALLEST_VARIANCE, robust_deviation
from blockcs.priors.belief import Belief
from blockcs.priors.power_law import PowerLaws
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.image_vamp.colour import colour_axes
from blockcs.solvers.image_vamp.loop import STEP_TOLERANCE, State
from blockcs.solvers.problem import Problem

_FIRST_NOISE = 1e-3  # over the variance of a block's detail


def from_means(problem: Problem) -> tuple[State, Array | None]:
    """Flat blocks, which owe nothing to any one reading, as message passing needs."""
    (means, detail), values = problem.robust_means, problem.values
    variance = np.square(robust_deviation(detail))[..., None]
    typical = float(np.quantile(variance, 0.75))
    # A few readings say little of their own block's variance.
    variance += typical * (2 / values.shape[-1]) ** 2 + SMALLEST_VARIANCE
    rotation = colour_axes(detail)
    estimate = np.zeros((*values.shape[:2], problem.operator.pixels))
    estimate[..., :1] = means if rotation is None else rotation @ means
    noise = problem.bounded(_FIRST_NOISE * typical + SMALLEST_VARIANCE)
    return _state(problem, estimate, variance, noise), rotation


def from_lmmse(
    laws: PowerLaws, problem: Problem, predictions: Array | None = None
) -> tuple[State, Array | None]:
    """The LMMSE estimate under a power law. ``predictions`` stand for the readings not taken."""
    rotation, taken = None, problem.taken
    if taken.shape[1] > 1:
        rough = GaussianModel.rough(laws, problem).completed(predictions)
        detail = rough.covariance.fill(rough.detail)
        rotation = colour_axes(detail)
        values = rotation @ (detail + rough.means * problem.operator.flat)
        predictions = None if predictions is None else values
        taken = np.broadcast_to(taken.any(axis=1, keepdims=True), taken.shape)
        problem = replace(problem, values=values).only(taken)
    model = GaussianModel.fit(laws, problem)
    estimate = model.completed(predictions).estimate(STEP_TOLERANCE)
    return _state(problem, estimate, model.error(), model.noise), rotation


def _state(problem: Problem, estimate: Array, error: Array, noise: float) -> State:
    guess = Belief(estimate.astype(np.float32), error.astype(np.float32))
    return State(guess, guess.mean, noise, np.zeros(problem.values.shape, np.float32))
