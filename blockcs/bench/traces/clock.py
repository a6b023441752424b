"""Finds the masks' clock in a trace that was sampled on another.

The trace steps when a mask changes. So the size of its steps has a line at the masks' rate, and
that line's phase follows the clock as it drifts.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, running_sum, spans

_SHORTEST, _LONGEST = 2.5, 2000  # samples of a mask
_SEGMENT = 256  # of the spectrum, over the step's width
_MOST_SEGMENTS, _MOST_SAMPLES = 96, 2**19
_PLAINLY = 7.0  # deviations of the spectrum
_JUDGED = 2**15  # samples on which periods are compared
_STRETCH = 6  # masks that share a phase
_WINDOWS = (5, 15, 45)  # stretches; the shortest that shows the phase is used
_SURE = 3.0  # deviations of such a sum
_CHUNK = 2**18
_TOLERANCE = 0.02  # on a period that was stated


class Clock(NamedTuple):
    """``cuts`` are where masks start, in samples, and then where the last ends."""

    cuts: Array

    @property
    def period(self) -> float:
        """The mean one."""
        return float(np.ptp(self.cuts) / (len(self.cuts) - 1))


class _Trial(NamedTuple):
    cost: float
    strength: float
    period: float
    lag: float


def find_clock(trace: Array, stated: float | None = None) -> Clock | None:
    """None if there is none. A ``stated`` period needs to be only about right."""
    periods = [p for p in _candidates(trace) if not stated or abs(p / stated - 1) < _TOLERANCE]
    tried: list[_Trial] = []
    for period in periods or ([stated] if stated else []):
        part = _liveliest(trace, max(_JUDGED, round(64 * period)))
        if found := _followed(part, period):
            lag = _lag(part, found[0], period)
            tried.append(_Trial(_cost(part, found[0] + lag), found[1], period, lag))
    if not tried or (first := min(tried)).cost >= 0:
        return None
    # A part of a mask, or a pair, cuts at steps too. But the mask's own line is the strongest.
    related = [one for one in tried if one.cost < 0 and _are_related(one.period, first.period)]
    best = max(related, key=lambda one: one.strength)
    if not (found := _followed(trace, best.period)):
        return None
    cuts, slack = found[0] + best.lag, best.period / 4
    return Clock(cuts[(cuts > -slack) & (cuts < len(trace) + slack)])


def _are_related(one: float, other: float) -> bool:
    ratio = max(one / other, other / one)
    return abs(ratio / round(ratio) - 1) < _TOLERANCE


def _lag(trace: Array, cuts: Array, period: float) -> float:
    """From the line's phase to where steps begin, since a slow detector's go on after that."""
    steps = np.nan_to_num(np.diff(trace.astype(np.float64), prepend=trace[0]))
    places, width = np.rint(cuts).astype(int), max(round(period / 3), 1)
    after, before = (trace.take(places + at, mode="clip").astype(float) for at in (width, -width))
    sizes = np.nan_to_num(after - before)
    # Signed by each step's direction, so that noise averages out.
    weights = sizes.clip(*np.quantile(sizes, [0.05, 0.95]))
    lags = np.arange(-period / 3, period / 4, max(0.2, period / 200))
    profile = weights @ steps.take(np.rint(cuts[:, None] + lags).astype(int), mode="clip")
    return float(lags[np.argmax(profile >= 0.75 * profile.max())])


def _edges(samples: Array, width: int) -> Array:
    """How much the mean of so many samples steps, just before each sample. Large steps count
    little more than plain ones, or the first few masks would decide."""
    samples = np.nan_to_num(samples.astype(np.float64) - np.fmin.reduce(samples))
    sums, steps = np.r_[0, samples.cumsum()], np.zeros(len(samples), np.float32)
    inner = np.abs(sums[2 * width :] - 2 * sums[width:-width] + sums[: -2 * width])[:-1]
    some = inner[:: len(inner) // 4096 | 1]
    if (unit := max(float(np.median(some)), 1e-3 * some.mean()) if some.size else 0) > 0:
        steps[width : width + len(inner)] = np.log1p(np.square(inner / (2 * unit)).clip(max=400))
        steps[width : width + len(inner)] -= steps[width : width + len(inner)].mean()
    return steps


def _candidates(trace: Array) -> list[float]:
    """The periods of the plainest lines, and their halves and multiples."""
    found: list[tuple[float, float]] = []
    for width in (1, 3, 9, 27, 81, 243):
        if (length := min(_SEGMENT * width * 2, len(trace) // 2)) < 64 * width:
            break
        count = min(2 * len(trace) // length - 1, _MOST_SEGMENTS, max(_MOST_SAMPLES // length, 4))
        starts = np.linspace(0, len(trace) - length, count).astype(int)
        edges = np.array([_edges(trace[at : at + length], width) for at in starts])
        edges /= edges.std(axis=1, keepdims=True) + 1e-9
        power = np.square(np.abs(np.fft.rfft(edges * np.hanning(length), 4 * length))).mean(axis=0)
        bands = np.array_split(power, max(len(power) // 128, 1))
        floor = np.concatenate([np.full(len(band), np.median(band) + 1e-9) for band in bands])
        heights = (np.cbrt(power / floor) - 1) * 3 * math.sqrt(count)
        is_peak = np.r_[False, (power[1:-1] > power[:-2]) & (power[1:-1] >= power[2:]), False]
        for at in np.flatnonzero(is_peak & (heights > _PLAINLY - 2)):
            left, top, right = np.log(power[at - 1 : at + 2] + 1e-30)
            period = 4 * length / (at + (left - right) / (2 * (left - 2 * top + right)))
            if 2 * width <= period <= length / 16:
                found.append((heights[at], period))
    strongest = [period for _, period in sorted(found, reverse=True)[:6]]
    strongest += sorted((period for _, period in found), reverse=True)[:2]
    periods: list[float] = []
    for period in (one * factor for factor in (1, 0.5, 2, 3) for one in strongest):
        if _SHORTEST <= period <= _LONGEST and all(abs(period / p - 1) > 0.01 for p in periods):
            periods.append(float(period))
    return periods


def _liveliest(trace: Array, length: int) -> Array:
    """From the largest step on, which is where a run is likely to start."""
    every = max(length // 64, 1)
    start = (
        every * int(np.argmax(np.nan_to_num(np.abs(np.diff(trace[::every].astype(float)))), axis=0))
        if len(trace) > length
        else 0
    )
    return trace[min(start, max(len(trace) - length, 0)) :][:length]


def _followed(trace: Array, period: float) -> tuple[Array, float] | None:
    """Cuts that follow the line's phase, and go on evenly where it cannot be seen; and the line's
    share of the steps' variance."""
    length, width = round(_STRETCH * period), max(round(period / 4), 1)
    turning, size = np.exp(-2j * np.pi * np.arange(length) / period), _CHUNK // length * length
    sums, energies = [], []
    for span in spans(len(trace) // length * length, max(size, length)):
        edges = _edges(trace[span], width).reshape(-1, length)
        starts = np.arange(span.start, span.stop, length)
        sums.append(
            (edges @ turning.real + 1j * (edges @ turning.imag))
            * np.exp(-2j * np.pi * starts / period)
        )
        energies.append(edges.var(axis=1) * length * width)
    if not sums:
        return None
    line, energy = np.concatenate(sums), np.concatenate(energies)
    phasors, is_seen = np.zeros_like(line), np.zeros(len(line), bool)
    for window in _WINDOWS:
        near, doubt = running_sum(line, window, 0), running_sum(energy, window, 0)
        is_new = ~is_seen & (np.square(np.abs(near)) > _SURE**2 * doubt / 2)
        phasors[is_new], is_seen = near[is_new], is_seen | is_new
    if not is_seen.any():
        return None
    times = (np.flatnonzero(is_seen) + 0.5) * length
    cycles = times / period + np.unwrap(np.angle(phasors[is_seen])) / (2 * np.pi)
    rate = np.ptp(cycles) / np.ptp(times) if np.ptp(times) > 8 * length else 1 / period
    ends = np.array([-2 * period, len(trace) + 2 * period])
    beyond = cycles[[0, -1]] + rate * (ends - times[[0, -1]])
    cycles, times = np.r_[beyond[0], cycles, beyond[1]], np.r_[ends[0], times, ends[1]]
    whole = np.arange(math.ceil(cycles[0]), cycles[-1])
    strength = np.vdot(line[1:], line[:-1]).real / (energy.sum() * length / width + 1e-30)
    return np.interp(whole, np.maximum.accumulate(cycles), times), float(strength)


def _cost(trace: Array, cuts: Array) -> float:
    """The nats that these cuts take to describe the trace, less those of cuts between them.

    A mask's own length gains most by the right phase. A part of it, or a pair, gains less.
    """
    middles = (cuts[1:] + cuts[:-1]) / 2
    right, wrong = (_scatter(trace, places) for places in (cuts, middles))
    count = min(len(right), len(wrong))
    return float(len(trace) * np.mean(np.log(right[:count] / wrong[:count]))) if count else 0.0


def _scatter(trace: Array, cuts: Array) -> Array:
    """The variance within masks, over each run of a few."""
    starts = np.unique(np.rint(cuts[(cuts > -0.5) & (cuts < len(trace) - 0.5)]).astype(int))
    samples = np.nan_to_num(trace.astype(np.float64) - np.fmin.reduce(trace))
    counts = np.diff(starts, append=len(trace))
    sums, squares = (np.add.reduceat(samples**power, starts) for power in (1, 2))
    within = (squares - np.square(sums) / counts)[: len(counts) // 8 * 8].reshape(-1, 8).sum(axis=1)
    return np.asarray(within.clip(0) + 1e-9 * samples.var() + 1e-300)
