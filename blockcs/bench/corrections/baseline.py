"""Finds a constant offset and a slow drift of the lamp in a camera's readings.

With t the time of pattern k, and L the light that it lets through, a reading is taken to be::

    y = (what the lowest frequencies give) + offset + L q(t) + (detail and noise)

where q is a polynomial without a constant. That is a linear regression. It is made on a weighted
mean of the blocks, since blocks that look alike are no independent evidence. A term is believed
only if it stands plainly above what a picture's own detail would put there.
"""

from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.corrections.regression import DEGREES, Regression
from blockcs.operators.base import Operator, mean_pixels

_FEWEST_READINGS = 48
_ENDS = 4  # readings
_MOST_READINGS = 20_000
_OVERLOAD = 1e7  # over the median reading
_MOST_BLOCKS = 48
_POINT_LIKE = (0.6, 0.9)  # with signs, and without: half of random masks light any pixel
_LEAST_DRIFT, _MOST_DRIFT = 1e-3, 0.7
_BRIGHTEST_POINT = 3.0  # over the mean pixel


@dataclass(frozen=True)
class Baseline:
    """What is to be taken out of each channel's readings."""

    offsets: Array  # (channels,)
    drifts: Array  # (channels, M) q(t)
    lit: Array | None  # (M,) L over a block's mean, for patterns that have both signs
    flat: Array  # (M,) the readings of a block whose mean is 1

    def removed_from(self, values: Array) -> Array:
        """From (channels, blocks, M) values."""
        values, drifts = values - self.offsets[:, None, None], self.drifts[:, None]
        if self.lit is None:
            # A calibration may hold for the lamp's start or for its mean, so go halfway.
            return np.asarray(values / (1 + drifts) * (1 + drifts[..., :1] / 2))
        return np.asarray(values - mean_pixels(values, self.flat)[..., None] * self.lit * drifts)


def find_baseline(operator: Operator, values: Array) -> Baseline | None:
    """In (channels, blocks, M) values, which are NaN where not taken."""
    count, rng = operator.count, np.random.default_rng(0)
    is_common = _are_common(values)
    blocks = rng.permutation(np.flatnonzero(_are_complete_runs(~np.isnan(values)[..., is_common])))
    rows = values[:, np.sort(blocks[:_MOST_BLOCKS])].astype(np.float64)
    used = np.flatnonzero(~np.isnan(rows).all(axis=(0, 1)) & is_common)
    if len(used) < _FEWEST_READINGS or not (sizes := np.abs(rows[np.abs(rows) > 0])).size:
        return None
    size = float(np.median(sizes))
    rows[np.abs(rows) / _OVERLOAD > size] = np.nan
    flat, lit = operator.visible_flat * np.sqrt(operator.pixels), operator.light
    degree = max(degree for degree in DEGREES if 16 * degree <= len(used))
    time = np.interp(np.arange(count), used[[0, -1]], (-1, 1))
    curves = np.polynomial.legendre.legvander(time, degree)[:, 1:]
    terms = np.c_[np.ones(count), curves * (flat if lit is None else lit)[:, None]]

    used = np.sort(np.r_[used[0], rng.permutation(used[1:])[:_MOST_READINGS]])
    regression = Regression(operator, used, terms[used], rows.shape[1])
    fit = regression.robustly(rows[..., used] / size)
    if rows.shape[1] == 1 and not regression.believed(fit).any():  # pooling would add nothing
        return None
    weights = 1 / np.square(fit.row_scales + np.quantile(fit.row_scales, 0.25)).mean(axis=0)
    weights *= np.mean(~np.isnan(rows[..., used]), axis=(0, 2))[:, None]
    weights *= regression.agree(fit)[:, None]
    pooled = (weights / weights.sum()).T @ fit.cleaned
    amounts = regression.believed(regression.robustly(pooled)) * size

    means = mean_pixels(size * pooled[:, 0] - amounts[:, :1], flat[used])
    if _is_a_point(operator, amounts[:, 0] / weights.max() * weights.sum(), means):
        amounts[:, 0] = 0
    with np.errstate(all="ignore"):
        drifts = np.nan_to_num(amounts[:, 1:] / means[:, None], posinf=0, neginf=0) @ curves.T
    # No lamp swings that far, so such a scene is all but dark.
    drifts[(np.ptp(drifts, axis=1) < _LEAST_DRIFT) | (np.ptp(drifts, axis=1) > _MOST_DRIFT)] = 0
    return (
        Baseline(amounts[:, 0], drifts, lit, flat) if drifts.any() or amounts[:, 0].any() else None
    )


def _are_common(values: Array) -> Array:
    """Whether a pattern was read in as many blocks as the first ones were, but for chance.

    One that adaptive sampling gave to a few blocks says nothing of the others.
    """
    shares = np.mean(~np.isnan(values), axis=(0, 1))
    first = float(shares[shares > 0][:8].mean())
    return np.asarray(shares >= 0.8 * first - 3 * np.sqrt(first * (1 - first) / values.shape[1]))


def _are_complete_runs(taken: Array) -> Array:
    """The blocks that have many readings, from the run's start to its end.

    One with few would fit them all, and pass for a quiet one. One that stops early has its gaps
    filled by its own polynomial, which runs wild beyond the last reading.
    """
    counts = np.count_nonzero(taken, axis=-1).min(axis=0)
    spans = (taken[..., :_ENDS].any(axis=-1) & taken[..., -_ENDS:].any(axis=-1)).all(axis=0)
    return np.asarray(spans & (counts >= max(_FEWEST_READINGS, counts.max() / 2)))


def _is_a_point(operator: Operator, offsets: Array, means: Array) -> bool:
    """Whether one pixel of ordinary brightness would read as these offsets do.

    Walsh, DCT and Fourier patterns all weigh a block's first pixel alike.
    """
    if not offsets.any():
        return False
    pixel = np.abs(operator.adjoint(np.ones((1, operator.count)))).argmax()
    readings = operator.forward(np.eye(1, operator.pixels, int(pixel)))[0]
    size = np.sqrt(np.square(readings).mean())
    if abs(readings.mean()) < _POINT_LIKE[operator.light is None] * size:
        return False
    return bool(np.abs(offsets / readings.mean()).max() < _BRIGHTEST_POINT * np.abs(means).max())
