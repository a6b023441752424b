"""A sparse signal: each coefficient is zero, or else Gaussian about plus or minus m.

With m learnt, the slab runs from one bell (m = 0) through a flat top to two separate peaks.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import SMALLEST_VARIANCE
from blockcs.priors.belief import Belief, Denoised

_EM_STEPS = 2
# Shares of the slab's energy that lie in its variance, the rest being m squared.
_FIRST_SPREAD = 0.4
_LEAST_SPREAD = 0.02


class SpikeAndSlab:
    """A prior that learns each problem's share of nonzeros, and their sizes, as it is used."""

    def __init__(self, energy: Array, ratio: float) -> None:
        """``energy`` is each problem's mean square coefficient; ``ratio`` is M / N."""
        self._density = np.full_like(energy, min(ratio / 3, 0.5))
        self._variance = _FIRST_SPREAD * energy / self._density
        self._centre = np.sqrt(energy / self._density - self._variance)

    def keep(self, problems: Array) -> None:
        """Forget all other problems."""
        self._density, self._variance = self._density[problems], self._variance[problems]
        self._centre = self._centre[problems]

    def __call__(self, noisy: Belief) -> Denoised:
        size, length = np.abs(noisy.mean), noisy.mean.shape[-1]
        for _ in range(_EM_STEPS):
            total = self._variance + noisy.variance
            gain = self._variance / total
            far_peak = np.exp(-np.minimum(size * (2 * self._centre / total), 50))
            evidence = np.square(size) / noisy.variance - np.square(size - self._centre) / total
            odds = (1 - self._density) / self._density * np.sqrt(total / noisy.variance)
            nonzero = 1 / (1 + 2 * odds / (1 + far_peak) * np.exp(-0.5 * evidence.clip(-80, 80)))

            # The mean and variance of a nonzero's size, which the nearer peak pulls by `lean`.
            lean, pull = (1 - far_peak) / (1 + far_peak), (1 - gain) * self._centre
            mean = gain * size + pull * lean
            variance = gain * noisy.variance + np.square(pull) * (1 - np.square(lean))

            count = nonzero.sum(axis=-1, keepdims=True) + 1e-20
            self._density = (count / length).clip(0.1 / length, 0.95)
            energy = np.vecdot(nonzero, variance + np.square(mean))[..., None] / count
            self._centre = np.vecdot(nonzero, gain * size * lean + pull)[..., None] / count
            spread = np.maximum(energy - np.square(self._centre), _LEAST_SPREAD * energy)
            self._variance = spread + SMALLEST_VARIANCE
        doubt = nonzero * (variance + (1 - nonzero) * np.square(mean))
        slope = doubt.mean(axis=-1, keepdims=True) / noisy.variance
        return Denoised(np.copysign(nonzero * mean, noisy.mean), slope)
