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
from blockcs.noise.extrinsic import Evidence
from blockcs.noise.scales import SMALLEST_VARIANCE, row_quantile
from blockcs.priors.belief import Belief

_RAREST = 1e-7
_COMMONEST = 0.98
_BLUR = 4.0
_THIRD_TO_VARIANCE = 2.0  # 5.4 for a Gaussian; outliers raise the quantile
_LEAST_WIDTH = 9.0  # w over v: anything narrower is ordinary noise


class Cleaned(NamedTuple):
    """What the noise model makes of some readings."""

    readings: Belief
    outlier_probability: Array
    far_outliers: Array  # (blocks, 1, 1) how many lie beyond the root of w, softly counted


@dataclass(frozen=True)
class NoiseModel:
    """v, c and w. They have a row for each problem."""

    variance: Array
    rate: Array
    width: Array

    @classmethod
    def first_guess(cls, signal_variance: Array) -> "NoiseModel":
        """Little noise, and some large outliers."""
        rate = np.full_like(signal_variance, 0.05)
        return cls(
            np.maximum(1e-3 * signal_variance, SMALLEST_VARIANCE), rate, 100 * signal_variance
        )

    def part(self, blocks: slice | Array) -> "NoiseModel":
        """The model for some of the problems."""
        return NoiseModel(self.variance[blocks], self.rate[blocks], self.width[blocks])

    def clean(self, values: Array, guess: Belief) -> Cleaned:
        """What the readings add to a guess of their clean values, whose variances may differ."""
        errors = values - guess.mean
        squares = np.square(errors)
        # Rejected readings no longer contradict the guess, which could grow sure enough to reject
        # them all. So its variance may not fall far below what the smaller errors show.
        shown = _THIRD_TO_VARIANCE * row_quantile(squares, 1 / 3)[..., None]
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
        slope = np.maximum(1 - lost.mean(axis=-1, keepdims=True), 0.02)
        mean = guess.mean + errors * ((inlier + outlier * pull) / slope)
        doubt = self.variance + (uncertainty * lost).mean(axis=-1, keepdims=True)
        variance = np.maximum(doubt / slope, SMALLEST_VARIANCE)

        far_outliers = (outlier * tail * squares).sum(axis=(1, 2), keepdims=True)
        return Cleaned(Belief(mean, variance), outlier, far_outliers)

    def learn(self, cleaned: Cleaned, evidence: Evidence, assumed: Array) -> "NoiseModel":
        """A Newton step for v from the ``assumed`` one, and EM steps for c and w."""
        step = evidence.score / np.maximum(evidence.information, 1e-300)
        variance = np.maximum(assumed + step, np.maximum(self.variance / 10, SMALLEST_VARIANCE))
        counts = cleaned.outlier_probability
        rate = counts.mean(axis=-1, keepdims=True)

        # At the best w, half of the outliers lie beyond its root.
        beyond = (cleaned.far_outliers + 0.5) / (counts.sum(axis=-1, keepdims=True) + 1)
        width = self.width * np.square(beyond / (1 - beyond).clip(1e-3)).clip(0.01, 100)
        return NoiseModel(
            variance.astype(np.float32),
            rate.clip(_RAREST, _COMMONEST).astype(np.float32),
            width.clip(SMALLEST_VARIANCE, 1e12).astype(np.float32),
        )
