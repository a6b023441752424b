"""A sparse signal: each coefficient is zero, or else Gaussian."""

import numpy as np

from blockcs.arrays import Array
from blockcs.solvers.vamp.belief import SMALLEST_VARIANCE, Belief, Denoised

_EM_STEPS = 2


class SpikeAndSlab:
    """A prior that learns each problem's share of nonzeros, and their variance, as it is used."""

    def __init__(self, energy: Array, ratio: float) -> None:
        """``energy`` is each problem's mean square coefficient; ``ratio`` is M / N."""
        self._density = np.full_like(energy, min(ratio / 3, 0.5))
        self._variance = energy / self._density

    def keep(self, problems: Array) -> None:
        """Forget all other problems."""
        self._density, self._variance = self._density[problems], self._variance[problems]

    def __call__(self, noisy: Belief) -> Denoised:
        squares, length = np.square(noisy.mean), noisy.mean.shape[-1]
        for _ in range(_EM_STEPS):
            gain = self._variance / (self._variance + noisy.variance)
            evidence = squares * (gain / noisy.variance)
            odds = (
                (1 - self._density) / self._density * np.sqrt(1 + self._variance / noisy.variance)
            )
            nonzero = 1 / (1 + odds * np.exp(-0.5 * np.minimum(evidence, 100)))

            count = nonzero.sum(axis=-1, keepdims=True)
            self._density = (count / length).clip(0.1 / length, 0.95)
            energy = np.square(gain) * (nonzero * squares).sum(axis=-1, keepdims=True)
            self._variance = energy / (count + 1e-20) + gain * noisy.variance + SMALLEST_VARIANCE
        slope = gain * (nonzero * (1 + (1 - nonzero) * evidence)).mean(axis=-1, keepdims=True)
        return Denoised(nonzero * gain * noisy.mean, slope)
