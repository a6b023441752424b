"""Total variation as a solver, with a weight that tunes itself."""

import math
from functools import partial
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.operators.base import Operator
from blockcs.operators.blocks import idct
from blockcs.options import option, options
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import Workers
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.non_negative import linear_fit
from blockcs.solvers.outliers.screening import screened
from blockcs.solvers.primal_dual import PrimalDual, gradient, l2_weight
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, TileSolver

_L1_WEIGHT = 0.4  # over the norm of a pixel's column
_RINGING = 0.01  # of the picture's energy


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
        slope = float(np.hypot(*gradient(start)).mean() + np.sqrt(model.error).mean()) + 1e-12
        # A scan's outlier is one pixel, which costs less to keep than l1 charges for missing it.
        if is_scan := operator.points is not None:
            problem = trusted.problem
        loss = self.loss or ("l1" if (trusted.probability > 0.5).any() and not is_scan else "l2")
        ratio = trusted.problem.ratio
        weight = l2_weight(model.noise, slope, ratio)
        if loss == "l1":  # the noise then weighs 1 / its deviation
            weight = max(weight / math.sqrt(model.noise), _L1_WEIGHT * math.sqrt(ratio))
        method = PrimalDual(problem, start, slope, self.weight or weight, loss)
        method.lowest = lowest = 0.0 if self.non_negative and start.mean() >= 0 else -np.inf
        if lowest == 0 and _is_signed(start, model):
            note(
                "tv keeps pixels from falling below 0, but these readings show negative ones; if "
                "the scene is signed, keep them with --set non_negative=false"
            )
        for iteration in range(self.max_iterations):
            workers.report(iteration / self.max_iterations)
            if method.step() < self.tolerance * slope and iteration > 10:
                break
        return ImageSolution(problem.scale * np.maximum(method.x, lowest, dtype=np.float64))


def _is_signed(planes: Array, model: GaussianModel) -> bool:
    """Whether the linear picture is negative by more than its errors and its ringing explain."""
    below = float(np.square(np.minimum(planes, 0)).mean())
    return below > max(float(model.error.mean()), _RINGING * float(np.square(planes).mean()))
