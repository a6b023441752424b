"""What the pursuits share."""

from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.options import options
from blockcs.runtime.jit import kernel
from blockcs.solvers.k_sparse import KSparseSolver
from blockcs.solvers.protocols import Solution

NEGLIGIBLE = 1e-6
"""What is left of a unit atom, or of the values, is rounding error below this."""


@options
class Pursuit(KSparseSolver):
    """Runs a compiled pursuit on each problem in turn."""

    @abstractmethod
    def pursue(self, atoms: Array, values: Array, sparsity: int) -> tuple[Array, Array]:
        """The atoms taken and their coefficients, for (N, M) atoms and M values."""

    def prepare_sparse(self, matrix: Array, sparsity: int) -> Callable[[Array], Solution]:
        return partial(self._pursue_each, np.ascontiguousarray(matrix.T), sparsity)

    def _pursue_each(self, atoms: Array, sparsity: int, values: Array) -> Solution:
        coefficients = np.zeros((len(values), len(atoms)))
        for row, problem in zip(coefficients, values.astype(np.float64), strict=True):
            support, fitted = self.pursue(atoms, problem, sparsity)
            row[support] = fitted
        return Solution(coefficients)


@kernel
def best_correlated(atoms: Array, residual: Array, taken: Array) -> int:
    """The atom, not among those taken, that is most like the residual; -1 if none is at all."""
    scores = np.abs(np.dot(atoms, residual.astype(np.float32)))
    for atom in taken:
        scores[atom] = 0
    best = int(np.argmax(scores))
    return best if scores[best] > 0 else -1
