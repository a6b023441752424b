"""Light cannot be negative. Whether the readings agree, and what that says of their noise.

An ill-conditioned camera turns a slight error of its own model into large ripples of both signs.
No spectrum shows that error, but no non-negative picture explains it.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.operators.blocks import idct
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem

_FAINT = 1e-3  # the negative part's share of the picture's variance, below which it costs nothing
_MODEL_ERROR = 0.02  # the most that a camera's model is taken to miss, over the readings' spread
_STEPS = 50


class LinearFit(NamedTuple):
    """A Gaussian model, and its estimate's DCT coefficients."""

    model: GaussianModel
    estimate: Array
    can_be_clipped: bool = False  # whether it dips below 0, and the readings do not ask for that


def linear_fit(
    problem: Problem,
    predictions: Array | None,
    tolerance: float = 3e-3,
    rotation: Array | None = None,
) -> LinearFit:
    """Fit the Gaussian model, with more noise if no non-negative picture fits the readings.

    ``predictions`` stand for readings not taken. The image's channels are mixed by ``rotation``.
    """
    unmixing = np.eye(problem.values.shape[1]) if rotation is None else rotation.T

    def fitted(problem: Problem) -> tuple[GaussianModel, Array, Array, float]:
        model = GaussianModel.fit(problem)
        estimate = model.completed(predictions).estimate(tolerance)
        pixels = idct(estimate if rotation is None else unmixing @ estimate, problem.operator.block)
        return model, estimate, pixels, float(np.square(np.minimum(pixels, 0)).mean())

    model, estimate, pixels, below = fitted(problem)
    # Orthogonal patterns pass the noise on as it is. To clip that would only lift the dark level.
    passed = 0.0 if problem.laws.modes.are_mixed else model.noise
    if below <= _FAINT * pixels.var() + passed or not problem.operator.flat.any():
        return LinearFit(model, estimate)
    misfit, has_stalled = _least_misfit(replace(problem, values=unmixing @ problem.values), pixels)
    if misfit > 2 * model.noise + _MODEL_ERROR**2 * problem.values[problem.taken].var():
        return LinearFit(model, estimate)
    if has_stalled and problem.bounded(misfit) > 2 * model.noise:
        model, estimate, _, below = fitted(replace(problem, least_noise=problem.bounded(misfit)))
    # Few readings leave room for a non-negative picture of any scene, if it need not be likely.
    return LinearFit(model, estimate, below < float(model.error.mean()))


def _least_misfit(problem: Problem, start: Array) -> tuple[float, bool]:
    """The variance of what the best non-negative picture misses, and whether it has settled."""
    operator, costs = problem.operator, []

    def cost(pixels: Array) -> tuple[float, Array]:
        misses = (operator.forward(pixels.reshape(start.shape)) - problem.values) * problem.taken
        costs.append(float(np.vdot(misses, misses)))
        return costs[-1], 2 * operator.adjoint(misses).ravel()

    limits = {"maxfun": _STEPS, "maxcor": 5, "ftol": 1e-4, "gtol": 0}
    first, bounds = start.clip(0).ravel().astype(np.float64), scipy.optimize.Bounds(0, np.inf)
    found = scipy.optimize.minimize(
        cost, first, jac=True, method="L-BFGS-B", bounds=bounds, options=limits
    )
    # Each pixel above 0 has taken up a part of the errors.
    count = int(problem.taken.sum())
    freedom = max(count - int(np.count_nonzero(found.x)), count / 2)
    return float(min(costs) / freedom), min(costs) > min(costs[:-10] or costs) / 2
