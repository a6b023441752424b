"""Weighted-median coordinate descent (J. L. Paredes and G. R. Arce, 2011)."""

from collections.abc import Callable
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.options import option, options
from blockcs.runtime.jit import kernel
from blockcs.solvers.protocols import Solution
from blockcs.solvers.robust import l1_gain, median_magnitude
from blockcs.solvers.scaling import ScaledMatrix, ScaledSolver

_SWEEPS_AT_THE_FLOOR = 8
_LOWEST_THRESHOLD = 1e-6


@options
class L1CD(ScaledSolver):
    """Least absolute deviations with an l0 penalty, by coordinate descent.

    Minimises ``|y - A x|_1 + tau |x|_0``: each coefficient in turn is fitted by a weighted median,
    and kept if it lowers the l1 norm by tau. Each sweep lowers tau.
    """

    decay: float = option(0.87, "eta, the factor on tau after each sweep.", above=0, below=1)
    max_iterations: int = option(200, "T, the most sweeps.", at_least=1)
    floor: float = option(
        1.5,
        "Stop lowering tau at this multiple of the median absolute error. 0 lowers it in every "
        "sweep, as published.",
        at_least=0,
    )

    def prepare_scaled(self, matrix: ScaledMatrix) -> Callable[[Array], Solution]:
        return partial(self._descend_each, np.ascontiguousarray(matrix.columns.T))

    def _descend_each(self, atoms: Array, values: Array) -> Solution:
        # The signal has about unit norm, so what lies beyond 1 is an outlier.
        thresholds = np.abs(values.clip(-1, 1) @ atoms.T).max(axis=1)
        answers = [
            _descend(atoms, problem, threshold, self.decay, self.max_iterations, self.floor)
            for problem, threshold in zip(values, thresholds.tolist(), strict=True)
        ]
        return Solution(np.array(answers))


@kernel
def _descend(
    atoms: Array, values: Array, threshold: float, decay: float, sweeps: int, floor: float
) -> Array:
    coefficients = np.zeros(len(atoms), np.float32)
    residual, scratch = values.copy(), np.empty((2, len(values)))
    at_the_floor = 0
    for _ in range(sweeps):
        for j in range(len(atoms)):
            _add(residual, coefficients[j], atoms[j])
            fit, gain = l1_gain(residual, atoms[j], threshold, scratch)
            coefficients[j] = fit if gain >= threshold else 0.0
            _add(residual, -coefficients[j], atoms[j])
        threshold *= decay
        lowest = max(floor * median_magnitude(residual), _LOWEST_THRESHOLD) if floor else 0.0
        at_the_floor = at_the_floor + 1 if threshold < lowest else 0
        if at_the_floor > _SWEEPS_AT_THE_FLOOR:
            break
        threshold = max(threshold, lowest)
    return coefficients


@kernel
def _add(residual: Array, coefficient: np.float32, atom: Array) -> None:
    if coefficient != 0:
        for i in range(len(atom)):
            residual[i] += coefficient * atom[i]
