"""Masks that lack the other half of their pair, since one was lost or read twice.

From there on each sum is of two masks that do not belong together, and no longer steady.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, running_sum, spans
from blockcs.bench.readings.paths import cheapest_path, student
from blockcs.noise.lattice import lattice_step
from blockcs.noise.scales import quantile_deviation

_JUMP = 14.0  # nats
_FEWEST, _LONGEST = 48, 2**17  # masks
_LARGE, _ONE_SIDED = 2.5, 0.85  # deviations, and the share of such steps that a slip must mend
_NONLINEAR = 0.01  # of the steps from mask to mask, which a sum may miss by
_NEAR = 15  # masks
_SAME = 2.0  # deviations of the sums' steps, which are twice a mask's
_TWIN = 2.0  # nats, in favour of a mask that reads as its neighbour does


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
    if len(sources) < _FEWEST or (len(sources) > _LONGEST and _are_whole_in_parts(rows)):
        return Paired.as_they_are(len(sources))
    # From the sum of the pair that would end here to that of the next, so slow light cancels.
    sums = rows[:, 1:] + rows[:, :-1]
    bends = np.pad(sums[:, 2:] - sums[:, :-2], ((0, 0), (1, 2)), constant_values=np.nan)
    least = np.fmin(np.abs(bends[:, 1:]), np.abs(bends[:, :-1]))
    noise = 1.5 * quantile_deviation(least, 0.6)[:, None] + 1e-6 * np.nanmean(np.abs(sums)) + 1e-300
    noise = np.maximum(noise, lattice_step(rows))
    swings = np.nan_to_num(np.abs(np.diff(rows, prepend=rows[:, :1])))
    bends /= np.hypot(1, _NONLINEAR * running_sum(swings, 5, 1) / noise)
    # Where the masks read much the same, unmatched ones have steady sums too, and tell nothing.
    most = np.nan_to_num(np.fmax(np.abs(bends), np.abs(np.roll(bends, 1, axis=1))) / noise)
    typical = running_sum(np.log(most + 0.1), _NEAR, 1) / running_sum(np.ones_like(most), _NEAR, 1)
    unmatched = np.exp(typical * (typical > np.log(2)))
    costs = student(bends / noise) - student(bends / noise / unmatched) - np.log(unmatched)
    costs = np.nan_to_num(costs).sum(axis=0) / 2
    # Mask n of this list is the second of a pair if n is odd, or after one slip if it is even.
    by_parity = np.array([np.where(sources % 2 != parity, costs, 0) for parity in (0, 1)])
    path = cheapest_path(2 * by_parity, _JUMP * (1 - np.eye(2)), 0)
    # A detector that is not linear has unsteady sums too, but on both sides alike.
    is_large = (np.abs(bends) > _LARGE * noise) & (path > 0)
    if not is_large[:, 1::2].sum() > _ONE_SIDED * is_large.sum():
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
        are_twins = [_has_a_twin(rows, at, noise) for at in tried.tolist()]
        costs = np.array([_cost_without(rows, at, tried[0], noise) for at in tried.tolist()])
        best = int(np.argmin(costs - _TWIN * np.array(are_twins)))
        orphan = int(tried[best])
        places += sources[start:orphan].tolist()
        (doubled if are_twins[best] else lost).append(len(places) // 2)
        places += [] if are_twins[best] else [-1, -1]
        start = orphan + 1
    return Paired(np.r_[places, sources[start:]].astype(int), lost, doubled)


def _are_whole_in_parts(rows: Array) -> bool:
    """A sound film is passed in little memory. A slip shows in its part, or in all later ones."""
    parts = (in_pairs(rows[:, span]) for span in spans(rows.shape[1], _LONGEST))
    return not any(part.lost or part.doubled for part in parts)


def _has_a_twin(rows: Array, at: int, noise: Array) -> bool:
    others = [near for near in (at - 1, at + 1) if 0 <= near < rows.shape[1]]
    return bool((np.abs(rows[:, others] - rows[:, [at]]) < _SAME * noise).all(axis=0).any())


def _cost_without(rows: Array, orphan: int, first: int, noise: Array) -> float:
    """How uneven the sums around it are without this mask."""
    start = max(first - 4, first % 2)
    near = np.delete(rows[:, start : start + 21], orphan - start, axis=1)
    sums = near[:, : near.shape[1] // 2 * 2].reshape(len(rows), -1, 2).sum(axis=2)
    return float(np.nansum(student(np.diff(sums) / noise)))
