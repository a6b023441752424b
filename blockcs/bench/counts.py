"""Finds the arrays whose counts fit the patterns and the picture: exactly, or else nearly."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from typing import Any

from blockcs.arrays import float_array
from blockcs.bench.layout.matching import Bench, Match, MismatchError, listing, only_match
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.shapes import PatternLayout
from blockcs.bench.readings.ends import idle_at_the_end
from blockcs.bench.readings.slips import REACH
from blockcs.bench.recording import Recording, is_a_list
from blockcs.errors import unnoted
from blockcs.io.variables import Variable, variables_of
from blockcs.operators.kinds import kind_of

_FEWEST = 64  # values, among which a slip can be found


def exact_match(
    bench: Bench,
    recording: Recording,
    source: Any,
    phases: int | None,
    variables: Callable[[bool], list[Variable]],
) -> Match:
    """The count tells whether a deeper look at the files is needed, and blank lines are gaps."""
    layout, values, listed = _layout(bench, recording, source, phases), recording.values, []
    is_text = isinstance(values, str | os.PathLike) and ".mat" not in str(values).lower()
    for deep in (True, False) if layout and is_text else (False, True):
        stored: list[Variable] = [] if layout else variables_of(source, "patterns", deep=deep)
        listed = variables(deep)
        found = listing([*stored, *listed])
        if matches := bench.matches(layout or stored, listed):
            return only_match(matches, found)
        if deep:
            due, cure = bench.mismatch(layout or stored, listed)
            if recording.name == "scan" and not any(flag in cure for flag in ("--skip", ":COLUMN")):
                cure = "give a table of that size or one list, with --samples if pixels repeat"
            complaint = MismatchError(due, cure, found)
    if len(listed) == 1 and listed[0].columns:
        listed[0].load()  # a log's notes on the lines that it passed over may explain the count
    raise complaint


def near_match(
    error: MismatchError,
    bench: Bench,
    recording: Recording,
    source: Any,
    schedule: Schedule,
    variables: Callable[[bool], list[Variable]],
) -> Match:
    """One list may go on after its run, or have lost or gained a few values."""
    is_open = recording.calibrate or recording.most
    if recording.name == "scan" or not (is_open and recording.only_list()):
        raise error
    with unnoted():
        values = next((one for one in variables(True) if is_a_list(one)), None)
        if values is None:
            raise error
        row = float_array(values.load(), values.name, gaps=True).ravel()
    if (count := len(row) - idle_at_the_end(row)) < _FEWEST and not recording.most:
        raise error
    if recording.most:
        masks = math.prod(bench.shape[2:]) * schedule.masks_per_pattern * recording.most
        count = min(count, (bench.skip or 0) + math.ceil(masks))
        bench = replace(bench, skip=bench.skip or 0)
    with unnoted():
        layouts = _layout(bench, recording, source, schedule.phases) or variables_of(
            source, "patterns", deep=True
        )
    for change in sorted(range(-2 * REACH, 2 * REACH + 1), key=abs):
        if matches := bench.matches(layouts, [values._replace(shape=(count + change,))]):
            return replace(only_match(matches, error.found), values=values)
    raise error


def _layout(
    bench: Bench, recording: Recording, source: Any, phases: int | None
) -> PatternLayout | None:
    """That of patterns which are not stored."""
    if recording.name == "scan":
        frame = bench.shape[0], bench.shape[1]
        return PatternLayout("row", math.prod(frame), frame)
    if kind_of(source) == "stored":
        return None
    return PatternLayout("row", len(source) // 2 * phases if phases else len(source), source.block)
