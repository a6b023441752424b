"""Repairs the block means that rest on a single reading.

Of Hadamard patterns only the all-ones row sees a block's mean, so nothing inside the block can
expose an outlier there. The steps to the neighbouring blocks can.
"""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.sensing.blocks import block_view
from blockcs.solvers.vamp.core import MessagePassing
from blockcs.solvers.vamp.linear import LinearStep
from blockcs.solvers.vamp.priors.canvas import Canvas

_LONE_SHARE = 0.4
_SIGNIFICANT = 4.0
_SWEEPS = 6


def mend_lone_means(state: MessagePassing, linear: LinearStep, canvas: Canvas) -> Array:
    """Replace such readings where they are plainly wrong. Returns 1 for those and 0 elsewhere."""
    mended = np.zeros_like(state.values)
    energies = np.square(linear.first_column)
    row = int(energies.argmax())
    # If the other readings have no outliers, a step between blocks is more likely the scene's.
    has_outliers = np.mean(state.outlier_probability > 0.9) > 1e-3
    if energies[row] <= _LONE_SHARE * energies.sum() or not has_outliers:
        return mended

    side = math.isqrt(state.estimate.shape[-1])
    blocks = block_view(canvas.planes(state.rotation.T @ state.estimate), side)
    offsets = np.stack([_offsets(channel) for channel in blocks], axis=-1)
    offsets = offsets.reshape(len(state.values), -1)
    state.shift_first_coefficient(-side * offsets, row)
    mended[..., row] = offsets != 0
    return mended


def _offsets(blocks: Array) -> Array:
    """How far each of (rows, columns, B, B) blocks stands out from all around it, or else 0."""
    rows, columns = blocks.shape[:2]
    down = blocks[1:, :, 0] - blocks[:-1, :, -1]
    across = blocks[:, 1:, :, 0] - blocks[:, :-1, :, -1]
    offsets = np.zeros((rows, columns))
    if rows * columns < 4:
        return offsets
    steps = [np.median(border, axis=-1) for border in (down, across)]
    usual = np.median(np.abs(np.concatenate([step.ravel() for step in steps])))

    for _ in range(_SWEEPS):
        sides = np.full((4, rows, columns), np.nan)
        sides[0, 1:] = steps[0] + offsets[:-1]
        sides[1, :-1] = offsets[1:] - steps[0]
        sides[2, :, 1:] = steps[1] + offsets[:, :-1]
        sides[3, :, :-1] = offsets[:, 1:] - steps[1]
        middle = np.nanmedian(sides, axis=0)
        scatter = np.nanmedian(np.abs(sides - middle), axis=0)
        is_plain = np.abs(middle) > _SIGNIFICANT * np.maximum(scatter, usual)
        offsets = np.where(is_plain, middle, 0)
    return offsets
