"""Where masks start, by a channel whose rising edges mark them."""

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.errors import InputError

_CHUNK = 2**18
_FEWEST = 4  # edges
_BETWEEN = 0.35  # the most samples that a signal of two levels has in the middle third
_BOUNCE = 0.3  # of the usual interval


def rising_edges(trigger: Array) -> Array:
    """The first sample of each mask. A Schmitt trigger keeps noise and ringing from counting."""
    low, high = _levels(trigger)
    lower, upper = low + (high - low) / 3, high - (high - low) / 3
    found, was_high, between = [], False, 0
    for span in spans(len(trigger), _CHUNK):
        chunk = trigger[span]
        is_high = chunk > upper
        sure = np.flatnonzero(is_high | (chunk < lower))
        states = np.r_[was_high, is_high[sure]]
        found.append(span.start + sure[states[1:] & ~states[:-1]])
        was_high, between = states[-1], between + len(chunk) - len(sure)
    edges = np.concatenate(found)
    if len(edges) < _FEWEST or between > _BETWEEN * len(trigger):
        raise InputError(
            "the trigger never fires: it has no pulses between two levels; check its channel, or "
            "try --samples auto"
        )
    intervals = np.diff(edges)
    edges = edges[np.r_[True, intervals > _BOUNCE * np.median(intervals)]]
    # One that is high from the start was idle, unless a whole mask follows.
    was_idle = edges[0] == 0 and not 0.5 < edges[1] / np.median(intervals) < 1.5
    return np.asarray(edges[int(was_idle) :])


def _levels(trigger: Array) -> tuple[float, float]:
    """Each piece's extremes, so that narrow pulses count and a few glitches do not."""
    pieces = [trigger[span] for span in spans(len(trigger), max(len(trigger) // 64, 1))]
    lows, highs = (
        np.array([f.reduce(piece) for piece in pieces], float) for f in (np.fmin, np.fmax)
    )
    swings = np.nan_to_num(highs - lows)
    is_active = swings >= np.quantile(swings, 0.9) / 2
    return float(np.median(lows[is_active])), float(np.median(highs[is_active]))
