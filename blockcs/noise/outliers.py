"""The model of outliers: from each reading's miss of its prediction, to its probability.

Honest misses have heavy tails too, but their size follows the prediction's variance s. An
outlier's size does not::

    p(e) = (1 - rate) Student(e; scale s) + rate Cauchy(e; width + s)
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import row_quantile

MEDIAN_SQUARE = 0.455
"""Of a standard Gaussian."""

_FREEDOMS = (2.5, 5, 30)  # Student's
_PEAKS = [math.gamma((n + 1) / 2) / math.gamma(n / 2) / math.sqrt(n * math.pi) for n in _FREEDOMS]
_EM_STEPS = 8
_SAMPLE = 1000
_LEAST_WIDTH = 100.0  # over the typical honest variance
_MOST_BLOCKS = 0.7
_LOUD_HALF = (0.65, 0.9)  # quantiles that lie within it; a Gaussian's squares triple between them
_LEAST_SCALE = 0.2
_FEWEST = 8  # readings, with which a block has as much say in its own scale as the others have


class Mixture(NamedTuple):
    """The parameters of p(e)."""

    freedom: Array | float
    peak: Array | float  # of Student's density at a scale of 1
    scale: Array | float
    rate: Array | float
    width: Array | float

    @classmethod
    def fit(cls, squares: Array, variances: Array) -> "Mixture":
        """Fit the mixture to flat arrays of squared misses and their honest variances."""
        chosen, weights = _sample(squares / variances)
        return _likeliest(squares[chosen], variances[chosen], weights)[1]

    def probability(self, squares: Array, variances: Array) -> Array:
        """Return the probability that each miss is an outlier."""
        honest, wild = self.densities(squares, variances)
        return np.asarray(wild / (honest + wild))

    def densities(self, squares: Array, variances: Array) -> tuple[Array, Array]:
        """The two terms of p(e)."""
        n, width, variances = self.freedom, self.width + variances, self.scale * variances
        decay = np.minimum((n + 1) / 2 * np.log(1 + squares / (n * variances)), 70)
        honest = (1 - self.rate) * self.peak * np.exp(-decay) / np.sqrt(variances) * (decay < 70)
        return honest, self.rate * np.sqrt(width) / (math.pi * (width + squares)) + 1e-37


def show_outliers(squares: Array, variances: Array, bar: float) -> bool:
    """Return whether the misses' log-likelihood is ``bar`` higher with outliers than without."""
    chosen, weights = _sample(squares / variances)
    sample = squares[chosen], variances[chosen], weights
    likelihood, mixture = _likeliest(*sample)
    # Honest tails are never exactly Student's, and each reading gains a little by that.
    beaten = likelihood - bar - float(mixture.rate) * len(squares) / 2
    # The mixture's own honest part is a rival that needs no fit.
    if _likelihood(mixture._replace(rate=0.0), *sample) > beaten:
        return False
    return _likeliest(*sample, rate=0.0)[0] <= beaten


def block_scales(ratios: Array) -> Array:
    """A factor on each block's variances that matches its median miss. NaN ratios are left out."""
    medians, counts = row_quantile(ratios, 0.5), np.sum(~np.isnan(ratios), axis=-1)
    # Two-valued masks read a point or two as 0 about half of the time, and else at one size.
    lower, upper = (row_quantile(ratios, share) for share in _LOUD_HALF)
    logs = np.log(np.maximum(medians / MEDIAN_SQUARE, lower * (upper < 2 * lower)) + 1e-30)
    weights, common = counts / (counts + _FEWEST), np.median(logs[counts > 0])
    # Blank blocks say nothing of a busy one, however exactly they are blank.
    common = np.maximum(common, logs - math.log(_LEAST_WIDTH))
    return np.asarray(np.exp(weights * logs + (1 - weights) * common)[..., None], ratios.dtype)


def pattern_scales(ratios: Array) -> Array:
    """A factor on the variances of a pattern that most blocks miss by much, as stripes make it."""
    if len(ratios) < _FEWEST:
        return np.ones(1)
    upper = row_quantile(ratios.reshape(-1, ratios.shape[-1]).T, _MOST_BLOCKS)
    return np.asarray(upper.clip(1, _LEAST_WIDTH))


def _likeliest(
    squares: Array, variances: Array, weights: Array, rate: float = 0.02
) -> tuple[float, Mixture]:
    """Fit the mixture by EM, and return its log-likelihood with it.

    All the freedoms are fitted at once, a row for each.
    """
    ratios, least = squares / variances, _LEAST_WIDTH * float(np.median(variances))
    freedom, peak = np.array([_FREEDOMS, _PEAKS])[..., None]
    width = np.full(peak.shape, float(np.quantile(squares, 0.995)) + least)
    mixture, total = Mixture(freedom, peak, 1.0, rate, width), weights.sum()
    for _ in range(_EM_STEPS):
        wild = weights * mixture.probability(squares, variances)
        pulls = (weights - wild) / (freedom + ratios / mixture.scale)
        scale = np.maximum(pulls @ ratios / (pulls.sum(axis=1) + 1e-30), _LEAST_SCALE)[:, None]
        # At the best width, half of the outliers lie beyond its root.
        count = wild.sum(axis=1, keepdims=True)
        beyond = np.vecdot(wild, squares / (mixture.width + squares))[:, None]
        width = np.maximum(width * ((beyond + 0.1) / (count - beyond + 0.1)) ** 2, least)
        share = np.minimum(count / total, 0.45 if rate else 0.0)
        mixture = Mixture(freedom, peak, scale, share, width)
    likelihoods = _likelihood(mixture, squares, variances, weights)
    best = likelihoods.argmax()
    *rest, found = (float(column[best, 0]) for column in (freedom, peak, scale, share, width))
    return float(likelihoods[best]), Mixture._make([*rest, found])


def _likelihood(mixture: Mixture, squares: Array, variances: Array, weights: Array) -> Array:
    return np.asarray(np.log(np.add(*mixture.densities(squares, variances))) @ weights)


def _sample(ratios: Array) -> tuple[Array, Array]:
    """Return the places and weights of a sample, with as many far misses as others."""
    is_far = ratios > 9
    parts = [np.flatnonzero(part) for part in (is_far, ~is_far)]
    strides = [len(part) // _SAMPLE | 1 for part in parts]
    parts = [part[::stride] for part, stride in zip(parts, strides, strict=True)]
    return np.concatenate(parts), np.repeat(strides, list(map(len, parts))).astype(np.float64)
