"""Total variation, by the primal-dual method of A. Chambolle and T. Pock (2011)."""

import math
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.operators.base import Operator
from blockcs.operators.blocks import idct
from blockcs.operators.covariance import Covariance
from blockcs.options import option, options
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import Workers
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.non_negative import linear_fit
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, TileSolver
from blockcs.solvers.screening import screened

_L2_WEIGHTS = (0.4, 1.1)  # with no readings, and with all
_L1_WEIGHT = 0.4  # over the norm of a pixel's column
_RINGING = 0.01  # of the picture's energy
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

    def prepare_image(self, operator: Operator) -> TileSolver:
        operator.derived(PowerLaws.of)  # now, so that workers elsewhere do not each repeat it
        return partial(self._solve, operator)

    def _solve(self, operator: Operator, values: Array, workers: Workers) -> ImageSolution:
        problem = Problem.of(operator, values)
        trusted = screened(problem)
        model, estimate, _ = linear_fit(trusted.problem, trusted.predictions)
        start = problem.planes(idct(estimate, operator.block))
        slope = float(np.hypot(*_gradient(start)).mean() + np.sqrt(model.error).mean()) + 1e-12
        # A scan's outlier is one pixel, which costs less to keep than l1 charges for missing it.
        if is_scan := operator.points is not None:
            problem = trusted.problem
        loss = self.loss or ("l1" if trusted.probability.any() and not is_scan else "l2")
        # A Laplace prior on the gradient gives v / slope, which a noisy picture caps.
        ratio = trusted.problem.ratio
        weight = model.noise / math.hypot(slope, math.sqrt(model.noise))
        weight *= float(np.interp(ratio, (0, 1), _L2_WEIGHTS))
        if loss == "l1":  # the noise then weighs 1 / its deviation
            weight = max(weight / math.sqrt(model.noise), _L1_WEIGHT * math.sqrt(ratio))
        method = _PrimalDual(problem, loss, self.weight or weight, _STEP * slope)
        lowest = 0.0 if self.non_negative and start.mean() >= 0 else -np.inf
        if lowest == 0 and _is_signed(start, model):
            note(
                "tv keeps pixels from falling below 0, but these readings show negative ones; if "
                "the scene is signed, keep them with --set non_negative=false"
            )
        planes = method.solve(start, lowest, self.max_iterations, self.tolerance * slope, workers)
        return ImageSolution(problem.scale * planes.astype(np.float64))


@dataclass(frozen=True)
class _PrimalDual:
    """The unknowns are x and z = A x, and each step projects exactly on that constraint."""

    problem: Problem
    loss: str
    weight: float
    step: float  # the primal one; the dual ones follow from it

    def solve(self, x: Array, lowest: float, most: int, settled: float, workers: Workers) -> Array:
        operator, taken = self.problem.operator, self.problem.taken
        x = x.astype(operator.precision)
        values: Array = self.problem.values.astype(operator.precision)
        z = operator.forward(self.problem.blocks(x))
        gram = operator.covariance.white(operator, 1.0, 1.0, np.ones_like(taken))
        ahead, z_ahead = x, z
        # The duals of the gradient, the bound and the data term, all for TV(x) at a weight of 1.
        flow, push, pull = np.zeros((2, *x.shape), x.dtype), np.zeros_like(x), np.zeros_like(z)
        dual_step, data_step = 1 / (9 * self.step), 1 / self.step
        for iteration in range(most):
            flow += dual_step * _gradient(ahead)
            flow /= np.maximum(np.sqrt(np.square(flow).sum(axis=(0, 1))), 1)
            push = np.minimum(push + dual_step * (ahead - lowest), 0)
            pull += data_step * (z_ahead - values)
            if self.loss == "l1":
                pull = taken * pull.clip(-1 / self.weight, 1 / self.weight)
            else:
                pull *= taken / np.float32(1 + data_step * self.weight)
            new, z_new = self._project(
                gram, x + self.step * (_divergence(flow) - push), z - self.step * pull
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

    def _project(self, gram: Covariance, x: Array, z: Array) -> tuple[Array, Array]:
        """The nearest pair with z = A x. ``gram`` is ``A A' + I``."""
        problem = self.problem
        weights = gram.solve(z - problem.operator.forward(problem.blocks(x)))
        return x + problem.planes(problem.operator.adjoint(weights)), z - weights


def _is_signed(planes: Array, model: GaussianModel) -> bool:
    """Whether the linear picture is negative by more than its errors and its ringing explain."""
    below = float(np.square(np.minimum(planes, 0)).mean())
    return below > max(float(model.error.mean()), _RINGING * float(np.square(planes).mean()))


def _gradient(planes: Array) -> Array:
    gradient = np.zeros((2, *planes.shape), planes.dtype)
    np.subtract(planes[:, 1:], planes[:, :-1], out=gradient[0, :, :-1])
    np.subtract(planes[..., 1:], planes[..., :-1], out=gradient[1, ..., :-1])
    return gradient


def _divergence(flow: Array) -> Array:
    """Minus the adjoint of `_gradient`."""
    total = flow[0] + flow[1]
    total[:, 1:] -= flow[0, :, :-1]
    total[..., 1:] -= flow[1, ..., :-1]
    return np.asarray(total)
