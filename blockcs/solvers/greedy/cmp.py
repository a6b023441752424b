"""Correntropy matching pursuit (Y. Wang, Y. Y. Tang and L. Li, 2017)."""

import numpy as np

from blockcs.arrays import Array
from blockcs.options import option, options
from blockcs.runtime.jit import kernel
from blockcs.solvers.greedy.pursuit import NEGLIGIBLE, Pursuit, best_correlated
from blockcs.solvers.robust import median_magnitude

# The published kernel width is a mean square, which one huge outlier would own.
_LARGEST_ERROR_IN_MEDIANS = 100.0
_RIDGE = 1e-10


@options
class CMP(Pursuit):
    """Correntropy matching pursuit.

    K times, take the atom most correlated with ``sqrt(w) e``, and refit by least squares
    reweighted with::

        w = exp(-e^2 / 2 sigma^2),   sigma^2 = |e|^2 / 2M
    """

    tolerance: float = option(
        0.1, "Stop reweighting once the fit moves by this share of the errors' size.", at_least=0
    )
    max_reweightings: int = option(100, "The most passes for each atom.", at_least=1)

    def pursue(self, atoms: Array, values: Array, sparsity: int) -> tuple[Array, Array]:
        # A kernel narrower than a coarse sensor's step would believe only the zeros.
        others = np.abs(values[values != 0])
        step = float(np.median(others)) if 0 < 2 * len(others) < len(values) else 0.0
        return _pursue(atoms, values, sparsity, self.tolerance, self.max_reweightings, step)


@kernel
def _pursue(
    atoms: Array, values: Array, sparsity: int, tolerance: float, max_reweightings: int, step: float
) -> tuple[Array, Array]:
    support = np.empty(sparsity, np.int64)
    taken = np.empty((sparsity, len(values)))
    fitted = np.zeros(sparsity)
    errors = values.copy()
    roots = _root_weights(errors, step)
    size = 0
    while size < sparsity:
        best = best_correlated(atoms, roots * errors, support[:size])
        if best < 0:
            break
        support[size] = best
        for i in range(len(values)):
            taken[size, i] = atoms[best, i]
        size += 1
        for _ in range(max_reweightings):
            weighted, weighted_errors = taken[:size] * roots, roots * errors
            gram = np.dot(weighted, weighted.T)
            for k in range(size):
                gram[k, k] += _RIDGE
            change = np.linalg.solve(gram, np.dot(weighted, weighted_errors))
            fitted[:size] += change
            errors = values - np.dot(fitted[:size], taken[:size])
            roots = _root_weights(errors, step)
            typical = median_magnitude(errors) * np.sqrt(len(errors))
            if np.sqrt(np.dot(change, change)) <= tolerance * typical + NEGLIGIBLE:
                break
    return support[:size], fitted[:size]


@kernel
def _root_weights(errors: Array, least_width: float) -> Array:
    largest = _LARGEST_ERROR_IN_MEDIANS * max(median_magnitude(errors), NEGLIGIBLE)
    variance = 1e-30
    for error in errors:
        variance += min(abs(error), largest) ** 2 / (2 * len(errors))
    variance = max(variance, least_width**2)
    roots = np.zeros(len(errors))
    for i in range(len(errors)):
        exponent = errors[i] ** 2 / (4 * variance)
        if exponent < 30:  # stays clear of subnormal numbers, which are slow
            roots[i] = np.exp(-exponent)
    return roots
