"""The spread of readings that may have outliers, gaps (NaN) and ties."""

from statistics import NormalDist

import numpy as np

from blockcs.arrays import Array

LARGEST_VALUE = 1e8
"""Beyond this a scaled reading is an outlier whatever its size; its square fits in float32."""

SMALLEST_VARIANCE = 1e-14
"""Of values scaled to about 1: single precision resolves no finer."""

_MOST_DEAD = 0.25  # of a channel's blocks


def row_quantile(rows: Array, share: float) -> Array:
    """The entry that this share of each row's numbers come before; 0 for a row of gaps."""
    is_gap, length = np.isnan(rows), rows.shape[-1]
    if not is_gap.any():
        rank = int(share * length)
        return np.partition(rows, rank)[..., rank]
    counts = length - is_gap.sum(axis=-1)
    starts = np.arange(0, rows.size, length).reshape(counts.shape)
    return np.where(counts > 0, np.sort(rows).take(starts + (share * counts).astype(int)), 0)


def weighted_medians(rows: Array, atom: Array) -> Array:
    """Return for each row the m that minimises ``|row - m atom|_1``."""
    ratios = rows / np.where(atom == 0, np.nan, atom)
    order = np.argsort(ratios)  # the gaps go last
    weights = np.abs(atom)[order] * ~np.isnan(ratios := np.take_along_axis(ratios, order, -1))
    reached = weights.cumsum(axis=-1)
    middle = np.argmax(reached >= reached[..., -1:] / 2, axis=-1, keepdims=True)
    return np.nan_to_num(np.take_along_axis(ratios, middle, -1)[..., 0])


def quantile_deviation(rows: Array, share: float) -> Array:
    """The standard deviation of each row's zero-mean Gaussian bulk, from the size that this share
    stay under. A larger share suits coarse readings, which are often 0."""
    return np.asarray(row_quantile(np.abs(rows), share) / NormalDist().inv_cdf((1 + share) / 2))


def robust_deviation(rows: Array) -> Array:
    """Return each row's deviation from its median size. It is 0 only for a row of zeros."""
    return _or_from_the_rest(quantile_deviation(rows, 0.5), rows)


def quantile_width(rows: Array) -> Array:
    """Half of each row's range from 12.5% to 87.5%: LIHT's scale, which the paper borrows."""
    low, high = np.quantile(rows, [0.125, 0.875], axis=-1)
    width = np.asarray((high - low) / 2, rows.dtype)
    return width if width.all() else _or_from_the_rest(width, rows - low[..., None])


def are_informative(detail: Array) -> Array:
    """Return which (blocks, channels) rows of readings, less their means, speak of noise.

    Blocks without any detail show that there is no noise, unless they are a few dead ones or a
    whole dead channel.
    """
    sizes = np.abs(detail).max(axis=-1)
    is_blank = sizes <= 1e-6 * sizes.mean()
    share = is_blank.mean(axis=0)
    return np.asarray(~is_blank | ((share > _MOST_DEAD) & (share < 1)))


def _or_from_the_rest(spread: Array, rows: Array) -> Array:
    """Replace a spread of 0, as coarse readings give, by one from the nonzero entries."""
    if spread.all():
        return np.asarray(spread)
    is_other = (magnitudes := np.abs(rows)) > 0
    typical = row_quantile(np.where(is_other, magnitudes, np.nan), 0.5)
    return np.where(spread > 0, spread, typical * np.sqrt(is_other.mean(axis=-1))).astype(
        spread.dtype
    )
