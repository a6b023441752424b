"""Turns samples into one value for each mask, as they come.

The samples are decoded in overlapping windows that are placed by their index. A full window's
masks are final, and the rest is decoded anew on each request.
"""

from bisect import bisect_left
from copy import copy
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.bench.decoding.averaging import Detector, medians
from blockcs.bench.decoding.cleaning import Tally, screened
from blockcs.bench.decoding.cutting import Cutter, tabled
from blockcs.bench.decoding.ends import idle_at_the_start
from blockcs.bench.decoding.response import sunk

_WINDOW = 2**18  # samples of all lanes; a quarter as many are seen on either side
_FEWEST = 64  # masks of a window

_Batch = tuple[Array, Array, Array]  # some masks' values, their starts, and their samples' delays


class Decoded(NamedTuple):
    """The masks of a run. The middle four fields are None if each value is one mask's."""

    masks: Array  # (lanes, count), in time order; NaN is one that was not taken
    starts: Array | None  # (count + 1,) the sample at which each starts, and where the last ends
    times: Array | None  # (count,) when each one's samples were taken, in masks
    noise_std: float | None  # of a mask's value
    kept: float | None  # the share of the samples
    notes: list[str]
    repairs: dict[str, str]  # a name and a sentence for each change beyond a plain mean


@dataclass(kw_only=True, eq=False)
class Decoder:
    """Takes samples in pieces of any size, and gives the masks so far.

    ``samples`` is how many a mask lasts. A fraction, "auto" and a trigger need a single lane.
    ``skip`` counts samples, or pulses. With ``is_plain``, a mask's value is its samples' mean.
    """

    samples: float | Literal["auto"] | None
    has_trigger: bool
    skip: int | None
    missing: float | None
    saturation: float | None
    is_plain: bool
    is_scan: bool

    def __post_init__(self) -> None:
        self._is_sampled = self.has_trigger or self.samples not in (None, 1)
        self._origin, pulses = (0, self.skip or 0) if self.has_trigger else (self.skip or 0, 0)
        self._cutter = Cutter(self.samples, self.has_trigger, self._origin, pulses)
        self._held, self._pulses, self._count = np.empty((1, 0), bool), np.empty(0, bool), 0
        self._position, self._tally = self._origin, Tally()  # of the next window, and before it
        self._begin_run()

    def add(self, samples: Array, pulses: Array | None = None) -> None:
        """Take the next (lanes, n) samples, and the trigger's n."""
        if not self._count:
            self._held = np.empty((len(samples), 0), samples.dtype)
        least = 0 if self.samples == "auto" else _FEWEST * int(self.samples or 1)
        for span in spans(samples.shape[1], size := max(_WINDOW // len(samples), least)):
            self._held = np.concatenate([self._held, samples[:, span]], axis=1)
            if pulses is not None:
                self._pulses = np.concatenate([self._pulses, pulses[span]])
            self._count += span.stop - span.start
            if self._count >= (stop := self._position + size) + size // 4:
                final = self._decode(stop, stop + size // 4)  # which may begin the run anew
                self._batches += final
            needed = self._count - max(self._position - size // 4, self._origin)
            spent = max(self._held.shape[1] - needed, 0)
            self._held, self._pulses = self._held[:, spent:], self._pulses[spent:]

    def decoded(self, since: int = 0) -> Decoded:
        """Return the whole masks that start at or after this sample, with notes on all so far."""
        now = copy(self)
        now._cutter = copy(self._cutter)
        tail = now._decode(self._count, self._count) if self._count > self._position else []
        now._cutter.check()
        notes = now._tally.notes()
        recent = now._batches[bisect_left(now._batches, since, key=lambda one: one[1][-1]) :]
        none = np.empty((len(self._held), 0), np.float32), np.empty(0, int), np.empty(0)
        parts = zip(none, *recent, *tail, strict=True)
        masks, starts, delays = (np.concatenate(part, axis=-1) for part in parts)
        masks, starts, delays = (
            a[..., starts.searchsorted(since) :] for a in (masks, starts, delays)
        )
        if not self._is_sampled:
            return Decoded(masks, None, None, None, None, notes, {})
        count, taken, kept, values, inverses, freedom, squares = now._totals
        period, detector = (now._end - now._first) / (count or 1), now._detector
        spread = np.sqrt(squares / freedom) if squares else detector.spread
        noise, share = float(spread * np.sqrt(inverses / (values or 1))), float(kept / (taken or 1))
        notes += now._cutter.notes(period, now._first) + detector.notes()
        times = (starts + delays - now._first) / period
        return Decoded(
            masks, np.r_[starts, now._end], times, noise, share, notes, detector.repairs()
        )

    def _begin_run(self) -> None:
        self._first = self._end = self._origin  # the first mask's start, and the last one's end
        self._detector, self._swing = Detector(0, slice(0, 0), 0), -1.0  # and the steps it knows
        self._totals, self._sunk = np.zeros(7), np.zeros(1)
        self._batches: list[_Batch] = []

    def _decode(self, stop: int, end: int) -> list[_Batch]:
        """Return the masks that start before ``stop``, from the samples to ``end``, and move on."""
        offset = self._count - self._held.shape[1]
        own, seen = slice(self._position - offset, stop - offset), slice(end - offset)
        samples, causes = screened(self._held[:, seen], self.missing, self.saturation)
        self._tally = self._tally.added(
            samples[:, own], [c[:, own] for c in causes], self.saturation
        )
        self._position = stop
        if not self._is_sampled:
            return [(samples[:, own], np.arange(offset + own.start, stop), np.empty(0))]
        cuts, is_new = self._cutter.cuts(samples[0], self._pulses[seen], offset)
        if len(cuts) < 2:
            return []
        seeks_start = is_new and self.skip is None and not (self.is_scan or self.has_trigger)
        if seeks_start or (is_new and self.has_trigger):
            self._begin_run()
        self._refit(samples, cuts - offset)
        if seeks_start:
            table = tabled(samples, cuts - offset)[0, :, self._detector.places]
            noise = 1.25 * self._detector.spread / np.sqrt(table.shape[1])  # of a median
            self._cutter.due = cuts[idle_at_the_start(medians(table), noise)]
        fresh = self._cutter.passed(cuts, stop)
        return [self._averaged(samples, cuts, offset, fresh)] if fresh.stop > fresh.start else []

    def _refit(self, samples: Array, cuts: Array) -> None:
        """Fit the detector at first, and again if the masks step far more than they did then."""
        middles = samples.take((cuts[1:] + cuts[:-1]) // 2, axis=1, mode="clip").astype(float)
        steps = np.nan_to_num(np.abs(np.diff(middles, prepend=middles[:, :1]))).mean(axis=0)
        # Neither a few spikes count, nor a run that starts only at the window's end.
        if (swing := float(np.sort(steps[: len(steps) * 5 // 6 + 1])[-8:][0])) > 4 * self._swing:
            first = max(min(int(np.argmax(steps > swing / 2)) - 2, len(steps) - 4 * _FEWEST), 0)
            table = tabled(samples, cuts[first:]).astype(float)
            self._detector, self._swing = Detector.fit(table, is_plain=self.is_plain), swing

    def _averaged(self, samples: Array, cuts: Array, offset: int, fresh: slice) -> _Batch:
        """Return the ``fresh`` masks, each of which is judged by its neighbours."""
        before, starts = min(fresh.start, 1), cuts[fresh].clip(self._origin)
        edges = cuts[fresh.start - before : fresh.stop + 2] - offset
        table, own = (
            tabled(samples, edges, self._detector.width),
            slice(before, before + len(starts)),
        )
        means, counts, delays, squares = (one[:, own] for one in self._detector.averaged(table))
        taken, used = np.count_nonzero(~np.isnan(table[:, own]), axis=-1), counts[counts > 0]
        if self._detector.droop:
            sampled, ended = sunk(means, self._detector.droop, taken, delays)
            means, self._sunk = means + self._sunk + sampled, self._sunk + ended[:, -1:]
        self._first, self._end = self._first if self._totals[0] else starts[0], cuts[fresh.stop]
        sums = taken.sum(), used.sum(), len(used), np.sum(1 / used), np.sum(used - 1), squares.sum()
        self._totals = self._totals + np.r_[len(starts), sums]
        return means, starts, delays.mean(axis=0)
