"""Orthogonal matching pursuit."""

import numpy as np

from blockcs.arrays import Array
from blockcs.options import options
from blockcs.runtime.jit import kernel
from blockcs.solvers.greedy.pursuit import NEGLIGIBLE, Pursuit, best_correlated


@options
class OMP(Pursuit):
    """Orthogonal matching pursuit: least squares. Not robust to outliers.

    K times, take the atom most correlated with the residual and refit by least squares.
    """

    def pursue(self, atoms: Array, values: Array, sparsity: int) -> tuple[Array, Array]:
        return _pursue(atoms, values, sparsity)


@kernel
def _pursue(atoms: Array, values: Array, sparsity: int) -> tuple[Array, Array]:
    """Grows the QR factorisation of the atoms taken, by Gram-Schmidt."""
    support = np.empty(sparsity, np.int64)
    basis = np.empty((sparsity, len(values)))
    triangle = np.empty((sparsity, sparsity))
    fitted = np.empty(sparsity)
    residual = values.copy()
    size = 0
    while size < sparsity:
        best = best_correlated(atoms, residual, support[:size])
        if best < 0:
            break
        new = atoms[best].astype(np.float64)
        for k in range(size):
            triangle[k, size] = np.dot(basis[k], new)
            for i in range(len(new)):
                new[i] -= triangle[k, size] * basis[k, i]
        triangle[size, size] = np.sqrt(np.dot(new, new))
        if triangle[size, size] < NEGLIGIBLE:
            break
        for i in range(len(new)):
            basis[size, i] = new[i] / triangle[size, size]
        fitted[size] = np.dot(basis[size], residual)
        for i in range(len(new)):
            residual[i] -= fitted[size] * basis[size, i]
        support[size] = best
        size += 1

    for k in range(size - 1, -1, -1):
        for later in range(k + 1, size):
            fitted[k] -= triangle[k, later] * fitted[later]
        fitted[k] /= triangle[k, k]
    return support[:size], fitted[:size]
