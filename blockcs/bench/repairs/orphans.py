"""Masks that lack the other half of their pair, since one was lost or read twice.

From there on each sum is of two masks that do not belong together, and no longer steady.
"""

from collections.abc import Iterator
from functools import partial

import numpy as np

from blockcs.arrays import Array, running_sum, spans
from blockcs.bench.layout.layout import Layout
from blockcs.bench.repairs.paths import cheapest_path, student
from blockcs.bench.repairs.proposal import Repair, Run, Slips, on_slips
from blockcs.noise.lattice import lattice_step
from blockcs.noise.scales import quantile_deviation

_JUMP = 14.0  # nats
_FEWEST, _LONGEST = 48, 2**17  # masks
_LARGE, _ONE_SIDED = 2.5, 0.85  # deviations, and the share of such steps that a slip must mend
_NONLINEAR = 0.01  # of the steps from mask to mask, which a sum may miss by
_NEAR = 15  # masks
_SAME = 2.0  # deviations of the sums' steps, which are twice a mask's
_TWIN = 2.0  # nats, in favour of a mask that reads as its neighbour does


def in_whole_pairs(layout: Layout, run: Run) -> Iterator[Repair]:
    """Yield the run without the masks that lack a partner, if its sums show any."""
    count = run.masks.shape[1]
    if layout.pairs != "interleaved" or layout.is_uniform is None or count < _FEWEST:
        return
    # Every lane slips at once, and the brightest shows it best.
    row = run.masks[np.argmax(np.nansum(np.abs(run.masks), axis=1))].astype(np.float64)
    # A sound film is passed in little memory. A slip shows in its part, or in all later ones.
    if count > _LONGEST and not any(_alignment(row[span])[1] for span in spans(count, _LONGEST)):
        return
    sources, slips, is_plain = _alignment(row)
    if slips:
        sources = sources[: len(sources) // 2 * 2]
        faults = on_slips(slips, "a mask was lost at pair", "a mask was read twice at pair")
        sentence = f"the sums show that {faults}, so the later pairs are put back in step"
        is_proven = is_plain or abs(layout.excess(len(sources))) < abs(layout.excess(count))
        yield Repair("lost mask", sentence, run.taken_from(sources), is_proven, slips)


def _alignment(row: Array) -> tuple[Array, Slips, bool]:
    """Return the mask that belongs in each place, or -1; the slips; and whether they are plain."""
    sources = np.arange(len(row))
    if len(row) < _FEWEST:
        return sources, (), False
    # From the sum of the pair that would end here to that of the next, so slow light cancels.
    sums = row[1:] + row[:-1]
    bends = np.pad(sums[2:] - sums[:-2], (1, 2), constant_values=np.nan)
    least = np.fmin(np.abs(bends[1:]), np.abs(bends[:-1]))
    noise = 1.5 * quantile_deviation(least, 0.6) + 1e-6 * np.nan_to_num(np.abs(sums)).mean()
    noise = max(noise, lattice_step(row[None]), 1e-300)
    swings = np.nan_to_num(np.abs(np.diff(row, prepend=row[0])))
    bends /= np.hypot(noise, _NONLINEAR * running_sum(swings, 5, 0))
    # Where the masks read much the same, unmatched ones have steady sums too, and tell nothing.
    most = np.nan_to_num(np.fmax(np.abs(bends), np.abs(np.roll(bends, 1))))
    typical = running_sum(np.log(most + 0.1), _NEAR, 0) / running_sum(np.ones_like(most), _NEAR, 0)
    unmatched = np.exp(typical * (typical > np.log(2)))
    costs = np.nan_to_num(student(bends) - student(bends / unmatched) - np.log(unmatched))
    # Mask n of this list is the second of a pair if n is odd, or after one slip if it is even.
    by_parity = np.array([np.where(sources % 2 != parity, costs, 0) for parity in (0, 1)])
    path = cheapest_path(by_parity, _JUMP * (1 - np.eye(2)), 0)
    # A detector that is not linear has unsteady sums too, but on both sides alike.
    is_large = (np.abs(bends) > _LARGE) & (path > 0)
    is_plain = bool(is_large[1::2].sum() > _ONE_SIDED * is_large.sum())
    places: list[int] = []
    slips, start, scores = [], 0, row / noise
    for change in np.flatnonzero(np.diff(path, prepend=0)).tolist():
        first = start + (max(change - 4 - start, 0) + 1) // 2 * 2
        if tried := range(first, min(change + 5, len(row)), 2):
            orphan = min(tried, key=partial(_cost_without, scores, first))
            places += sources[start:orphan].tolist()
            is_doubled, start = _has_a_twin(scores, orphan), orphan + 1
            slips.append((len(places) // 2, -1 if is_doubled else 1))
            places += [] if is_doubled else [-1, -1]
    return np.r_[places, sources[start:]].astype(int), tuple(slips), is_plain


def _has_a_twin(scores: Array, at: int) -> bool:
    return bool(np.sum(np.abs(scores[max(at - 1, 0) : at + 2] - scores[at]) < _SAME) > 1)


def _cost_without(scores: Array, first: int, orphan: int) -> float:
    """Return how uneven the sums around a mask are without it."""
    start = max(first - 4, first % 2)
    near = np.delete(scores[start : start + 21], orphan - start)
    sums = near[: len(near) // 2 * 2].reshape(-1, 2).sum(axis=1)
    return float(np.nansum(student(np.diff(sums)))) - _TWIN * _has_a_twin(scores, orphan)
