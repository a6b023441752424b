"""What a finished loop shows of its own error, for each cell of 4x4 pixels.

Of the prior it needs only the slopes, so it serves for any. Every variance is taken over the loop's
own figure for the block's error, so the picture's units and contrast do not matter.
"""

import math
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import SMALLEST_VARIANCE
from blockcs.operators.blocks import dct, frequencies, from_blocks, idct, resized
from blockcs.priors.canvas import resampled
from blockcs.solvers.image_vamp.driver import State
from blockcs.solvers.image_vamp.linear_step import LinearStep

CELL = 4
_EDGES = (0.35, 0.65, 1.0, 1.6)  # of three bands, over the frequency that the readings reach
_FAINTEST = 1e-4  # of the reference


class Features(NamedTuple):
    """What the error model is shown of each cell, in the loop's own channels and units."""

    rows: Array  # (features, channels, cells down, cells across)
    reference: Array  # (channels, cells down, cells across), a variance
    is_white: bool


def features_of(step: LinearStep, judge: LinearStep, state: State, blocks: Array) -> Features:
    """Return the features of the result's ``blocks``, given the last ``state`` of ``judge``."""
    operator, grid = step.problem.operator, step.problem.grid
    energies = _energies(*_pictures(step, blocks))

    # The block that holds the middle of each cell.
    down, across = (
        np.minimum((CELL * np.arange(cells) + CELL // 2) // side, count - 1)
        for cells, side, count in zip(energies.shape[2:], operator.visible, grid, strict=True)
    )
    by_block = _by_block(step, judge, state).swapaxes(1, 2)
    by_cell = by_block.reshape(*by_block.shape[:2], *grid)[:, :, down[:, None], across]
    if state.slopes is not None:  # by Tweedie's formula, the error follows them within a block
        slopes = resampled(state.slopes, energies.shape[2:]).clip(_FAINTEST)[None]
        shares = slopes / _block_means(slopes, down, across)
    else:
        shares = np.ones_like(energies[:1])
    energies = np.concatenate([energies, shares * by_cell[0]])
    local = np.concatenate([energies, _blurred(energies), _block_means(energies, down, across)])
    # In logarithms, since the ratio can overflow where the loop is sure of a wild picture.
    local += np.float32(_FAINTEST) * by_cell[0]
    relative = np.log(local, out=local) - np.log(by_cell[0])
    return Features(np.concatenate([relative, by_cell[1:]]), by_cell[0], judge.is_white)


def halved(planes: Array) -> Array:
    """Return the means of 2x2 pixels."""
    pairs = planes[..., ::2, :] + planes[..., 1::2, :]
    return np.asarray((pairs[..., ::2] + pairs[..., 1::2]) / 4)


def _pictures(step: LinearStep, blocks: Array) -> Array:
    """Return the result, what the prior added and the result's bands, padded to whole cells."""
    problem, block, visible = step.problem, step.canvas.block, step.problem.operator.visible
    picture = step.canvas.mixed(blocks).astype(np.float32)
    # So many readings would reach this frequency, if they took the lowest ones.
    reach = np.sqrt(4 / np.pi * problem.taken.sum(axis=-1, keepdims=True), dtype=np.float32)
    coefficients, radii = dct(picture, block), frequencies(block).astype(np.float32)
    bands = (
        coefficients * ((low * reach < radii) & (radii <= high * reach))
        for low, high in pairwise(_EDGES)
    )
    others = idct(np.array([coefficients - step.start.estimate, *bands], np.float32), block)
    rows = resized(np.concatenate([picture[None], others]), block, visible).swapaxes(1, 2)
    planes = from_blocks(rows, (len(rows) * rows.shape[1], *problem.grid), visible)
    margins = [(0, 0), *((0, -side % CELL) for side in planes.shape[1:])]
    planes = np.pad(planes, margins, "edge") if np.any(margins) else planes
    return planes.reshape(*rows.shape[:2], *planes.shape[1:])


def _by_block(step: LinearStep, judge: LinearStep, state: State) -> Array:
    """Return the reference and each whole block's features, as (1 + features, blocks, channels)."""
    operator, taken = step.problem.operator, step.problem.taken
    first = step.start.guess.variance[..., 0] + np.float64(SMALLEST_VARIANCE)
    reference, other = judge.error_variances(state)
    ratio = (taken.sum(axis=-1) + 1) / math.prod(operator.visible)
    fields = np.broadcast_arrays(
        reference,
        *(np.log(variance / reference + _FAINTEST) for variance in (first, other, state.noise)),
        np.log(ratio),
        np.minimum(ratio, 1),
        np.sqrt(np.mean(state.probability, axis=-1)),
        math.sqrt(np.mean(operator.is_ordered)),
        float(operator.is_incoherent),
    )
    return np.array(fields, np.float32)


def _energies(picture: Array, added: Array, *bands: Array) -> Array:
    """Return each cell's energy of the slopes, three octaves, the prior's part and the bands."""
    half = halved(picture)
    down, across = (np.square(np.subtract(*_neighbours(picture, axis))) for axis in (-2, -1))
    fine = [down + across, *map(np.square, (_detail(picture), added, _detail(added), *bands))]
    coarse = [halved(np.square(_detail(half))), np.square(_detail(halved(half)))]
    return np.array([*(halved(halved(squares)) for squares in fine), *coarse])


def _neighbours(planes: Array, axis: int) -> tuple[Array, Array]:
    """Return the pixels before and after each pixel along an axis."""
    wide = planes.take(np.arange(-1, planes.shape[axis] + 1), axis, mode="clip").swapaxes(axis, 0)
    return wide[:-2].swapaxes(axis, 0), wide[2:].swapaxes(axis, 0)


def _blurred(planes: Array) -> Array:
    for axis in (-2, -1):
        behind, ahead = _neighbours(planes, axis)
        planes = (behind + ahead + 2 * planes) / 4
    return planes


def _detail(planes: Array) -> Array:
    return np.asarray(planes - _blurred(planes))


def _block_means(planes: Array, down: Array, across: Array) -> Array:
    """Return for each cell the mean over the cells of its block."""
    for axis, owners in ((-2, down), (-1, across)):
        starts = np.flatnonzero(np.diff(owners, prepend=-1))
        counts = np.diff(starts, append=len(owners))
        sums = np.add.reduceat(planes, starts, axis).swapaxes(axis, -1)
        planes = (sums / counts.astype(np.float32)).repeat(counts, -1).swapaxes(axis, -1)
    return planes
