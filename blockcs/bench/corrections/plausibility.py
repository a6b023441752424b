"""Whether readings look like those of any image at all.

With fewer readings than pixels, some picture fits any of them. But light is smooth, or else it is a
few points or waves, and readings that are shuffled or a step late show none more than chance does.
"""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, frequencies
from blockcs.operators.kinds import matrix_of

_MOST_BLOCKS = 16
_FEWEST_READINGS = 48  # of a block; with fewer, an image may well pass for chance
_PLAINLY = 3.7  # standard deviations, for one block


def show_an_image(operator: Operator, values: Array) -> bool:
    """Whether any of the liveliest blocks does. ``values`` is NaN where not taken.

    Blocks are judged one by one, since bright ones all read much the same.
    """
    rows = values[:: -(-len(values) // 1024)].astype(np.float64)
    rows = rows[np.count_nonzero(~np.isnan(rows), axis=1) >= _FEWEST_READINGS]
    if not rows.size:
        return True
    # What all readings share says nothing of their order.
    rows = np.nan_to_num(rows - row_quantile(rows, 0.5)[:, None])
    limits = row_quantile(np.abs(rows), 0.75)[:, None]
    liveliest = np.lexsort((np.abs(rows).max(axis=1), limits[:, 0]))[-_MOST_BLOCKS:]
    rows, limits = rows[liveliest], limits[liveliest]
    if not rows.any():
        return True
    # Clipped, the readings speak in spite of outliers; unclipped, so do a few honest large ones.
    scores = _standardised(np.r_[rows, rows.clip(-limits, limits)])
    if operator.points is not None:
        along = scores[:, np.lexsort(operator.points.T[::-1])]
        alike = np.vecdot(along[:, 1:], along[:, :-1]).max() / math.sqrt(operator.count)
        waves = _standardised(operator.adjoint_dct(scores))  # a faint lattice is a few of them
        return bool(alike > _plainly(scores)) or any(map(_hold_points, (scores, waves, -waves)))
    if operator.matrix is None:
        variances = np.log(operator.variances((frequencies(operator.block) + 1) ** -2.0) + 1e-30)
        return (
            _follow_variance(np.abs(rows), variances)
            or _exceed_chance(scores[:, np.argsort(-variances)[:4]])
            or _hold_points(_standardised(operator.adjoint(scores)))
            or (operator.is_incoherent and _hold_waves(operator, scores))
        )
    lowest = _lowest_frequencies(operator.matrix, operator.block, operator.count)
    basis = np.linalg.qr(np.c_[np.ones(len(lowest)), lowest])[0][:, 1:]
    return (
        any(_exceed_chance(scores @ basis[:, :count]) for count in (1, 4, None))
        or _follow_variance(np.abs(rows), np.linalg.norm(lowest, axis=1))
        or _hold_points(_correlations(scores, matrix_of(operator.patterns)))
        or _stands_out(np.abs(_correlations(scores, operator.matrix)))  # a wave, as in cloth
    )


def _hold_waves(operator: Operator, scores: Array) -> bool:
    """Whether the lowest frequencies stand out of the back-projection, or any one does."""
    waves = _standardised(operator.adjoint_dct(scores))
    lowest = _lowest_frequencies(waves, operator.block, operator.count)
    return any(_exceed_chance(lowest[:, :n]) for n in (1, 4, None)) or _stands_out(np.abs(waves))


def _correlations(scores: Array, matrix: Array) -> Array:
    """With each column; standard Gaussians, if by chance."""
    return np.asarray(scores @ _standardised(matrix.T).T / math.sqrt(len(matrix)))


def _standardised(rows: Array) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), np.finfo(rows.dtype).tiny)
    return np.asarray(centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-12))


def _lowest_frequencies(matrix: Array, block: Block, count: int) -> Array:
    """Their columns of the matrix, the mean first."""
    side = min(max(math.isqrt(count // 8), 2), 6)
    corner = matrix.reshape(-1, *block)[:, :side, :side]
    order = np.argsort(np.add.outer(*map(np.arange, corner.shape[1:])), axis=None, kind="stable")
    return corner.reshape(len(matrix), -1)[:, order]


def _exceed_chance(scores: Array) -> bool:
    """Whether a row is plainly larger than standard Gaussians (Wilson and Hilferty's test)."""
    variance = 2 / (9 * scores.shape[1])
    largest = np.square(scores).mean(axis=1).max()
    return bool(np.cbrt(largest) > 1 - variance + _plainly(scores) * math.sqrt(variance))


def _follow_variance(sizes: Array, variances: Array) -> bool:
    """Whether the patterns that see the lowest frequencies read more, as ordered ones do."""
    ranks = [np.searchsorted(np.sort(row), row) for row in sizes]
    scores = _standardised(np.array(ranks, float)) @ _standardised(variances[None])[0]
    return bool(scores.max() > _plainly(scores) * math.sqrt(len(variances)))


def _hold_points(scores: Array) -> bool:
    """Whether a pixel stands out among standard Gaussians, or the bright side does as a whole."""
    skew = np.power(scores, 3).mean(axis=1) / (np.square(scores).mean(axis=1) ** 1.5 + 1e-30)
    return _stands_out(scores) or skew.max() > _plainly(scores) * math.sqrt(8 / scores.shape[1])


def _stands_out(scores: Array) -> bool:
    """Whether the largest is too large for standard Gaussians."""
    return bool(scores.max() > math.sqrt(2 * math.log(scores.size * len(scores))) + 1)


def _plainly(scores: Array) -> float:
    """The bar for the best of so many rows."""
    return math.sqrt(_PLAINLY**2 + 2 * math.log(len(scores)))
