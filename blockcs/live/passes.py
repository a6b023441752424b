"""A sequence that is shown over and over: where its passes lie, and their measurements."""

import math
import threading
from dataclasses import replace
from typing import Any

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockcs.arrays import Array
from blockcs.bench.tracing import as_masks
from blockcs.errors import InputError, unnoted
from blockcs.live.stream import Stream
from blockcs.measurements import Measurements
from blockcs.operators.varied import VariedMultiscale

REACH = 8  # masks by which a pass may be out of step with the last
_HEAD = 32  # masks that are compared
_ALIKE, _CLOSER = 0.9, 5.0  # a shifted head's correlation, and how much less it must miss


class Passes:
    """Follows the values. Each call looks only at those since the last whole pass."""

    def __init__(self, stream: Stream, repeat: int) -> None:
        setup = stream.setup
        if not (hasattr(repeat, "__index__") and 0 < repeat <= stream.length):
            raise InputError(
                f"--repeat is a whole number of patterns, from 1 to the {stream.length} that there "
                f"are, not {repeat!r}"
            )
        if setup.measurements not in (None, repeat):
            raise InputError("--repeat says how many patterns a pass has; leave out --measurements")
        if setup.phases and repeat % 2:
            raise InputError("phase steps measure two patterns at a time; make --repeat even")
        if setup.vary and (setup.name != "multiscale" or len(setup.shape) > 2):
            raise InputError("with --repeat, --vary is for grey frames of multiscale patterns")
        self.stream = stream
        self.repeat = int(repeat)
        self._lock = threading.Lock()
        self._setup = replace(stream.first(repeat), measurements=None)
        is_short = repeat < stream.length and setup.name in (None, "scan")
        # Repairs take far longer than a frame's picture, so only the saved file has them.
        self._plain = replace(self._setup, calibrate=False, guess=False, vary=False)
        self._plain = replace(self._plain, skip=0 if is_short else None)
        if stream.is_trace:
            self._plain = replace(
                self._plain, samples=None, trigger=None, missing=None, saturation=None
            )
        self._spans: list[tuple[int, int]] = []  # in samples
        self._latest = self._head = np.empty(0)

    def latest(self, values: Array, pulses: Array | None) -> tuple[int, int, Array]:
        """The count of whole passes, the values up to their end, and the last one's samples."""
        with self._lock:
            self._follow(self.stream.samples_of(values), pulses)
            end = self._spans[-1][1] if self._spans else 0
            return len(self._spans), end * self.stream.lanes, self._latest

    def frame(self, samples: Array, number: int) -> Measurements:
        """Of one pass, which counts from 0."""
        measured = self.stream.from_samples(self._plain, samples, advises=False)
        if not self.stream.setup.vary:
            return measured
        like: Any = measured.patterns
        return replace(measured, patterns=VariedMultiscale(like, [number])[0])

    def film(self, values: Array, pulses: Array | None, *, repairs: bool) -> Measurements | None:
        """Of all whole passes, if there is one."""
        setup, stream, samples = self._setup, self.stream, self.stream.samples_of(values)
        with self._lock:
            self._follow(samples, pulses)
            # Another thread may have followed newer values than these.
            spans = [span for span in self._spans if span[1] <= len(samples)]
        if not spans:
            return None
        count, samples = len(spans), samples[: spans[-1][1]]
        if (channels := count * math.prod(setup.shape[2:])) > 1:
            setup = replace(setup, shape=(*setup.shape[:2], channels))
        setup = setup if repairs else replace(setup, calibrate=False)
        if stream.is_trace:
            trigger = None if pulses is None else pulses[: len(samples)]
            most = None if setup.name == "scan" else self.repeat
            return replace(setup, trigger=trigger, measurements=most).imported(samples[:, 0])
        if stream.lanes == 1 and repairs:
            try:
                return stream.from_samples(setup, samples, advises=True)
            except InputError:  # more masks were lost than the import looks for
                pass
        rows = np.concatenate([samples[start:stop].T for start, stop in spans])
        rows = rows.reshape(len(rows) * stream.turns, -1)
        return stream.from_samples(replace(setup, skip=self._plain.skip), rows.T, advises=repairs)

    def _follow(self, samples: Array, pulses: Array | None) -> None:
        each, step = self.stream.masks_of(self.repeat), self.stream.samples
        origin = self._spans[-1][1] if self._spans else self.stream.setup.skip or 0
        if self.stream.is_trace:
            if (found := self._cut(samples[:, 0], pulses)) is None:
                return
            levels, starts = found
            at = int(np.abs(starts - origin).argmin()) if self._spans else 0
        else:
            at = min(REACH, each) if self._spans else 0
            starts = np.arange(origin - at * step, len(samples) + 1, step)
            levels = samples[starts[:-1] + step // 2, 0]
        while at + each <= len(levels):
            if (at := at + self._slip(levels, at)) + each > len(levels):
                break
            self._spans.append((start := int(starts[at]), stop := int(starts[at + each])))
            is_cut = self.stream.is_trace
            self._latest = levels[at : at + each, None] if is_cut else samples[start:stop]
            self._head, at = levels[at : at + min(each, _HEAD)].copy(), at + each

    def _cut(self, trace: Array, pulses: Array | None) -> tuple[Array, Array] | None:
        """Each mask's value and first sample, from a little before the last whole pass's end."""
        setup, first = self._setup, 0
        schedule = setup.schedule
        if self._spans:
            start, stop = self._spans[-1]
            period = (stop - start) / self.stream.masks_of(self.repeat)
            first = max(round(stop - (REACH + 0.5) * period), 0)
            schedule = replace(schedule, skip=0, samples=setup.samples and "auto")
            if len(trace) - first < stop - start:
                return None
        end = len(trace) if pulses is None else min(len(trace), len(pulses))
        try:
            with unnoted():
                trigger = None if pulses is None else pulses[first:end]
                cut = as_masks(setup.recording(trace[first:end]), schedule, trigger)[0].cut
        except InputError:  # too short yet to show a clock
            return None
        assert cut
        return cut.masks.readings, cut.starts + first

    def _slip(self, levels: Array, at: int) -> int:
        """A lost mask would put all later passes out of step, but they start much as the last."""
        if len(self._head) < _HEAD or self.stream.setup.name == "scan":  # whose scene may move
            return 0
        first = max(at - REACH, 0)
        heads = sliding_window_view(levels[first : at + REACH + _HEAD], _HEAD)
        rows = np.vstack([self._head, heads]).real.astype(np.float64)
        with np.errstate(all="ignore"):
            rows -= rows.mean(axis=1, keepdims=True)
            rows /= np.linalg.norm(rows, axis=1, keepdims=True)
            alike = rows[1:] @ rows[0]
        best = int(np.nan_to_num(alike).argmax())
        is_plain = alike[best] > _ALIKE and _CLOSER * (1 - alike[best]) < 1 - alike[at - first]
        return first + best - at if is_plain else 0
