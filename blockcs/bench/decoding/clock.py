"""The masks' clock, in a trace that was sampled on another.

The trace steps when a mask changes, so the size of its steps has a line at the masks' rate, whose
phase follows the clock as it drifts. It has lines at the rate's multiples and parts too. One score
chooses among them: how surely the trace steps between masks rather than within them.
"""

import math
from typing import NamedTuple

import numpy as np
import scipy

from blockcs.arrays import Array, running_sum
from blockcs.bench.decoding.averaging import are_lit, medians
from blockcs.bench.decoding.cleaning import cleaned

_SEARCHED = (2**12, 2**15, 2**19)  # samples; the next is tried unless the score is sure
_PLAIN, _SURE = 5.0, 14.0  # deviations of the score
_AGAIN = 12  # masks; a multiple of each harmonic that a hum's steps have
_SEGMENT, _MOST_SEGMENTS, _BINS = 512, 128, 8192  # of a spectrum
_STRETCH = 6  # masks that share a phase
_WINDOWS = (5, 15, 45)  # stretches; the shortest that shows the phase is used
_SEEN = 4.0  # the line's power in such a window, over that of noise
_TOLERANCE = 0.02  # on a period that was stated
_ALIKE = 0.8  # the roots of a trace's steps from sample to sample, over those from mask to mask


class Clock(NamedTuple):
    """Where masks start and the last one ends, and how far that is after the line's phase."""

    cuts: Array
    period: float
    lag: float


def find_clock(trace: Array, stated: float | None = None) -> Clock | None:
    """Return the clock, or None if none shows. A ``stated`` period need only be about right."""
    if len(trace := _filled(cleaned(trace, None, None))) < 32:
        return None
    steps = np.abs(np.diff(trace))
    onset, best = int(np.argmax(steps > steps.max() / 4)), (_PLAIN, 0.0, 0.0)
    for length in _SEARCHED:
        part = trace[max(min(onset - length // 64, len(trace) - length), 0) :][:length]
        periods = [p for p in _lines(part) if not stated or abs(p / stated - 1) < _TOLERANCE]
        for period in periods or ([stated] if stated else []):
            if clock := follow(part, period):
                score, lag = _score(part, clock)
                best = max(best, (score, clock.period, lag))
        if best[0] > _SURE or length >= len(trace):
            break
    return follow(trace, *best[1:]) if best[1] else None if stated else _from_few_steps(steps)


def has_own_clock(trace: Array, samples: int | None = None) -> bool:
    """Return whether a trace's clock drifts from both ``samples`` and the nearest whole number."""
    part = trace[max((len(trace) - _SEARCHED[-1]) // 2, 0) :][: _SEARCHED[-1]]
    if not (clock := find_clock(part)):
        return False
    # The patterns' own order has periods too, but then neighbouring values are not alike.
    period, part = round(clock.period), _filled(cleaned(part, None, None))
    near, far = (np.sqrt(np.abs(part[n:] - part[:-n])).mean() for n in (1, period))
    even = period, (samples or period) / max(round((samples or period) / period), 1)
    slips = clock.cuts - np.outer(even, np.arange(len(clock.cuts)))
    drift = np.diff(np.quantile(slips, [0.05, 0.95], axis=1), axis=0).min()
    return bool(drift > max(1.5, period / 8) and near < _ALIKE * far)


def follow(trace: Array, period: float, lag: float = 0.0) -> Clock | None:
    """Return cuts that follow the line's phase, and go on evenly where it cannot be seen."""
    length, width = round(_STRETCH * period), max(round(period / 4), 1)
    if len(trace) < 2 * length:
        return None
    edges = _edges(_filled(trace), width)[: len(trace) // length * length].reshape(-1, length)
    edges -= edges.mean(axis=1, keepdims=True)
    turning = np.exp(-2j * np.pi * np.arange(length) / period).astype(np.complex64)
    line = edges @ turning.real + 1j * (edges @ turning.imag)
    line = line * np.exp(-2j * np.pi * length / period * np.arange(len(line)))
    energy, phasors = np.vecdot(edges, edges) * width + 1e-3, np.zeros_like(line)
    for window in reversed(_WINDOWS):
        near, doubt = running_sum(line, window, 0), running_sum(energy, window, 0)
        phasors = np.where(np.square(np.abs(near)) > _SEEN * doubt, near, phasors)
    if not (seen := np.flatnonzero(phasors)).size:
        return None
    times = (seen + 0.5) * length
    cycles = times / period + np.unwrap(np.angle(phasors[seen])) / (2 * np.pi)
    period = np.ptp(times) / np.ptp(cycles) if np.ptp(times) > 8 * length else period
    ends = np.array([-2 * period, len(trace) + 2 * period])
    beyond = cycles[[0, -1]] + (ends - times[[0, -1]]) / period
    cycles, times = np.r_[beyond[0], cycles, beyond[1]], np.r_[ends[0], times, ends[1]]
    cuts = lag + np.interp(np.arange(math.ceil(cycles[0]), cycles[-1]), cycles, times)
    return Clock(cuts[(cuts > -period / 4) & (cuts < len(trace) + period / 4)], float(period), lag)


def _from_few_steps(steps: Array) -> Clock | None:
    """Return the even clock that has every large step on a cut, for a chart that few masks see."""
    least = max(steps.max() / 50, 12 * np.median(steps))
    times = 2 + np.flatnonzero((steps[1:] > least) & (steps[:-1] < least / 3))
    if len(gaps := np.sort(np.diff(times))) < 2 or len(steps) - times[0] < 32 * gaps[0]:
        return None
    period, length, count = gaps[0], 0, 0
    for gap in gaps:  # each one must make the period exact enough to count the masks in the next
        if length and gap / period > length / 2 and (gaps % gaps[0]).any():
            return None
        length, count = length + gap, count + round(gap / period)
        period = length / count
    masks = np.r_[0, np.rint(np.diff(times) / period).cumsum()]
    period, first = np.polyfit(masks, times, 1)
    miss, slack = np.abs(first + period * masks - times).max(), period / 4
    cuts = np.arange((first + slack) % period - slack, len(steps) + 1 + slack, period)
    is_right = period > 2.5 and miss < min(0.8 + period / 100, period / 6)
    return Clock(cuts, float(period), 0.0) if is_right else None


def _filled(trace: Array) -> Array:
    """Return the trace less its first value, with each gap held at the value before it."""
    if (is_gap := np.isnan(trace)).any():
        trace = trace[np.maximum.accumulate(np.where(is_gap, is_gap.argmin(), range(len(trace))))]
    return np.subtract(trace, trace[:1], dtype=np.float64) if not is_gap.all() else 0.0 * is_gap


def _edges(trace: Array, width: int) -> Array:
    """Return how much the mean of so many samples steps, just before each sample.

    Large steps count little more than plain ones, or the first few masks would decide. Rises count
    more than falls, or their lines would cancel where the light is off for half of each period.
    """
    sums = np.r_[0, trace.cumsum()]
    steps = sums[2 * width : -1] - 2 * sums[width : -width - 1] + sums[: -2 * width - 1]
    near = scipy.ndimage.uniform_filter1d(np.abs(steps), 16 * width)
    usual = max(2 * np.median(near[:: len(near) // 4096 | 1]), 1e-3 * near.mean()) or 1
    sizes = (steps / np.maximum(near, usual)).astype(np.float32)
    return np.pad(np.log1p(np.square(sizes)) * (1 + np.sign(sizes) / 4), width)


def _lines(trace: Array) -> list[float]:
    """Return the periods of the plainest lines in each octave, by halving the trace's rate."""
    periods: list[float] = []
    scale, width = 1, 1
    while len(trace) >= 32 * width and scale < 1024:
        length = min(_SEGMENT, len(trace))
        count = min(2 * len(trace) // length - 1, _MOST_SEGMENTS)
        starts = np.linspace(0, len(trace) - length, count).astype(int)
        rows = _edges(trace, width)[starts[:, None] + np.arange(length)]
        rows = (rows - rows.mean(axis=1, keepdims=True)) * np.hanning(length)
        power = np.square(np.abs(np.fft.rfft(rows, _BINS))).sum(axis=0)
        band = np.arange(round(_BINS / (5 * width)), round(_BINS / (2.1 * width)))
        peaks = band[(power[band] > power[band - 1]) & (power[band] >= power[band + 1])]
        heights = (np.cbrt(power[peaks] / (np.median(power[band]) + 1e-9)) - 1) * count**0.5
        periods += [scale * _BINS / peaks[n] for n in np.argsort(-heights)[:2] if heights[n] > 0.7]
        if width == 2:
            trace, scale = trace[:-1:2] + trace[1::2], 2 * scale
        width = 2
    return periods


def _score(trace: Array, clock: Clock) -> tuple[float, float]:
    """Return how surely the trace steps at the cuts rather than between them, and the cuts' lag.

    Each mask votes, and the sum is divided by the root of their count. A part of the true period
    adds cuts at which nothing happens, and a multiple has steps between its cuts.
    """
    cuts, period = clock.cuts, clock.period
    places = np.linspace(0, period, 32, endpoint=False)
    rows = trace.take((cuts[:-1, None] + places).astype(int), mode="clip")
    if (is_lit := are_lit(rows[:256])).all():
        marks = np.interp(np.arange(2 * len(cuts) - 1) / 2, np.arange(len(cuts)), cuts)
        sums = np.interp(marks, np.arange(len(trace) + 1), np.r_[0, trace.cumsum()])
        halves, weight, lag = np.diff(sums) / np.diff(marks), 1, _lag(trace, cuts, period)
    else:  # only the lit part votes, and it must outweigh its own edges, which are twice as many
        first = int(np.argmax(is_lit & ~np.roll(is_lit, 1)))
        lit = np.roll(rows, -first)[:, np.roll(is_lit, -first)]
        middle = lit.shape[1] // 2
        halves = np.c_[medians(lit[:, : max(middle, 1)]), medians(lit[:, middle:])].ravel()
        weight, lag = 3, places[first]
    steps = np.diff(halves)[:-1].reshape(-1, 2)
    # Steps that come again after a few masks are hum, so a second vote is on their differences.
    within, between = np.abs([steps[_AGAIN:], steps[_AGAIN:] - steps[:-_AGAIN]]).T
    floor = (between + within)[:, :1] / 20 * (weight == 1) + 1e-9 * np.ptp(trace)
    votes = (between - within) / (between + within + floor)
    return float(weight * votes.sum(axis=0).min() / (0.55 * math.sqrt(len(votes) + 1))), float(lag)


def _lag(trace: Array, cuts: Array, period: float) -> float:
    """Return the time from the line's phase to where steps begin, which is before their middle."""
    places, width = np.rint(cuts).astype(int), max(round(period / 3), 1)
    sizes = trace.take(places + width, mode="clip") - trace.take(places - width, mode="clip")
    # Signed by each step's direction, so that noise averages out.
    weights = sizes.clip(*np.quantile(sizes, [0.02, 0.98]))
    lags = np.arange(-period / 3, period / 4, max(0.2, period / 200))
    at = np.rint(cuts[:, None] + lags).astype(int)
    reach = max(round(period / 200), 1)
    profile = weights @ (trace.take(at, mode="clip") - trace.take(at - reach, mode="clip"))
    return float(lags[np.argmax(profile >= 0.75 * profile.max())] + 0.2)
