"""A recording that is a trace becomes one of masks."""

from dataclasses import replace
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.readings.detector import are_overloads
from blockcs.bench.readings.ends import idle_at_the_start
from blockcs.bench.recording import Recording
from blockcs.bench.report import report
from blockcs.bench.traces.clock import find_clock
from blockcs.bench.traces.cutting import Cut, cut, even_cuts
from blockcs.bench.traces.trigger import rising_edges
from blockcs.errors import InputError, note
from blockcs.io.variables import one_array

_LONG = 2**20  # samples; so many are averaged before any layout is tried


def needs_cutting(recording: Recording, samples: Any, trigger: Any) -> bool:
    """A whole number of samples may also lie in a table, or in a row for each block."""
    if trigger is not None or samples == "auto" or (samples or 1) % 1:
        return True
    values = recording.only_list() if (samples or 1) > 1 else None
    return values is not None and max(values.shape) > _LONG


def as_masks(
    recording: Recording, schedule: Schedule, trigger: Any = None
) -> tuple[Recording, Schedule]:
    """With a value for each mask, from the run's start on. ``skip`` counts samples, or pulses."""
    if (values := recording.only_list()) is None:
        raise InputError(
            "--trigger, --samples auto and a fraction of samples are for one list of values; "
            "choose it as FILE:COLUMN"
        )
    trace, samples, skip = values.load().ravel(), schedule.samples, schedule.skip
    is_whole = trigger is None and samples != "auto" and not float(samples or 1) % 1
    if trigger is not None:
        cuts = _by_trigger(trigger, len(trace))[skip:]
    elif is_whole:
        cuts = even_cuts(len(trace), float(samples or 1), skip or 0)
    else:
        cuts = _by_clock(trace, samples, skip or 0)
    if len(cuts) < 3:
        raise InputError("the trace holds no two masks; check --samples and --skip")
    found = cut(
        trace, cuts, lambda part: _cleaned(part, recording), keeps_all=not recording.calibrate
    )
    masks, first = found.masks.readings, 0
    if trigger is None and not is_whole and skip is None and recording.name != "scan":
        first = idle_at_the_start(masks, found.masks.noise_std)
    found = Cut(
        found.masks._replace(readings=masks[first:], delays=found.masks.delays[first:]),
        found.starts[first:],
    )
    report().trace, report().cuts = trace, found.starts
    if samples == "auto":
        period = np.ptp(found.starts) / (len(found.starts) - 1)
        start = max(found.starts[0], 0) + 1
        note(f"the masks last {period:.5g} samples each, and start at sample {start}")
    changed = replace(recording, values=masks[first:], cut=found, missing=None, saturation=None)
    return changed, replace(schedule, samples=None, skip=None if skip is None else 0)


def _by_trigger(trigger: Any, length: int) -> Array:
    pulses = one_array(trigger, "trigger").squeeze()
    if pulses.shape != (length,):
        raise InputError(
            f"the trigger has {pulses.size} samples, and the values have {length}; give --trigger "
            "one channel of the same recording, as FILE:COLUMN"
        )
    edges = rising_edges(pulses)
    intervals = np.diff(edges)
    # The last mask has no edge to end it, so it is given no more than most of them last.
    end = edges[-1] + np.quantile(intervals, 0.02)
    return np.r_[edges, min(end, length)] if length - edges[-1] > intervals.min() / 2 else edges


def _by_clock(trace: Array, samples: Any, skip: int) -> Array:
    stated = None if samples == "auto" else float(samples)
    if clock := find_clock(trace[skip:], stated):
        return np.asarray(clock.cuts + skip)
    if stated is None:
        raise InputError(
            "the trace shows no clock: its steps come at no steady rate; give --samples or "
            "--trigger, or leave both out if each value is one mask's"
        )
    note(
        f"the trace shows no clock of about {stated:g} samples, so it is cut evenly from its start"
    )
    return even_cuts(len(trace), stated, skip)


def _cleaned(samples: Array, recording: Recording) -> Array:
    is_lost = are_overloads(samples) if samples.dtype.kind == "f" else np.zeros(samples.shape, bool)
    if recording.missing is not None:
        is_lost |= samples == recording.missing
    if recording.saturation is not None:
        is_lost |= samples >= recording.saturation
    return np.where(is_lost, np.nan, samples) if is_lost.any() else samples
