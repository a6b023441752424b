"""How far each reading that is not yet taken would lower its block's error.

Under a power law, a reading's expected gain is its pattern's share of the variance times the
contrast of the block. That comes from the latest readings, as their surprise over the law's.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.noise.scales import robust_deviation, row_quantile, weighted_medians
from blockcs.operators.base import Operator
from blockcs.operators.blocks import frequencies

if TYPE_CHECKING:
    from blockcs.operators.named import NamedPatterns

_EXPONENT = 3.0
_MOST_CHANNELS = 8
_READINGS_AT_ONCE = 2**20
_NEAR, _FAR = 1.5, 3.5  # among the frequencies of a 32x32 block
_FAR_WEIGHT = 0.15
_WILD = 30.0  # an energy, over the upper quartile of the block's
_WILD_STEP = 3.0  # a surprise, over the recent ones
_MEMORY = 0.1
# Powers of the contrast. Below 1, since it is a rough guess.
_TRUST_BY_FREQUENCY, _TRUST_IN_TURN = 0.8, 0.6
_FLOOR = 0.01


def expected_gains(operator: Operator, values: Array) -> Array:
    """Return the (blocks, M) gains of (channels, blocks, M) values that are NaN if not taken."""
    spectrum = (frequencies(operator.block) + 1) ** -_EXPONENT
    spectrum[0] = 100 * spectrum[1]
    values = values[:: -(-len(values) // _MOST_CHANNELS)].astype(np.float64)
    sizes = np.abs(values[np.abs(values) > 0])
    unit = float(np.median(sizes)) if sizes.size else 1.0
    values = values.clip(-1e9 * unit, 1e9 * unit) / unit
    if operator.matrix is None:
        parts = spans(values.shape[1], max(_READINGS_AT_ONCE // values[:, 0].size, 1))
        gains = np.concatenate([_by_frequency(operator, spectrum, values[:, p]) for p in parts])
    else:
        gains = _in_turn(operator.matrix, spectrum, values)
    # Nothing is known of a block without readings, so its first ones come before all others.
    gains[np.isnan(values).all(axis=(0, 2))] = gains.max() + 1 / (1 + np.arange(operator.count))
    return gains


def _by_frequency(operator: Operator, spectrum: Array, values: Array) -> Array:
    """Return the gains of ordered patterns. Each frequency has the contrast of those near it."""
    patterns, variances = operator.patterns, operator.variances(spectrum)
    is_mean = ~patterns.frequencies.any(axis=1)
    is_detail = ~is_mean & (operator.energies > 0)
    surprises = np.where(is_detail, np.square(values) / np.maximum(variances, 1e-300), np.nan)
    usual = np.nan_to_num(row_quantile(surprises, 0.75))[..., None]
    counts = (~np.isnan(surprises)).sum(axis=0)
    energies = np.nansum(np.minimum(surprises, _WILD * usual), axis=0)
    sums, weights = (_around(patterns, table) for table in (energies, counts))
    contrast = (sums + 1e-4 * usual.mean(axis=0)) / (weights + 1e-4)
    shares = variances / np.maximum(operator.energies, 1e-300)
    gains = (contrast**_TRUST_BY_FREQUENCY + 1e-12) * shares
    return np.where(is_mean & ~patterns.is_sine, 1e100, gains)


def _around(patterns: "NamedPatterns", rows: Array) -> Array:
    """Return for each pattern a weighted sum over those of nearby frequency."""
    places = patterns.frequencies - patterns.frequencies.min(axis=0)
    (u, v), sides = places.T, places.max(axis=0) + 1
    tables = np.zeros((len(rows), 2, *sides))
    tables[:, patterns.is_sine.astype(int), u, v] = rows
    tables, total = tables.sum(axis=1), np.zeros(rows.shape)
    zoom = (math.prod(patterns.block) / 32**2) ** 0.25
    for width, weight in ((_NEAR * zoom, 1), (_FAR * zoom, _FAR_WEIGHT)):
        down, across = (np.subtract.outer(range(side), range(side)) / width for side in sides)
        blurred = np.exp(-np.square(down) / 2) @ tables @ np.exp(-np.square(across) / 2)
        total += weight / width**2 * blurred[:, u, v]
    return total


def _in_turn(matrix: Array, spectrum: Array, values: Array) -> Array:
    """Return the gains of stored patterns, which are taken in their order.

    With ``A S A' = L L'``, ``L^-1 y`` is what each reading adds to those before it.
    """
    weighted = matrix * spectrum
    covariance = weighted @ matrix.T
    ridge = 1e-6 * np.trace(covariance) / len(matrix)
    factor = np.linalg.cholesky(covariance + ridge * np.eye(len(matrix)))
    gains = np.square(np.linalg.solve(factor, weighted)).sum(axis=1)
    gains = np.maximum.accumulate(gains[::-1])[::-1]  # a poor pattern is a step to a better one

    rows = values.reshape(-1, len(matrix))
    is_taken = ~np.isnan(rows)
    means = weighted_medians(rows, matrix[:, 0])[:, None]
    detail = rows - means * matrix[:, 0]
    variances = np.square(matrix[:, 1:]) @ spectrum[1:] + ridge
    usual = np.square(robust_deviation(detail / np.sqrt(variances)))
    surprises = np.square(_surprises(factor, detail, usual))
    is_late = is_taken & (2 * is_taken.cumsum(axis=1) > is_taken.sum(axis=1, keepdims=True))
    contrast = (surprises * is_late).sum(axis=1) / np.maximum(is_late.sum(axis=1), 1)
    contrast = contrast.reshape(values.shape[:2]).mean(axis=0)
    return np.asarray(
        np.outer((contrast + _FLOOR * contrast.mean() + 1e-30) ** _TRUST_IN_TURN, gains)
    )


def _surprises(factor: Array, rows: Array, recent: Array) -> Array:
    """Return ``L^-1 y``, clipped near its recent entries so that an outlier spoils no other."""
    surprises = np.zeros(rows.shape[::-1])
    for index in np.flatnonzero(~np.isnan(rows).all(axis=0)):
        step = (rows[:, index] - factor[index, :index] @ surprises[:index]) / factor[index, index]
        limit = _WILD_STEP * np.sqrt(recent)
        surprises[index] = np.nan_to_num(step).clip(-limit, limit)
        recent = recent + _MEMORY * ~np.isnan(step) * (np.square(surprises[index]) - recent)
    return surprises.T
