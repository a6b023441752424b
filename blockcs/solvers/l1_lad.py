"""l1-regularised least absolute deviations (the L1/L1 model of J. Yang and Y. Zhang, 2011)."""

from collections.abc import Callable
from functools import partial
from typing import ClassVar

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation
from blockcs.options import option, options
from blockcs.solvers.protocols import Solution
from blockcs.solvers.scaling import ScaledMatrix, ScaledSolver, leading_guess, signal_norm

_RELAXATION = 1.6
_PENALTY_IN_DEVIATIONS = 0.2


@options
class L1LAD(ScaledSolver):
    """Least absolute deviations with an l1 penalty, by ADMM.

    Minimises ``nu |x|_1 + |y - A x|_1``, which is ``|u|_1`` for ``u = (x, r / nu)`` subject to
    ``[A, nu I] u = y``. Each iteration projects on that constraint and shrinks.
    """

    removes_mean: ClassVar[bool] = False  # that would change the objective

    regularization: float = option(
        1.0, "nu, for columns of unit norm. A small one fits the outliers too.", above=0
    )
    max_iterations: int = option(2000, "The most iterations.", at_least=1)
    tolerance: float = option(
        3e-4, "Stop once u changes by less than this share of the signal's norm.", at_least=0
    )

    def prepare_scaled(self, matrix: ScaledMatrix) -> Callable[[Array], Solution]:
        constraint = np.c_[matrix.columns, self.regularization * np.eye(len(matrix.columns))]
        basis = np.linalg.qr(constraint.T)[0]
        return partial(self._iterate, matrix.columns, basis.astype(np.float32))

    def _iterate(self, matrix: Array, basis: Array, values: Array) -> Solution:
        # Working relative to a feasible start keeps huge outliers out of the products.
        guess = leading_guess(matrix, values)
        residual = values - guess @ matrix.T
        start = np.c_[guess, residual / self.regularization]
        penalty = _PENALTY_IN_DEVIATIONS * robust_deviation(residual)[:, None]
        settled = self.tolerance * signal_norm(residual)

        answer, state = start.copy(), np.zeros_like(start)
        running = np.arange(len(values))
        for iteration in range(1, self.max_iterations + 1):
            normal = (state @ basis) @ basis.T
            reflected = state - 2 * normal
            shrinkage = (start + reflected).clip(-penalty, penalty)
            change = normal + shrinkage
            state -= _RELAXATION * change
            if iteration % 10 == 0 or iteration == self.max_iterations:
                answer[running] = start + reflected - shrinkage
                goes_on = np.linalg.norm(change, axis=1) > settled[running]
                running, start, state, penalty = (
                    rows[goes_on] for rows in (running, start, state, penalty)
                )
                if not running.size:
                    break
        return Solution(answer[:, : matrix.shape[1]])
