"""Tells a wrong pixel order by its seams.

The wrong order transposes every block. Each block then fits its values as well as before, but no
longer joins its neighbours.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.measurements import Measurements
from blockcs.operators.blocks import dct, idct
from blockcs.operators.kinds import kind_of
from blockcs.operators.varied import of_channel

_MOST_BLOCKS_A_SIDE = 32
_FEWEST_SEAMS = 4
_PLAINLY, _EITHER_WAY = 0.8, 0.9  # the steps that are left: of all, and of those across or down


def joins_better_transposed(measured: Measurements) -> bool:
    """Return whether the other pixel order plainly leaves smaller steps between blocks."""
    side, patterns = measured.block_size, of_channel(measured.patterns, 0)
    if isinstance(side, tuple) or kind_of(patterns) != "stored":
        return False
    values = measured.values.reshape(*measured.grid, -1)[0]
    middle = (slice(max((n - _MOST_BLOCKS_A_SIDE) // 2, 0), None) for n in values.shape[:2])
    values = values[tuple(middle)][:_MOST_BLOCKS_A_SIDE, :_MOST_BLOCKS_A_SIDE]
    rows, columns, count = values.shape
    if 2 * rows * columns - rows - columns < _FEWEST_SEAMS:
        return False
    blocks = _rough_blocks(patterns, values.reshape(-1, count), side)
    blocks = blocks.reshape(rows, columns, side, side)
    given, other = _steps(blocks), _steps(blocks.swapaxes(2, 3))
    # A line or a grating may join better in one direction by chance.
    are_smaller = (other < _EITHER_WAY * given) | [columns == 1, rows == 1]
    return bool(other.sum() < _PLAINLY * given.sum() and are_smaller.all())


def _rough_blocks(patterns: Array, values: Array, side: int) -> Array:
    """Return a fit of the lowest frequencies, by Huber's iteration so that outliers do little."""
    frequency = np.add.outer(np.arange(side), np.arange(side)).ravel()
    low = np.flatnonzero(frequency <= min(max(int(np.sqrt(len(patterns) / 2)) - 1, 1), 6))
    matrix = dct(patterns)[:, low].astype(np.float64)
    inverse = np.linalg.pinv(matrix, rcond=1e-4)
    fit = np.zeros((len(values), len(low)))
    for _ in range(20):
        residual = np.nan_to_num(values - fit @ matrix.T)
        limit = 2.5 * np.median(np.abs(residual), axis=1, keepdims=True)
        # A pattern that decides a coefficient alone, as an all-ones row does, is believed.
        is_alone = np.einsum("ij,ji->i", matrix, inverse) > 0.9
        fit += np.where(is_alone, residual, residual.clip(-limit, limit)) @ inverse.T
    coefficients = np.zeros((len(values), side * side))
    coefficients[:, low] = fit
    return idct(coefficients)


def _steps(blocks: Array) -> Array:
    """Return the summed steps across and down. A floor keeps a flat image from having a say."""
    across = np.abs(blocks[:, 1:, :, 0] - blocks[:, :-1, :, -1]).sum()
    down = np.abs(blocks[1:, :, 0] - blocks[:-1, :, -1]).sum()
    floor = 1e-4 * np.abs(blocks[..., 0]).sum()
    return np.array([across + floor, down + floor])
