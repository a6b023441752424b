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
_DOUBT = 8  # suspects, with which the others have as much say as the law
_LEAST_SAY, _MOST_SAY = 0.1, 200  # of one neighbour's squared miss, over its band's
_WEIGHT = 0.31  # of each kind of neighbour
_TO_THE_MEAN = 1.5  # from a geometric mean of squares


class Context:
    """Scales the variances of ordered readings, whose ``strengths`` are those of a power law."""

    def __init__(self, operator: Operator, strengths: Array, grid: tuple[int, ...]) -> None:
        self._peaks, self._grid = operator.peaks, grid
        self._ordered = np.flatnonzero(operator.is_ordered)
        levels = np.floor(np.log(strengths[self._ordered] + 1e-30))
        order = np.argsort(-levels, kind="stable")
        cuts, fewest = np.flatnonzero(np.diff(levels[order])) + 1, _FEWEST_IN_A_BAND / np.prod(grid)
        self._bands = np.split(order, cuts[(cuts >= fewest) & (cuts <= len(order) - fewest)])

    def variances(self, squares: Array, shapes: Array, is_judged: Array) -> Array:
        """Scale ``shapes`` to match the squared misses of the block, band and neighbourhood."""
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


def crowding(lines: Array, is_suspect: Array, is_judged: Array, fall: float = 0.0) -> float:
    """Return the log-likelihood ratio, for each suspect, that they share their lines.

    Outliers fall anywhere. The masks are (..., M), and ``lines`` has rows of each pattern's
    frequencies or groups. A scene's own suspects thin out with the power ``fall`` of those.
    """
    counts, chances = (m.reshape(-1, m.shape[-1]).sum(axis=0) for m in (is_suspect, is_judged))
    total = 0.0
    for index in lines:
        even = np.bincount(index, chances)[index] / chances.sum() + 1e-30
        found, law = np.bincount(index, counts)[index], (index + 1.0) ** -fall
        # Each suspect's line, as the other suspects and the law predict it, over as chance does.
        odds = (found - 1) / even + _DOUBT * law / np.average(law, weights=chances)
        total += float(counts @ np.log((odds / (counts.sum() - 1 + _DOUBT)).clip(1e-9)))
    return total / float(counts.sum() + 2 * _DOUBT)
