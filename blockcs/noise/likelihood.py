"""Fits variances of the form ``c L + v`` to energies, by maximum likelihood.

A group of n modes of variance L at c = 1, and summed squares E costs, with T = c L + v::

    (E / T + n log T) / 2

Its slope by c is 0 where ``sum(L E / T^2) = sum(L n / T)``. Multiplying c by the ratio of those two
sums converges from any positive start, and likewise for v with L = 1.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array

_STEPS = 8
_FEWEST = 8  # modes that bound the noise; one or two may be near 0 by chance
_TINY = 1e-100


class Energies(NamedTuple):
    """E and n for (places, groups), and the same for the modes that hold only noise."""

    sums: Array
    counts: Array
    spare_sum: float = 0.0
    spare_count: float = 0.0

    def most_noise(self) -> float:
        """Return a ceiling on the noise, from what the weakest groups hold in all."""
        sums = self.sums.sum(axis=0).cumsum() + self.spare_sum
        counts = self.counts.sum(axis=0).cumsum() + self.spare_count
        is_enough = counts > np.clip(counts.max(initial=0) - 0.5, 0.5, _FEWEST)
        sums, counts = sums[is_enough], counts[is_enough]
        chance = 1 + 4 * np.sqrt(2 / counts) + 8 / counts
        return float(np.min(sums / counts * chance, initial=np.inf))

    def first_contrast(self, variances: Array, noise: Array | float) -> Array:
        """Guess c, with an equal say for each group that the noise does not drown."""

        def ratio(weights: Array) -> Array:
            found, due = np.vecdot(self.sums, weights), np.vecdot(self.counts * variances, weights)
            return np.asarray(found / (due + _TINY) + _TINY)[..., None]

        return ratio(1 / (variances + noise / ratio(np.ones_like(variances))))

    def better_contrast(self, contrast: Array, variances: Array, noise: Array | float) -> Array:
        """Take one multiplicative step towards the likeliest c."""
        inverse = 1 / (contrast * variances + noise)
        weights = variances * inverse
        found = np.vecdot(weights * inverse, self.sums)
        return np.asarray(
            contrast * (found / (np.vecdot(weights, self.counts) + _TINY))[..., None] + _TINY
        )

    def better_noise(self, contrast: Array, variances: Array, noise: float) -> float:
        """Take one multiplicative step towards the likeliest v."""
        shares = noise / (contrast * variances + noise)
        found = np.vdot(np.square(shares), self.sums) + self.spare_sum
        return float(found / (np.vdot(shares, self.counts) + self.spare_count + _TINY))

    def profile(self, variances: Array, noises: Array) -> tuple[Array, Array]:
        """Return the least cost for each law and each noise, and each place's c at it.

        The laws are (laws, groups), or (laws, places, groups). The steps are `better_contrast`,
        but in place and with the places last, since a sum along a short last axis is slow.
        """
        variances = variances.copy("C").reshape(len(variances), 1, -1, variances.shape[-1])
        contrast, variances = self.first_contrast(variances, noises[:, None, None]).mT, variances.mT
        sums, counts = map(np.ascontiguousarray, (self.sums.T / variances, self.counts.T))
        floors = noises[:, None, None] / variances
        weights = 1 / (contrast + floors)  # L / T
        for _ in range(_STEPS):
            expected = _over_groups(weights, counts) + _TINY
            found = _over_groups(np.square(weights, out=weights), sums)
            contrast = contrast * found / expected + _TINY
            np.divide(1, np.add(contrast, floors, out=weights), out=weights)
        cost = _over_groups(weights, sums) + _over_groups(np.log(variances), counts)
        cost -= _over_groups(np.log(weights, out=weights), counts)
        spare = self.spare_sum / noises + self.spare_count * np.log(noises)
        return (cost.sum(axis=(-2, -1)) + spare) / 2, contrast.mT


def _over_groups(first: Array, second: Array) -> Array:
    return np.asarray(np.einsum("...gp,...gp->...p", first, second)[..., None, :])
