"""Turns samples into one value for each mask, as they come.

The samples are decoded in overlapping windows that are placed by their index. A full window's
masks are final, and the rest is decoded anew on each request.
"""

from bisect import bisect_left
from collections import Counter
from dataclasses import dataclass, field, replace
from typing import Literal, NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.bench.decoding.averaging import Detector, medians
from blockcs.bench.decoding.cleaning import piled_up, screened
from blockcs.bench.decoding.cutting import Cutter, tabled
from blockcs.bench.decoding.ends import idle_at_the_start
from blockcs.bench.decoding.response import sunk

_WINDOW = 2**18  # samples of all lanes; a quarter as many are seen on either side
_FEWEST = 64  # masks of a window


class Decoded(NamedTuple):
    """The masks of a run. The middle four fields are None if each value is one mask's."""

    masks: Array  # (lanes, count), in time order; NaN is one that was not taken
    starts: Array | None  # (count + 1,) the sample at which each starts, and where the last ends
    times: Array | None  # (count,) when each one's samples were taken, in masks
    noise_std: float | None  # of a mask's value
    kept: float | None  # the share of the samples
    notes: list[str]
    repairs: dict[str, str]  # a name and a sentence for each change beyond a plain mean


@dataclass
class _Progress:
    """What one window hands on to the next."""

    cutter: Cutter
    position: int  # the next window's first sample
    first: int = -1  # the start of the run's first mask
    end: int = 0  # that of its last one's end
    detector: Detector | None = None
    swing: float = 0.0  # the steps that the detector was fitted to
    sunk: Array | float = 0.0
    totals: Array = field(default_factory=lambda: np.zeros(7))
    faults: Counter[str] = field(default_factory=Counter)
    pile: tuple[float, int] = (0.0, 0)


class Decoder:
    """Takes samples in pieces of any size, and gives the masks so far.

    ``samples`` is how many a mask lasts. A fraction, "auto" and a trigger need a single lane.
    ``skip`` counts samples, or pulses. With ``is_plain``, a mask's value is its samples' mean.
    """

    def __init__(
        self,
        *,
        samples: float | Literal["auto"] | None,
        has_trigger: bool,
        skip: int | None,
        missing: float | None,
        saturation: float | None,
        is_plain: bool,
        is_scan: bool,
    ) -> None:
        self._levels, self._is_plain = (missing, saturation), is_plain
        self._is_sampled = has_trigger or samples not in (None, 1)
        self._seeks_start = skip is None and not is_scan
        self._skip, pulses = (0, skip or 0) if has_trigger else (skip or 0, 0)
        self._least = 0 if samples == "auto" else _FEWEST * int(samples or 1)
        self._progress = _Progress(Cutter(samples, has_trigger, self._skip, pulses), self._skip)
        self._held, self._pulses, self._count = np.empty((1, 0), bool), np.empty(0, bool), 0
        self._batches: list[tuple[Array, Array, Array]] = []  # values, starts and delays

    def add(self, samples: Array, pulses: Array | None = None) -> None:
        """Take the next (lanes, n) samples, and the trigger's n."""
        if not self._count:
            self._held = np.empty((len(samples), 0), samples.dtype)
        size = self._size
        for span in spans(samples.shape[1], size):
            self._held = np.concatenate([self._held, samples[:, span]], axis=1)
            if pulses is not None:
                self._pulses = np.concatenate([self._pulses, pulses[span]])
            self._count += span.stop - span.start
            if self._count >= (stop := self._progress.position + size) + size // 4:
                self._batches += self._decode(self._progress, stop, stop + size // 4)
            needed = self._count - max(self._progress.position - size // 4, self._skip)
            spent = max(self._held.shape[1] - needed, 0)
            self._held, self._pulses = self._held[:, spent:], self._pulses[spent:]

    def decoded(self, since: int = 0) -> Decoded:
        """Return the whole masks that start at or after this sample, with notes on all so far."""
        now = replace(self._progress, cutter=replace(self._progress.cutter))
        tail = self._decode(now, self._count, self._count) if self._count > now.position else []
        now.cutter.check()
        since = max(since, now.first)
        recent = self._batches[bisect_left(self._batches, since, key=lambda one: one[1][-1]) :]
        none = np.empty((len(self._held), 0), np.float32), np.empty(0, int), np.empty(0)
        parts = zip(none, *recent, *tail, strict=True)
        masks, starts, delays = (np.concatenate(part, axis=-1) for part in parts)
        wanted = slice(np.searchsorted(starts, since), None)
        if not self._is_sampled:
            return Decoded(masks[:, wanted], None, None, None, None, self._notes(now), {})
        count, taken, kept, values, inverses, freedom, squares = now.totals
        detector, period = (
            now.detector or Detector(0, slice(0, 0), 0),
            (now.end - now.first) / (count or 1),
        )
        spread = np.sqrt(squares / freedom) if squares else detector.spread
        return Decoded(
            masks[:, wanted],
            np.r_[starts[wanted], now.end],
            (starts[wanted] + delays[wanted] - now.first) / period,
            float(spread * np.sqrt(inverses / (values or 1))),
            float(kept / (taken or 1)),
            self._notes(now) + now.cutter.notes(period, now.first) + detector.notes(),
            detector.repairs(),
        )

    @property
    def _size(self) -> int:
        return max(_WINDOW // len(self._held), self._least)

    def _decode(self, now: _Progress, stop: int, end: int) -> list[tuple[Array, Array, Array]]:
        """Return the masks that start before ``stop``, from the samples to ``end``, and move on."""
        offset = self._count - self._held.shape[1]
        own, seen = slice(now.position - offset, stop - offset), slice(end - offset)
        samples, faults = screened(self._held[:, seen], *self._levels, own)
        top, piled = piled_up(samples[:, own]) if self._levels[1] is None else now.pile
        now.pile = max(now.pile, (top, piled + now.pile[1] * (top == now.pile[0])))
        now.faults, now.position = now.faults + faults, stop
        if not self._is_sampled:
            return [(samples[:, own], offset + np.arange(own.start, own.stop), np.empty(0))]
        cuts, is_new = now.cutter.cuts(samples[0], self._pulses[seen], offset)
        if is_new and (self._seeks_start or now.cutter.has_trigger):
            now.first, now.detector, now.totals, now.cutter.last = -1, None, np.zeros(7), -np.inf
        fresh = now.cutter.among(cuts, stop)
        if fresh.stop <= fresh.start:
            return []
        self._refit(now, samples, cuts[fresh.start :] - offset)
        assert now.detector
        if is_new and self._seeks_start and not now.cutter.has_trigger:
            table = tabled(samples, cuts - offset)[0, :, now.detector.places]
            noise = 1.25 * now.detector.spread / np.sqrt(table.shape[1])
            fresh = slice(min(idle_at_the_start(medians(table), noise), fresh.stop), fresh.stop)
        return self._averaged(now, samples, cuts, offset, fresh) if fresh.stop > fresh.start else []

    def _refit(self, now: _Progress, samples: Array, cuts: Array) -> None:
        """Fit the detector at first, and again if the masks step far more than they did then."""
        middles = samples.take((cuts[1:] + cuts[:-1]) // 2, axis=1, mode="clip")
        steps = np.nan_to_num(np.abs(np.diff(middles, prepend=middles[:, :1]))).mean(axis=0)
        swing = float(np.sort(steps[: len(steps) * 4 // 5 + 1])[-8:][0])
        if now.detector is None or swing > 4 * now.swing:
            first = max(min(int(np.argmax(steps > swing / 2)) - 2, len(steps) - 4 * _FEWEST), 0)
            now.detector = Detector.fit(tabled(samples, cuts[first:]), is_plain=self._is_plain)
            now.swing = swing

    def _averaged(
        self, now: _Progress, samples: Array, cuts: Array, offset: int, fresh: slice
    ) -> list[tuple[Array, Array, Array]]:
        """Return the ``fresh`` masks, each of which is judged by its neighbours."""
        assert now.detector
        before, starts = min(fresh.start, 1), cuts[fresh].clip(self._skip)
        edges = cuts[fresh.start - before : fresh.stop + 2] - offset
        table = tabled(samples, edges, now.detector.width)
        inner = slice(before, before + len(starts))
        means, counts, delays, squares = (one[:, inner] for one in now.detector.averaged(table))
        taken, used = np.count_nonzero(~np.isnan(table[:, inner]), axis=-1), counts[counts > 0]
        if now.detector.droop:
            sampled, ended = sunk(means, now.detector.droop, taken, delays)
            means, now.sunk = means + now.sunk + sampled, now.sunk + ended[:, -1:]
        sums = taken.sum(), used.sum(), len(used), np.sum(1 / used), np.sum(used - 1), squares.sum()
        now.totals = now.totals + np.r_[len(starts), sums]
        now.first, now.end = starts[0] if now.first < 0 else now.first, cuts[fresh.stop]
        return [(means, starts, delays.mean(axis=0))]

    def _notes(self, now: _Progress) -> list[str]:
        notes, (top, piled) = [], now.pile
        if piled:
            notes.append(
                f"{piled} readings are piled up at the maximum, {top:.10g}; if the detector "
                f"saturates there, leave them out with --saturation {top:.10g}"
            )
        if causes := " and ".join(f"{count} are {cause}" for cause, count in now.faults.items()):
            count = len(self._held) * (self._count - self._skip)
            notes.append(f"of the {count} readings, {causes}; they are left out")
        return notes
