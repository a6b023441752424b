"""How far an honest reading of an ordered pattern may miss, judged by those around it.

An edge or a texture lifts the nearby frequencies too, and the same frequency in the nearby blocks.
An outlier stands alone.
"""

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.noise.outliers import MEDIAN_SQUARE, block_scales
from blockcs.operators.base import Operator

_LINE = 9  # frequencies along an axis, which an upright or level edge lifts
_FEWEST_IN_A_BAND = 20
_DOUBT = 8  # suspects, with which the others have as much say as chance
_CROWDED = 0.2  # a log-likelihood ratio for each suspect
_LEAST_SAY, _MOST_SAY = 0.1, 200  # of one neighbour's squared miss, over its band's
_WEIGHT = 0.31  # of each kind of neighbour
_TO_THE_MEAN = 1.5  # from a geometric mean of squares


class Context:
    """For an operator's ordered patterns, whose ``strengths`` are a power law's variances."""

    def __init__(self, operator: Operator, strengths: Array, grid: tuple[int, ...]) -> None:
        self._peaks, self._grid = operator.peaks, grid
        self._ordered = np.flatnonzero(operator.is_ordered)
        levels = np.floor(np.log(strengths[self._ordered] + 1e-30))
        order = np.argsort(-levels, kind="stable")
        cuts, fewest = np.flatnonzero(np.diff(levels[order])) + 1, _FEWEST_IN_A_BAND / np.prod(grid)
        self._bands = np.split(order, cuts[(cuts >= fewest) & (cuts <= len(order) - fewest)])

    def variances(self, squares: Array, shapes: Array, is_judged: Array) -> Array:
        """``shapes``, scaled to match the squared misses of the block, band and neighbourhood."""
        ratios = np.where(is_judged, squares / shapes, np.nan).take(self._ordered, axis=-1)
        is_judged = ~np.isnan(ratios)
        scales = np.sqrt(block_scales(ratios)) * np.ones_like(ratios)
        for band in self._bands:
            found = (ratios[..., band] / scales[..., band])[is_judged[..., band]]
            scales[..., band] *= np.median(found) / MEDIAN_SQUARE + 1e-30 if found.size else 1
        logs = np.log(np.nan_to_num(ratios / scales).clip(max=_MOST_SAY) + _LEAST_SAY)
        variances = shapes.astype(np.float64)
        variances[..., self._ordered] *= (
            _TO_THE_MEAN * scales * np.exp(self._around(logs, is_judged))
        )
        return variances

    def _around(self, logs: Array, is_judged: Array) -> Array:
        """The mean of the neighbours' entries: in frequency, along an axis, and in space."""
        u, v = self._peaks
        table = np.zeros((2, *self._grid, logs.shape[1], u.max() + 1, v.max() + 1), np.float32)
        table[..., u, v] = np.reshape([logs * is_judged, is_judged], (*table.shape[:4], -1))

        def mean(length: int, *axes: int) -> Array:
            total = table
            for axis in axes:
                total = running_sum(total, length, axis)
            sums, counts = total - table
            return np.asarray(sums / (counts + 1))

        line = np.maximum(mean(_LINE, 4), mean(_LINE, 5))
        means = _WEIGHT * (mean(3, 4, 5) + line + mean(3, 1, 2, 3))
        return np.asarray(means[..., u, v].reshape(logs.shape))


def are_crowded(peaks: Array, is_suspect: Array, is_judged: Array) -> bool:
    """Whether the suspects share their frequencies, as those of a chart or of stripes do.

    Outliers fall anywhere. The masks are (..., M), and ``peaks`` has each pattern's (u, v).
    """
    counts, chances = (m.reshape(-1, m.shape[-1]).sum(axis=0) for m in (is_suspect, is_judged))
    crowding = 0.0
    for index in peaks:
        even = np.bincount(index, chances) / chances.sum() + 1e-30
        found = np.bincount(index, counts)[index]
        # Each suspect's line, as the other suspects predict it, over as chance does.
        shares = (found - 1 + _DOUBT * even[index]) / (counts.sum() - 1 + _DOUBT) / even[index]
        crowding += float(counts @ np.log(shares.clip(1e-9)))
    return bool(crowding > _CROWDED * (counts.sum() + 2 * _DOUBT))
