"""Where masks start, by a channel whose edges mark them."""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.decoding.cleaning import cleaned

_PIECE = 127  # samples
_FEWEST = 4  # edges
_BETWEEN = 0.35  # the most samples that a signal of two levels has in the middle third
_BOUNCE = 0.3  # of the usual interval


class Trigger(NamedTuple):
    """The levels before and after the edge that starts a mask, and the usual interval."""

    before: float
    after: float
    period: float = 0.0

    def edges(self, pulses: Array) -> Array:
        """Return each mask's first sample. As in a Schmitt trigger, ringing does not count."""
        shares = (pulses - self.before) / (self.after - self.before)
        sides = (shares > 2 / 3).view(np.int8) - (shares < 1 / 3).view(np.int8)
        if np.count_nonzero(sides) < (1 - _BETWEEN) * len(pulses):
            return np.empty(0, int)
        entries = np.flatnonzero((sides != np.r_[np.int8(0), sides[:-1]]) & (sides != 0))
        edges = entries[np.diff(sides[entries], prepend=-1) > 0]
        period = self.period or (np.median(np.diff(edges)) if len(edges) > 1 else 0)
        edges = edges[np.diff(edges, prepend=-np.inf) > _BOUNCE * period]
        # One that is on from the start was idle, unless a whole mask follows.
        is_whole = len(edges) > 1 and period / 2 < edges[1] < 1.5 * period
        return np.asarray(edges if is_whole else edges[edges > 0])


def find_trigger(pulses: Array, trace: Array, least: float) -> Trigger | None:
    """Return the trigger, if the pulses have two levels that are over ``least`` apart.

    Its rising edges start the masks, unless the trace steps far more at the falling ones.
    """
    # Each piece's extremes, so that narrow pulses count and a few glitches do not.
    firsts = np.arange(0, len(pulses), np.clip(len(pulses) // 16, 2, _PIECE))
    lows, highs = (cleaned(f.reduceat(pulses, firsts), None, None) for f in (np.fmin, np.fmax))
    swings = np.nan_to_num(highs - lows)
    if not (is_active := swings > max(np.sort(swings)[-2 * _FEWEST :][0] / 2, least)).any():
        return None
    low, high = float(np.median(lows[is_active])), float(np.median(highs[is_active]))
    rising, falling = Trigger(low, high).edges(pulses), Trigger(high, low).edges(pulses)
    if len(rising) < _FEWEST or (least and is_active.sum() < 2 * _FEWEST):
        return None
    period = float(np.median(np.diff(rising)))
    reach = np.array([[-1 - period // 6], [period // 6]], int)
    steps = [np.diff(trace.take(at + reach, mode="clip"), axis=0) for at in (rising, falling)]
    up, down = (np.nansum(np.abs(step)) for step in steps)
    return Trigger(high, low, period) if down > 2 * up else Trigger(low, high, period)
