"""How large the readings around one are. Texture is clustered, and outliers are not."""

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import Operator

_RING = np.array([(u, v) for u in (-1, 0, 1) for v in (-1, 0, 1) if u or v]).T


def cover(
    operator: Operator, grid: tuple[int, ...], sizes: Array, places: tuple[Array, ...]
) -> Array:
    """Return the upper quartile of 16 neighbours, at these places in (blocks, channels, M) sizes.

    Eight are the same pattern in the blocks around. Eight are those of the nearest frequencies in
    the same block, or if the pattern has no frequency, the nearest in the sequence.
    """
    (block, channel, pattern), is_ordered = (at[:, None] for at in places), operator.is_ordered
    if not len(block):
        return np.zeros(0)
    margins = (1, 1), (1, 1), (0, 0), (0, 1)  # so that pattern -1 is a gap
    padded = np.pad(sizes.reshape(*grid, *sizes.shape[1:]), margins, constant_values=np.nan)
    row, column = (at + 1 for at in np.divmod(block, grid[1]))
    peaks = np.zeros((2, operator.count), int)
    peaks[:, is_ordered] = operator.peaks + 1
    table = np.full(peaks.max(axis=1) + 2, -1)
    table[*peaks[:, is_ordered]] = np.flatnonzero(is_ordered)
    in_turn = (pattern + np.r_[-4:0, 1:5]) % operator.count
    alike = np.where(is_ordered[pattern], table[*(peaks[:, pattern] + _RING[:, None])], in_turn)
    in_space = padded[row + _RING[0], column + _RING[1], channel, pattern]
    return row_quantile(np.c_[in_space, padded[row, column, channel, alike]], 0.75)
