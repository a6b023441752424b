"""Masks that lack the other half of their pair, since one was lost or read twice.

From there on each sum is of two masks that do not belong together, and no longer steady.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.readings.paths import cheapest_path, student
from blockcs.noise.scales import quantile_deviation

_JUMP = 14.0  # nats
_FEWEST = 48  # masks
_SAME = 4.0  # deviations


class Paired(NamedTuple):
    """For each place the value that belongs there, or -1; and the pairs that were mended."""

    sources: Array
    lost: list[int]
    doubled: list[int]

    @classmethod
    def as_they_are(cls, count: int) -> "Paired":
        """So many masks."""
        return cls(np.arange(count), [], [])

    def applied(self, rows: Array, times: Array) -> tuple[Array, Array]:
        """The values in their places, and their times."""
        kept = np.flatnonzero(self.sources >= 0)
        times = np.interp(np.arange(len(self.sources)), kept, times[self.sources[kept]])
        return np.where(self.sources < 0, np.nan, rows[:, self.sources]), times


def in_pairs(rows: Array) -> Paired:
    """Of (blocks, masks) values of interleaved pairs."""
    sources = np.arange(rows.shape[1])
    if len(sources) < _FEWEST:
        return Paired.as_they_are(len(sources))
    # From the sum of the pair that would end here to that of the next, so slow light cancels.
    sums = rows[:, 1:] + rows[:, :-1]
    bends = np.pad(sums[:, 2:] - sums[:, :-2], ((0, 0), (1, 2)), constant_values=np.nan)
    least = np.fmin(np.abs(bends[:, 1:]), np.abs(bends[:, :-1]))
    noise = 1.5 * quantile_deviation(least, 0.6)[:, None] + 1e-6 * np.nanmean(np.abs(sums)) + 1e-300
    costs = np.nan_to_num(student(bends / noise)).sum(axis=0) / 2
    # Mask n of this list is the second of a pair if n is odd, or after one slip if it is even.
    by_parity = np.array([np.where(sources % 2 != parity, costs, 0) for parity in (0, 1)])
    path = cheapest_path(2 * by_parity, _JUMP * (1 - np.eye(2)), 0)
    if not path.any():
        return Paired.as_they_are(len(sources))
    places: list[int] = []
    lost: list[int] = []
    doubled: list[int] = []
    start = 0
    for change in np.flatnonzero(np.diff(path, prepend=0)).tolist():
        tried = np.arange(
            start + (max(change - 4 - start, 0) + 1) // 2 * 2, min(change + 5, len(sources)), 2
        )
        if not tried.size:
            continue
        orphan = int(min(tried.tolist(), key=lambda at: _cost_without(rows, at, tried[0], noise)))
        places += sources[start:orphan].tolist()
        twins = rows[:, [max(orphan - 1, 0), min(orphan + 1, len(sources) - 1)]] - rows[:, [orphan]]
        is_twin = (np.abs(twins) < _SAME * noise / 2).all(axis=0) & [orphan > 0, True]
        (doubled if is_twin.any() else lost).append(len(places) // 2)
        places += [] if is_twin.any() else [-1, -1]
        start = orphan + 1
    return Paired(np.r_[places, sources[start:]].astype(int), lost, doubled)


def _cost_without(rows: Array, orphan: int, first: int, noise: Array) -> float:
    """How uneven the sums around it are without this mask."""
    start = max(first - 4, first % 2)
    near = np.delete(rows[:, start : start + 21], orphan - start, axis=1)
    sums = near[:, : near.shape[1] // 2 * 2].reshape(len(rows), -1, 2).sum(axis=2)
    return float(np.nansum(student(np.diff(sums) / noise)))
