"""The noise model: Gaussian noise, and outliers of any size.

A reading differs from the guess of its clean value, whose error has variance t, by e with density::

    p(e) = (1 - c) Normal(e; v + t) + c Cauchy(e; scale^2 = w + 4 t)

Tweedie's formula gives the posterior: the guess moves by ``h(e) = -t (log p)'(e)``.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import row_quantile
from blockcs.priors.belief import SMALLEST_VARIANCE, Belief, Evidence

_RAREST = 1e-7
_COMMONEST = 0.98
_BLUR = 4.0
_THIRD_TO_VARIANCE = 2.0  # 5.4 for a Gaussian; outliers raise the quantile
_LEAST_WIDTH = 9.0  # w over v: anything narrower is ordinary noise
# A pattern's own outlier rate is drawn to the common one as if by so many blocks.
_PRIOR_BLOCKS = 40.0


class Cleaned(NamedTuple):
    """What the noise model makes of some readings."""

    readings: Belief
    outlier_probability: Array
    far_outliers: Array  # (blocks, 1, 1) how many lie beyond the root of w, softly counted


@dataclass(frozen=True)
class NoiseModel:
    """v, c and w. They are shared by all blocks, or have a row for each."""

    variance: Array
    rate: Array
    width: Array
    least: float  # v is no lower than the readings' rounding makes it

    @classmethod
    def first_guess(cls, signal_variance: Array, least: float) -> "NoiseModel":
        """Little noise, and some large outliers."""
        rate = np.full_like(signal_variance, 0.05)
        least = max(least, SMALLEST_VARIANCE)
        return cls(np.maximum(1e-3 * signal_variance, least), rate, 100 * signal_variance, least)

    def part(self, blocks: slice | Array) -> "NoiseModel":
        """The model for some of the blocks."""
        if len(self.variance) == 1:
            return self
        return NoiseModel(self.variance[blocks], self.rate[blocks], self.width[blocks], self.least)

    def clean(self, values: Array, guess: Belief) -> Cleaned:
        """What the readings add to a guess of their clean values, whose variances may differ."""
        errors = values - guess.mean
        squares, is_gap = np.square(errors), np.isnan(errors)
        # Rejected readings no longer contradict the guess, which could grow sure enough to reject
        # them all. So its variance may not fall far below what the smaller errors show.
        shown = _THIRD_TO_VARIANCE * row_quantile(squares, 1 / 3)[..., None]
        errors[is_gap] = squares[is_gap] = 0
        uncertainty = np.maximum(guess.variance, shown - self.variance)
        normal = self.variance + uncertainty
        width = np.maximum(self.width, _LEAST_WIDTH * self.variance) + _BLUR * uncertainty
        tail = 1 / (width + squares)

        density = np.exp(np.maximum(squares * (-0.5 / normal), -60)) * (1 - self.rate)
        outlier = self.rate * tail * np.sqrt(2 / math.pi * width * normal)
        inlier = density / (density + outlier + 1e-37)
        inlier *= squares < 120 * normal
        outlier = 1 - inlier

        # The influence of an error is 1 for an inlier. Its derivative falls short of 1 by `lost`.
        pull = 2 * normal * tail
        lost = outlier * (1 - pull + inlier * np.square(1 - pull) * (squares / normal))
        lost[is_gap], outlier[is_gap] = 1, 0
        slope = np.maximum(1 - lost.mean(axis=-1, keepdims=True), 0.02)
        mean = guess.mean + errors * ((inlier + outlier * pull) / slope)
        doubt = self.variance + (uncertainty * lost).mean(axis=-1, keepdims=True)
        variance = np.maximum(doubt / slope, SMALLEST_VARIANCE)

        far_outliers = (outlier * tail * squares).sum(axis=(1, 2), keepdims=True)
        return Cleaned(Belief(mean, variance), outlier, far_outliers)

    def learn(self, cleaned: Cleaned, evidence: Evidence, assumed: Array) -> "NoiseModel":
        """A Newton step for v from the ``assumed`` one, and EM steps for c and w."""
        is_shared = len(self.variance) == 1

        def pooled(array: Array) -> Array:
            return np.asarray(array.sum(axis=(0, 1) if is_shared else 1, keepdims=True))

        step = pooled(evidence.score) / np.maximum(pooled(evidence.information), 1e-300)
        variance = np.maximum(assumed + step, np.maximum(self.variance / 10, self.least))

        counts = pooled(cleaned.outlier_probability)
        blocks = cleaned.outlier_probability.size / counts.size
        common = counts.mean(axis=-1, keepdims=True) / blocks
        rate = (
            (counts + _PRIOR_BLOCKS * common) / (blocks + _PRIOR_BLOCKS) if blocks > 1 else common
        )

        # At the best w, half of the outliers lie beyond its root.
        beyond = (pooled(cleaned.far_outliers) + 0.5) / (counts.sum(axis=-1, keepdims=True) + 1)
        width = self.width * np.square(beyond / (1 - beyond).clip(1e-3)).clip(0.01, 100)
        return NoiseModel(
            variance.astype(np.float32),
            rate.clip(_RAREST, _COMMONEST).astype(np.float32),
            width.clip(SMALLEST_VARIANCE, 1e12).astype(np.float32),
            self.least,
        )
