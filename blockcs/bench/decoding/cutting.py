"""Cuts one window of a trace after another into masks: evenly, on a clock, or at a trigger."""

import math
from dataclasses import dataclass
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.decoding.clock import Clock, find_clock, follow
from blockcs.bench.decoding.trigger import Trigger, find_trigger
from blockcs.errors import InputError


@dataclass
class Cutter:
    """What was asked for, and what the windows so far have shown."""

    samples: float | Literal["auto"] | None
    has_trigger: bool
    anchor: float  # a cut from which even ones go on
    skip: int  # pulses
    clock: Clock | None = None
    trigger: Trigger | None = None
    due: float = -np.inf  # the earliest start of the next mask
    skipped: int = 0

    def cuts(self, trace: Array, pulses: Array, offset: int) -> tuple[Array, bool]:
        """Return the cuts of a window from sample ``offset``, and whether its clock is new."""
        if self.has_trigger:
            return self._triggered(trace, pulses, offset)
        stated = 0.0 if self.samples == "auto" else float(self.samples or 1)
        found, is_new = None, not self.clock
        if self.clock:
            found = follow(trace, self.clock.period, self.clock.lag)
        elif not stated or stated % 1:
            found = find_clock(trace, stated)
        if found:
            self.clock, self.anchor = found, offset + found.cuts[-1]
            return offset + np.rint(found.cuts).astype(int), is_new
        if not (period := self.clock.period if self.clock else stated):
            return np.empty(0, int), False
        low, high = ((offset + at - self.anchor) / period for at in (0, len(trace)))
        cuts = self.anchor + period * np.arange(math.ceil(low), math.floor(high + 1e-9) + 1)
        return np.rint(cuts).astype(int), False

    def passed(self, cuts: Array, stop: int) -> slice:
        """Return which masks are the next ones that start before ``stop``, and move past them."""
        slack = self.clock.period / 2 if self.clock else 0  # two windows' cuts differ a little
        first, end = np.searchsorted(cuts[:-1], [self.due - slack, stop])
        skipped = min(self.skip - self.skipped, max(end - first, 0))
        if end > first:
            self.due = cuts[end - 1] + 1 if self.has_trigger else cuts[end]
        self.skipped += skipped
        return slice(first + skipped, end)

    def check(self) -> None:
        """Raise `InputError` if a clock or a trigger was asked for and none has shown."""
        if self.has_trigger and not self.trigger:
            raise InputError(
                "the trigger never fires: it has no pulses between two levels; check its channel, "
                "or try --samples auto"
            )
        if self.samples == "auto" and not self.clock:
            raise InputError(
                "the trace shows no clock: its steps come at no steady rate; give --samples or "
                "--trigger, or leave both out if each value is one mask's"
            )

    def notes(self, period: float, first: int) -> list[str]:
        """Return what the user should know of the cuts."""
        if self.trigger and self.trigger.after < self.trigger.before:
            return ["the trigger's rising edges lie inside the masks, so its falling ones are used"]
        if self.samples == "auto":
            return [f"the masks last {period:.5g} samples each, and start at sample {first + 1}"]
        if (self.samples or 1) % 1 and not self.clock:
            about = f"of about {self.samples:g} samples"
            return [f"the trace shows no clock {about}, so it is cut evenly from its start"]
        return []

    def _triggered(self, trace: Array, pulses: Array, offset: int) -> tuple[Array, bool]:
        # Far larger pulses than the first ones show that those were an idle channel's flicker.
        least = 4 * abs(self.trigger.after - self.trigger.before) if self.trigger else 0
        if found := find_trigger(pulses, trace, least):
            self.trigger, self.skipped, self.due = found, 0, -np.inf
        if not self.trigger or not (edges := self.trigger.edges(pulses)).size:
            return np.empty(0, int), False
        # The last mask has no edge to end it, so it is given no more than most of them last.
        length = int(np.quantile(np.r_[np.diff(edges), self.trigger.period], 0.02))
        if edges[-1] + 0.75 * length <= len(pulses):
            edges = np.r_[edges, min(edges[-1] + length, len(pulses))]
        return offset + edges, bool(found)


def tabled(samples: Array, cuts: Array, width: int | None = None) -> Array:
    """Return (lanes, masks, places) samples, with NaN beyond each mask's end."""
    lengths = np.diff(cuts)
    if width is None:  # the shortest length spares the gaps, if they are all much the same
        width = int(
            lengths.min() if np.ptp(lengths) < 2 else min(lengths.max(), 2 * np.median(lengths))
        )
    margin = max(width, -cuts[0])
    padded = np.full((len(samples), samples.shape[1] + 2 * margin), np.nan, samples.dtype)
    padded[:, margin:-margin] = samples
    table = np.lib.stride_tricks.sliding_window_view(padded, width, axis=1)[:, cuts[:-1] + margin]
    if lengths.min() < width:
        table[:, np.arange(width) >= lengths[:, None]] = np.nan
    return table
