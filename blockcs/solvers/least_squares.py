"""The two linear reconstructions, which a camera's owner compares with."""

from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.operators.blocks import from_blocks, idct
from blockcs.options import options
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import Workers
from blockcs.solvers.non_negative import linear_fit
from blockcs.solvers.outliers.screening import with_lost_means_filled
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution, PreparedImageSolver, TileSolver


@options
class Inverse(PreparedImageSolver):
    """Least squares of least norm: the pseudo-inverse. Not robust to outliers.

    ``x = pinv(A) y``. For Walsh, DCT or Fourier patterns that is the inverse transform, with zeros
    for what was not measured.
    """

    def prepare_image(self, operator: Operator) -> TileSolver:
        return partial(self._solve, operator)

    def _solve(self, operator: Operator, values: Array, workers: Workers) -> ImageSolution:
        rows = values.reshape(-1, 1, values.shape[-1])
        taken, peak = ~np.isnan(rows), float(np.nanmax(np.abs(rows))) or 1.0
        blocks = operator.invert(np.divide(np.where(taken, rows, 0), peak, dtype=np.float64), taken)
        planes = from_blocks(blocks, values.shape[:3], operator.block)
        return ImageSolution(planes * (peak / operator.unit))


@options
class Linear(PreparedImageSolver):
    """The LMMSE estimate: the best linear one under a Gaussian prior. Not robust to outliers.

    ``x = c S A' (c A S A' + v)^-1 y``, where S falls with frequency by a power law. Its exponent,
    each block's contrast c and the noise's variance v are fitted to the readings.
    """

    def prepare_image(self, operator: Operator) -> TileSolver:
        operator.derived(PowerLaws.of)  # now, so that workers elsewhere do not each repeat it
        return partial(self._solve, operator)

    def _solve(self, operator: Operator, values: Array, workers: Workers) -> ImageSolution:
        problem = Problem.of(operator, values)
        model, estimate, _ = linear_fit(with_lost_means_filled(problem), None)
        blocks = idct(estimate, operator.block)
        return problem.solution(blocks, model.noise, np.zeros(problem.values.shape))
