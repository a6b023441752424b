"""The means of blocks, where they rest on a single reading.

Of Hadamard, Walsh or DCT patterns only the uniform one sees a block's mean. If that reading is wild
or missing, nothing inside the block can tell. The steps to the neighbouring blocks can.
"""

import math

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, block_view

_LONE_SHARE = 0.4
_SIGNIFICANT = 4.0
_SWEEPS = 6
_DARKEST = 0.005


def lone_reading(flat: Array) -> int | None:
    """Which reading decides the mean, given those of a uniform block; None if they share that."""
    energies = np.square(flat)
    return int(energies.argmax()) if energies.max() > _LONE_SHARE * energies.sum() else None


def mean_shifts(planes: Array, block: Block, is_missing: Array, may_be_wrong: bool) -> Array:
    """What to add to the first coefficient of (blocks, channels) blocks: mostly 0.

    Unless other readings have outliers, a step between blocks is more likely the scene's.
    """
    shifts = []
    for blocks, unknown in zip(block_view(planes, block), is_missing.T, strict=True):
        offsets = np.zeros(blocks.shape[:2])
        if unknown.any():
            offsets += _joining(blocks, unknown)
        if may_be_wrong and offsets.size >= 4:
            offsets -= _standing_out(blocks + offsets[..., None, None])
        shifts.append(offsets.ravel())
    return np.asarray(np.stack(shifts, axis=-1) * math.sqrt(math.prod(block)))


def _steps(blocks: Array) -> tuple[Array, Array]:
    """From each of (rows, columns, height, width) blocks to the next below, and to the right."""
    down = blocks[1:, :, 0] - blocks[:-1, :, -1]
    across = blocks[:, 1:, :, 0] - blocks[:, :-1, :, -1]
    return np.median(down, axis=-1), np.median(across, axis=-1)


def _joining(blocks: Array, unknown: Array) -> Array:
    """The offsets of the unknown blocks that leave the least squared steps."""
    rows, columns = blocks.shape[:2]
    offsets = np.zeros(rows * columns)
    if offsets.size > 1:
        index = np.arange(offsets.size).reshape(rows, columns)
        units = scipy.sparse.eye_array(offsets.size, format="csr")
        ends = (
            np.r_[index[1:].flat, index[:, 1:].flat],
            np.r_[index[:-1].flat, index[:, :-1].flat],
        )
        differences = (units[ends[0]] - units[ends[1]])[:, unknown]
        steps = np.concatenate(_steps(blocks), axis=None, dtype=np.float64)
        offsets[unknown] = scipy.sparse.linalg.lsqr(differences, -steps)[0]
    if unknown.all():  # nothing says how bright the picture is, so its darkest part is black
        offsets -= np.quantile(blocks + offsets.reshape(rows, columns, 1, 1), _DARKEST)
    return offsets.reshape(rows, columns)


def _standing_out(blocks: Array) -> Array:
    """How far each block stands out from all around it, or else 0."""
    down, across = _steps(blocks)
    usual = np.median(np.abs(np.concatenate([down, across], axis=None)))
    offsets = np.zeros(blocks.shape[:2])
    for _ in range(_SWEEPS):
        sides = np.full((4, *offsets.shape), np.nan)
        sides[0, 1:] = down + offsets[:-1]
        sides[1, :-1] = offsets[1:] - down
        sides[2, :, 1:] = across + offsets[:, :-1]
        sides[3, :, :-1] = offsets[:, 1:] - across
        middle = np.nanmedian(sides, axis=0)
        scatter = np.nanmedian(np.abs(sides - middle), axis=0)
        offsets = np.where(np.abs(middle) > _SIGNIFICANT * np.maximum(scatter, usual), middle, 0)
    return offsets
