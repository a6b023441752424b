"""A variant of generalized correntropy matching pursuit (C. A. Loza and J. C. Principe, 2016)."""

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation
from blockcs.options import option, options
from blockcs.solvers.greedy.pursuit import NEGLIGIBLE, Pursuit

_WIDTH = 3.15 * 0.6745  # s, over the errors' deviation
# Over s. Below a shape of 2 an error's weight has a pole at zero, so the readings that one step
# has fitted exactly would hold back every later step.
_LEAST_WEIGHED_ERROR = 0.5
_REWEIGHTINGS = 5
_STEPS_PER_ATOM = 5


@options
class GCMP(Pursuit):
    """Matching pursuit by generalized correntropy: a variant, of which only the idea is published.

    Each step moves the one coefficient that most raises ``V``, and nothing is refitted::

        V(e) = sum exp(-|e / s|^alpha),   s = 3.15 median |e|
    """

    shape: float = option(
        2.0,
        "alpha; 2 is a Gaussian kernel. Below 1, wrong atoms are often taken.",
        above=0,
        at_most=2,
    )
    shortlist: int = option(10, "How many atoms are fitted in full at each step.", at_least=1)

    def pursue(self, atoms: Array, values: Array, sparsity: int) -> tuple[Array, Array]:
        coefficients, errors, squares = np.zeros(len(atoms)), values.copy(), np.square(atoms)
        for _ in range(_STEPS_PER_ATOM * sparsity):
            width = max(_WIDTH * float(robust_deviation(errors)), NEGLIGIBLE)
            weights = self._weights(errors / width).astype(np.float32)
            pulls, energies = (
                atoms @ (weights * errors).astype(np.float32),
                squares @ weights + 1e-30,
            )
            listed = np.argsort(-np.square(pulls) / energies)[: self.shortlist]
            candidates, moves = atoms[listed], pulls[listed] / energies[listed]
            for _ in range(_REWEIGHTINGS):
                weighted = candidates * self._weights(
                    (errors - moves[:, None] * candidates) / width
                )
                moves = weighted @ errors / (np.vecdot(weighted, candidates) + 1e-30)
            left = errors - moves[:, None] * candidates
            best = int(self._kernel(left / width).sum(axis=1).argmax())
            is_one_too_many = (
                not coefficients[listed[best]] and np.count_nonzero(coefficients) == sparsity
            )
            if is_one_too_many or not moves[best]:
                break
            coefficients[listed[best]] += moves[best]
            errors = left[best]
        support = np.flatnonzero(coefficients)
        return support, coefficients[support]

    def _kernel(self, scaled: Array) -> Array:
        power = np.abs(scaled) ** self.shape
        return np.where(power < 30, np.exp(-power.clip(max=30)), 0)  # subnormal numbers are slow

    def _weights(self, scaled: Array) -> Array:
        sizes = np.abs(scaled).clip(_LEAST_WEIGHED_ERROR)
        return np.asarray(self._kernel(scaled) * sizes ** (self.shape - 2))
