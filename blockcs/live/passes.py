"""A sequence that is shown over and over: where its passes lie, and their measurements."""

import math
from dataclasses import replace
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.decoding.decoder import Decoded, Decoder
from blockcs.bench.layout.layout import Layout
from blockcs.bench.plain import measurements_of, without_dark
from blockcs.bench.repairs.slips import HEAD, frame_start
from blockcs.errors import InputError
from blockcs.measurements import Measurements
from blockcs.operators.varied import VariedMultiscale

REACH = 8  # masks by which a pass may be out of step with the last


class Passes:
    """Follows the masks. Each call looks only at those since the last whole pass began."""

    def __init__(self, layout: Layout, repeat: int) -> None:
        flags = layout.flags
        if not (hasattr(repeat, "__index__") and 0 < repeat <= layout.length):
            raise InputError(
                f"--repeat is a whole number of patterns, from 1 to the {layout.length} that there "
                f"are, not {repeat!r}"
            )
        if flags.measurements not in (None, repeat):
            raise InputError("--repeat says how many patterns a pass has; leave out --measurements")
        if flags.phases and repeat % 2:
            raise InputError("phase steps measure two patterns at a time; make --repeat even")
        if flags.vary and (flags.name != "multiscale" or len(flags.shape) > 2):
            raise InputError("with --repeat, --vary is for grey frames of multiscale patterns")
        self.repeat, self._each = int(repeat), layout.masks_of(repeat)
        self._may_slip = not flags.is_picture
        flags = replace(flags, measurements=self.repeat if self._may_slip else None)
        self._layout = replace(layout, flags=flags)
        self.spans: list[tuple[int, int]] = []  # in samples
        self.latest = np.empty((layout.lanes, 0))  # the last whole pass's masks
        self._head = np.empty(0)  # the first pass's first masks

    def follow(self, decoder: Decoder) -> None:
        """Find the passes that have become whole, each where it starts as the last one did."""
        since = max(self.spans[-1][0] - 1, 0) if self.spans else 0
        decoded = decoder.decoded(since)
        masks, starts = decoded.masks, self._starts(decoded, since)
        last = int(np.abs(starts - self.spans[-1][0]).argmin()) if self.spans else None
        while (at := 0 if last is None else last + self._each) + self._each <= masks.shape[1]:
            if last is not None and self._may_slip and self._each >= HEAD:
                # The first pass is tried first, since a dark one can mislead all that follow it.
                found = frame_start(np.r_[self._head, masks[0]], 0, HEAD + at, REACH)
                at = found - HEAD if found else frame_start(masks[0], last, at, REACH) or at
            if at + self._each > masks.shape[1]:
                break
            self._head = self._head if self.spans else masks[0, :HEAD].copy()
            self.spans.append((int(starts[at]), int(starts[at + self._each])))
            self.latest, last = masks[:, at : at + self._each], at

    def frame(self, masks: Array, number: int) -> Measurements:
        """Return one pass, which counts from 0. Repairs would take longer than its picture."""
        measured = measurements_of(self._layout, without_dark(self._layout, masks))
        if not self._layout.flags.vary:
            return measured
        like: Any = getattr(measured.patterns, "like", measured.patterns)
        return replace(measured, patterns=VariedMultiscale(like, [number])[0])

    def film(self, decoded: Decoded, *, repairs: bool) -> tuple[Layout, Decoded]:
        """Return the layout and the masks of all whole passes.

        Repairs take the masks as they came. Without them, each pass starts where it was found.
        """
        layout, flags, starts = self._layout, self._layout.flags, self._starts(decoded, 0)
        frames = len(self.spans)
        channels = frames * math.prod(flags.shape[2:])
        firsts = np.searchsorted(starts, [start - 1 for start, _ in self.spans], "right")
        shape = (*flags.frame, channels) if channels > 1 else flags.shape
        flags = replace(flags, shape=shape, calibrate=flags.calibrate and repairs)
        patterns = layout.patterns
        patterns = VariedMultiscale(patterns, range(frames)) if flags.vary else patterns
        layout = replace(layout, flags=flags, patterns=patterns, turns=layout.turns * frames)
        places = np.arange(firsts[-1] + self._each)
        if not (flags.calibrate and self._may_slip):
            places = (firsts[:, None] + np.arange(self._each)).ravel()
        times = None if decoded.times is None else decoded.times.take(places, mode="clip")
        masks = decoded.masks.take(places, axis=1, mode="clip")
        return layout, decoded._replace(masks=masks, times=times)

    def _starts(self, decoded: Decoded, since: int) -> Array:
        if decoded.starts is not None:
            return decoded.starts
        return max(since, self._layout.skip or 0) + np.arange(decoded.masks.shape[1] + 1)
