"""The filters' inner loops.

A step is ``w <- w + mu sum_k psi(e_k) phi_k + mu lambda z(w)`` over the step's rows k, where psi
is the influence of an error and z the zero attractor, both taken before the step.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.runtime.jit import kernel
from blockcs.solvers.adaptive.weights import DROPPED_BITS

SQUARED, CORRENTROPY, SIGN = range(3)

# Blocks that take their turn at a row while it is in the first-level cache.
_BLOCKS_PER_ROW = 4


class Stretch(NamedTuple):
    """A run of consecutive steps. Arrays have an entry for each step, or for each block."""

    loss: int
    rows: Array  # (steps, S) rows of the matrix
    row_weights: Array  # (S,)
    decay: Array  # (steps,) exp(-theta i / C)
    step_size: Array  # (blocks,) mu
    regularization: Array  # (blocks,) lambda
    kernel_start: Array  # (blocks,) sigma_max
    kernel_floor: Array  # (blocks,) sigma_min
    attraction: np.float32  # beta
    overlaps: Array  # (M, chain) of each row with the rows 0, 1, 2... before it
    table: Array  # the weights that replace the Gaussian kernel, or none


@kernel
def _influence(loss: int, error: np.float32, width: np.float32) -> np.float32:
    if loss == SQUARED:
        return error
    if loss == SIGN:
        return np.float32(int(error > 0) - int(error < 0))
    # exp(-x) as a 64th power, since a call to exp would keep the loop from being vectorised.
    ratio = min(abs(error / width), np.float32(10))
    x, weight = ratio * ratio * np.float32(1 / 128), np.float32(1)
    for order in range(6, 0, -1):
        weight = np.float32(1) - weight * x * np.float32(1 / order)
    for _ in range(6):
        weight *= weight
    return error * weight if ratio < 10 else np.float32(0)


@kernel
def _entry(error: np.float32, width: np.float32) -> int:
    """Return the place of an error's weight in the table."""
    return int(np.float32(error / width).view(np.uint32) >> DROPPED_BITS)


@kernel
def _attracted(weight: np.float32, pull: np.float32, slope: np.float32) -> np.float32:
    """``w + mu lambda z(w)``, given ``pull = mu lambda beta`` and ``slope = pull beta``."""
    shift = pull - slope * abs(weight)
    shift = (
        np.float32(math.copysign(shift, weight)) if (shift > 0) & (weight != 0) else np.float32(0)
    )
    return weight - shift


@kernel
def single_row_steps(
    matrix: Array, values: Array, weights: Array, errors: Array, stretch: Stretch
) -> None:
    """Algorithm 1: one row a step. Updates ``weights``, and each row's latest error."""
    rows = stretch.rows
    outputs = np.zeros(len(weights), np.float32)
    for block in range(len(weights)):
        for j in range(matrix.shape[1]):
            outputs[block] += weights[block, j] * matrix[rows[0, 0], j]

    for first in range(0, len(weights), _BLOCKS_PER_ROW):
        for step in range(len(rows)):
            k, following = rows[step, 0], rows[min(step + 1, len(rows) - 1), 0]
            for block in range(first, min(first + _BLOCKS_PER_ROW, len(weights))):
                error = values[block, k] - outputs[block]
                errors[block, k] = error
                width = stretch.kernel_start[block] * stretch.decay[step]
                width += stretch.kernel_floor[block]
                if len(stretch.table):
                    influence = error * stretch.table[_entry(error, width)]
                else:
                    influence = _influence(stretch.loss, error, width)
                gain = stretch.step_size[block] * influence
                pull = stretch.step_size[block] * stretch.regularization[block] * stretch.attraction
                slope = pull * stretch.attraction
                output = np.float32(0)
                for j in range(matrix.shape[1]):  # the update and the next output in one pass
                    weight = _attracted(weights[block, j], pull, slope) + gain * matrix[k, j]
                    weights[block, j] = weight
                    output += weight * matrix[following, j]
                outputs[block] = output


@kernel
def batch_steps(
    matrix: Array, values: Array, weights: Array, errors: Array, stretch: Stretch
) -> None:
    """Algorithm 2: S rows a step, the same for all blocks, so a step is two matrix products."""
    for step in range(len(stretch.rows)):
        _batch_step(matrix, values, weights, errors, stretch, stretch.rows[step], step, False)


@kernel
def chained_steps(
    matrix: Array, values: Array, weights: Array, errors: Array, stretch: Stretch
) -> None:
    """Algorithm 1 with the attractor applied once in a chain of steps, and so many times as hard.

    In between, a row's error follows from its overlaps with the rows before it. So a chain, too,
    is two matrix products.
    """
    rows = stretch.rows.ravel()
    chain = stretch.overlaps.shape[1]
    for step in range(0, len(rows), chain):
        _batch_step(matrix, values, weights, errors, stretch, rows[step : step + chain], step, True)


@kernel
def _batch_step(
    matrix: Array,
    values: Array,
    weights: Array,
    errors: Array,
    stretch: Stretch,
    rows: Array,
    step: int,
    is_chain: bool,
) -> None:
    blocks, length = weights.shape
    batch = np.empty((len(rows), length), np.float32)
    for s in range(len(rows)):
        for j in range(length):
            batch[s, j] = matrix[rows[s], j]
    gains = np.dot(batch, weights.T)  # first the outputs
    widths = stretch.kernel_start * stretch.decay[step] + stretch.kernel_floor
    missed = np.empty(blocks, np.float32)
    for s in range(len(rows)):
        for block in range(blocks):
            missed[block] = values[block, rows[s]] - gains[s, block]
        for earlier in range(s if is_chain else 0):
            overlap = stretch.overlaps[rows[s], s - earlier]
            for block in range(blocks):
                missed[block] -= overlap * gains[earlier, block]
        share = stretch.row_weights[0 if is_chain else s]
        if len(stretch.table):  # A loop of its own leaves the other one vectorised.
            for block in range(blocks):
                influence = missed[block] * stretch.table[_entry(missed[block], widths[block])]
                gains[s, block] = stretch.step_size[block] * share * influence
        else:
            for block in range(blocks):
                influence = _influence(stretch.loss, missed[block], widths[block])
                gains[s, block] = stretch.step_size[block] * share * influence
        for block in range(blocks):
            errors[block, rows[s]] = missed[block]
    gradient = np.dot(gains.T, batch)
    strength = stretch.attraction * np.float32(len(rows) if is_chain else 1)
    for block in range(blocks):
        pull = stretch.step_size[block] * stretch.regularization[block] * strength
        slope = pull * stretch.attraction
        for j in range(length):
            weights[block, j] = _attracted(weights[block, j], pull, slope) + gradient[block, j]
