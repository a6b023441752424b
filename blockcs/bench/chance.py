"""Whether readings look like those of any picture at all.

With fewer readings than pixels, some picture fits any of them. But light is smooth, or else it is a
few points or waves, and readings that are shuffled or a step late show neither.
"""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.referee import Version
from blockcs.noise.context import crowding
from blockcs.noise.scales import robust_deviation, row_quantile
from blockcs.operators.base import Operator, mean_pixels
from blockcs.operators.blocks import frequencies

FEWEST_READINGS = 48
"""With fewer readings in a block, a picture may well pass for chance."""

_MOST_BLOCKS, _LOWEST = 16, 12
_PLAINLY = 3.7  # standard deviations, for one block
_STRONG = 4.0  # deviations
_FAINT = 0.25  # what a pattern of unit norm reads of the detail, over the mean pixel


def shows_no_picture(version: Version, *, in_doubt: bool = False) -> bool:
    """Return whether readings do no better than the same in any order, or else ``in_doubt``."""
    camera, values, _ = version
    channel = int(np.argmax(np.nansum(np.abs(values), axis=(1, 2, 3)))) if camera.varies else 0
    operator = camera.channel(channel).extended()
    # Without a matrix, nothing tells what a picture would read under a blur or a diffuser.
    if not (operator.is_factorised or operator.is_white or operator.points is not None):
        return in_doubt
    rows = (values[channel] if camera.varies else values).reshape(-1, camera.count)
    rows = rows[:: -(-len(rows) // 1024)].astype(np.float64)
    detail = np.nan_to_num(rows - row_quantile(rows, 0.5)[:, None])
    return (in_doubt or _can_tell(operator, rows, detail)) and not _show_a_sign(operator, detail)


def _can_tell(operator: Operator, rows: Array, detail: Array) -> bool:
    """Return whether enough readings stand out to judge by. A blank scene has too few."""
    light, noise = np.abs(mean_pixels(rows, operator.visible_flat)), robust_deviation(detail)
    # Under ordered patterns only a picture's few strong readings are not like noise. But if the
    # uniform one is like noise too, there is no scene.
    is_lit = operator.is_ordered.all() & (light > _STRONG * noise)
    least = np.maximum(_FAINT * light / math.sqrt(operator.pixels), _STRONG * noise * is_lit)
    counts = np.sum(np.abs(detail) > least[:, None], axis=1)
    return bool((counts >= FEWEST_READINGS / (1 + is_lit)).any())


def _show_a_sign(operator: Operator, detail: Array) -> bool:
    """Return whether any of the liveliest blocks plainly holds a picture."""
    limits = row_quantile(np.abs(detail), 0.75)[:, None]
    liveliest = np.argsort(limits[:, 0])[-_MOST_BLOCKS:]
    detail, limits = detail[liveliest], limits[liveliest]
    bar = math.sqrt(_PLAINLY**2 + 2 * math.log(2 * len(detail)))
    # Ordered patterns read the more, the lower their frequency.
    variances = np.log(operator.variances((frequencies(operator.block) + 1) ** -2.0) + 1e-30)
    ranks = np.array([np.searchsorted(np.sort(row), row) for row in np.abs(detail)], float)
    if (_standardised(ranks) @ _standardised(variances[None])[0]).max() > bar * operator.count**0.5:
        return True
    # Clipped, the readings speak in spite of outliers; unclipped, so do a few honest large ones.
    scores = _standardised(np.r_[detail, detail.clip(-limits, limits)])
    peaks = _standardised(operator.adjoint(scores))
    if operator.is_ordered.all():  # a chart's strong readings share their frequencies
        is_strong = np.abs(detail) > _STRONG * robust_deviation(detail)[:, None]
        if crowding(operator.peaks, is_strong, np.ones_like(is_strong)) > 0:
            return True
    else:
        # Random patterns read the more, the more of a uniform scene they see.
        flat = _standardised((operator.visible_flat * ~operator.is_ordered)[None])[0]
        if np.abs(scores @ flat).max() > bar * operator.count**0.5:
            return True
        waves = _standardised(operator.adjoint_dct(scores))
        peaks = np.maximum(peaks, np.abs(waves))
        # The lowest frequencies may stand out only together (Wilson and Hilferty's test).
        lowest = waves[:, np.argsort(frequencies(operator.block), kind="stable")[:_LOWEST]]
        counts = np.arange(1, _LOWEST + 1)
        roots, variances = np.cbrt(np.square(lowest).cumsum(axis=1) / counts), 2 / (9 * counts)
        if (roots > 1 - variances + bar * np.sqrt(variances)).any():
            return True
    return bool(peaks.max() > math.sqrt(2 * math.log(peaks.size * len(peaks))) + 1)


def _standardised(rows: Array) -> Array:
    centred = rows - rows.mean(axis=1, keepdims=True)
    centred /= np.maximum(np.abs(centred).max(axis=1, keepdims=True), np.finfo(rows.dtype).tiny)
    return np.asarray(centred / np.maximum(centred.std(axis=1, keepdims=True), 1e-12))
