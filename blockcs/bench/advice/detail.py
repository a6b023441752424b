"""Tells multiscale readings of another sequence by their detail.

The coarse patterns are the same for every seed and channel, so a wrong one leaves the coarse
picture as it is. But where that picture slopes, so do the pixels within its cells, and only the
right patterns find those slopes in the remaining readings.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from blockcs.arrays import Array
from blockcs.measurements import Measurements
from blockcs.noise.scales import robust_deviation
from blockcs.operators.varied import of_channel

if TYPE_CHECKING:
    from blockcs.operators.multiscale import MultiscalePatterns

_MOST_CHANNELS, _MOST_BLOCKS = 3, 16
_FEWEST_READINGS = 48  # of the detail
_PLAINLY = 6.0  # a log-likelihood ratio
_CHANCE = 3.0  # deviations
_WILD, _LARGEST = 4.0, 1e15  # deviations; the second's square is finite
_LEAST_SHARE = 0.1  # of the detail's energy, times a cell's pixels; several times white noise's


def has_foreign_detail(measured: Measurements) -> bool:
    """Return whether a channel's detail plainly does not belong to its coarse picture."""
    by_channel = measured.values.reshape(measured.grid[0], -1, measured.n_measurements)
    for channel, rows in enumerate(by_channel[:_MOST_CHANNELS]):
        patterns = of_channel(measured.patterns, channel)
        signed = getattr(patterns, "named", patterns)  # of masks without pairs
        if _lacks_slopes(signed, rows[:: -(-len(rows) // _MOST_BLOCKS)]):
            return True
    return False


def _lacks_slopes(patterns: "MultiscalePatterns", rows: Array) -> bool:
    """Return whether the detail is far more likely to lack the predicted slopes than not."""
    patterns = patterns.with_scale(1.0)
    is_coarse = patterns.positions < patterns.sequence.coarse_count
    rows = rows[np.count_nonzero(~np.isnan(rows[:, ~is_coarse]), axis=1) >= _FEWEST_READINGS]
    if not rows.size:
        return False
    rows = rows - np.nanmedian(rows[:, ~is_coarse], axis=1, keepdims=True)
    is_taken, rows = ~np.isnan(rows[:, ~is_coarse]), np.nan_to_num(rows)
    spread = robust_deviation(rows[:, ~is_coarse]).reshape(-1, 1)
    rows = (rows / np.where(spread, spread, np.inf)).clip(-_LARGEST, _LARGEST)

    coarse = patterns.backward(rows * is_coarse) / len(patterns.sequence)
    ramps = _ramps(coarse.reshape(-1, *patterns.block), patterns.sequence.cell)
    predicted = patterns.forward(ramps.reshape(len(rows), -1))[:, ~is_coarse] * is_taken
    energy, detail = np.square(predicted).sum(), rows[:, ~is_coarse] * is_taken
    # Texture, noise and outliers leave faint slopes by chance. Slopes that are stronger than all
    # the detail cannot be in it under any seed.
    by_chance = _LEAST_SHARE / patterns.sequence.cell**2 * np.square(detail).sum()
    if not by_chance < energy < is_taken.sum():
        return False
    found = abs(np.vdot(predicted, detail.clip(-_WILD, _WILD)))
    return bool(found < min(energy / 2 - _PLAINLY, _CHANCE * math.sqrt(energy)))


def _ramps(coarse: Array, cell: int) -> Array:
    """Return a plane in each cell, with the gentler of the slopes to its two neighbours (minmod).

    So a bright point or an edge between two cells predicts nothing.
    """
    rows, columns = (side // cell for side in coarse.shape[1:])
    means, ramps = coarse[:, : rows * cell : cell, : columns * cell : cell], np.zeros_like(coarse)
    ramp = np.outer((np.arange(cell) - (cell - 1) / 2) / cell, np.ones(cell))
    for axis, shape in (1, ramp), (2, ramp.T):
        first, last = means.take([0], axis), means.take([-1], axis)
        before, after = np.diff(means, 1, axis, first), np.diff(means, 1, axis, append=last)
        slopes = np.median([before, after, np.zeros_like(means)], axis=0)
        ramps[:, : rows * cell, : columns * cell] += np.kron(slopes, shape)
    return ramps
