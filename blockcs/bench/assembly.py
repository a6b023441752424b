"""One import under one set of flags: the arrays are matched, arranged and calibrated."""

import math
import os
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blockcs.arrays import Array, float_array
from blockcs.bench.layout.matching import Bench, Match, MismatchError, listing, only_match
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.shapes import PatternLayout, RunLayout
from blockcs.bench.masks.named import are_of_masks, ordered, uniform_among
from blockcs.bench.masks.stored import stored_masks, within_frame
from blockcs.bench.readings.cleaning import (
    check_members,
    cleaned,
    per_reading,
)
from blockcs.bench.readings.ends import idle_at_the_end
from blockcs.bench.readings.repeats import Sampled, step_views
from blockcs.bench.readings.slips import REACH
from blockcs.bench.recording import Recording, is_a_list
from blockcs.bench.run import Run
from blockcs.bench.values.frame import as_rows, frame_match, is_picture
from blockcs.bench.values.scan import scan_views, scanned
from blockcs.errors import InputError, note, unnoted
from blockcs.io.stored_patterns import unpaired
from blockcs.io.variables import Variable, one_array, variables_of
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.blocks import Block, block_grid
from blockcs.operators.kinds import kind_of, some_of
from blockcs.operators.varied import VariedMultiscale, of_channel

_FEWEST = 64  # values, among which a slip can be found


def assembled(recording: Recording, schedule: Schedule) -> Measurements:
    """Raises `MismatchError` if the counts do not fit."""
    bench = replace(recording.bench, pairs=schedule.pairs, skip=schedule.skip)
    clean = partial(cleaned, missing=recording.missing, saturation=recording.saturation)
    sampled = None
    if (schedule.samples or 1) > 1:  # they are cleaned and skipped before they are averaged
        sampled = Sampled(schedule.samples or 1, schedule.skip, clean, not recording.calibrate)
        bench = replace(bench, skip=None if schedule.skip is None else 0)
    patterns = recording.patterns
    if recording.name in NAMED_KINDS:
        if sampled and isinstance(schedule.order, str) and schedule.order == "table":
            raise InputError("a table has one reading of each pattern; leave out --samples")
        patterns, values = ordered(recording.name, schedule.order, bench, recording.values)
        if values is not recording.values:  # or the file would be read again
            recording = replace(recording, values=values)

    def variables(deep: bool) -> list[Variable]:
        found = recording.variables(deep)
        if sampled:
            views = [view for one in found for view in sampled.views(one)]
            if deep and not views:
                due = f"the values do not come in groups of {sampled.samples} samples"
                cure = "check --samples, or say where they start with --skip"
                raise MismatchError(due, cure, listing(found))
            found = views
        if schedule.phases:
            return [view for one in found for view in step_views(one, schedule.phases)]
        if recording.name == "scan":
            return [view for one in found for view in scan_views(one, bench)]
        return found

    on_frame = None
    if kind_of(patterns) == "own" and not (on_frame := frame_match(bench, patterns, variables)):
        from blockcs.operators.frame import dense_operator  # slow to import

        patterns = dense_operator(patterns, (bench.shape[0], bench.shape[1]))
    mismatch = None
    try:
        match = on_frame or _match(bench, recording, patterns, schedule.phases, variables)
    except MismatchError as error:
        match, mismatch = _near_match(error, bench, recording, patterns, schedule, variables), error
    readings = _readings(
        recording, match, bench, None if sampled else clean, bool(on_frame), bool(mismatch)
    )
    record = _record(recording, schedule, sampled)
    block, times = match.pattern_layout.block, _times(recording, sampled)
    if recording.name == "scan":
        if unread := match.pattern_layout.count - match.count:
            note(f"the scan ends {unread} pixels early; if it is whole, check --shape")
        patterns, readings = scanned(readings, bench, schedule.serpentine)
        block = patterns.block
    elif on_frame:
        if unread := match.pattern_layout.count - match.count:
            note(f"the operator's last {unread} readings were not taken, and are left out")
            readings = np.pad(readings, ((0, 0), (0, unread)), constant_values=np.nan)
    elif match.patterns is None:
        if bench.sets > 1:
            patterns = VariedMultiscale(patterns, range(bench.sets))
        is_uniform = uniform_among(of_channel(patterns, 0)) if recording.name else None
        patterns, readings = _run(
            recording, schedule, match, patterns, block, is_uniform, readings, times, mismatch
        )
        is_raw = not (schedule.pairs or schedule.phases or recording.are_coefficients)
        if (
            recording.name
            and is_raw
            and are_of_masks(readings, uniform_among(of_channel(patterns, 0)))
        ):
            if bench.sets == 1:
                patterns, record["unpaired"] = unpaired(patterns), True
            else:
                note(
                    "these look like readings of masks from 0 to 1 without pairs; with --vary, "
                    "give --patterns the masks themselves"
                )
    else:
        patterns, is_uniform = stored_masks(match.patterns, match, bench)
        if bench.block is None:
            masks, block = within_frame(
                patterns.reshape(-1, patterns.shape[-1]), block, bench.shape
            )
            patterns = masks.reshape(*patterns.shape[:-1], -1)
        shown = patterns.shape[-2]
        patterns, readings = _run(
            recording, schedule, match, patterns, block, is_uniform, readings, times, mismatch
        )
        if (unread := shown - readings.shape[1]) > (bench.skip or 0) and not recording.most:
            note(f"the last {unread} of the {shown} patterns have no reading, and are left out")
    return Measurements(patterns, readings, bench.shape, record=record, block_shape=block)


def _match(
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


def _readings(
    recording: Recording,
    match: Match,
    bench: Bench,
    clean: Callable[[Array], Array] | None,
    is_on_frame: bool,
    is_uneven: bool,
) -> Array:
    """A row for each block, from the first pattern's on, less the dark level."""
    grid = block_grid(bench.shape, match.pattern_layout.block)

    def arranged(array: Array) -> Array:
        if is_uneven:
            return array.reshape(1, -1)[:, bench.skip :]
        return match.value_layout.arrange(array, grid, recording.block_order)[:, bench.skip :]

    raw = float_array(match.values.load(), match.values.name, gaps=True)
    readings = clean(arranged(raw)) if clean else arranged(raw)
    if recording.dark is None:
        return readings
    level = one_array(recording.dark, "dark level")
    if (is_on_frame or recording.name == "scan") and is_picture(level.shape, *readings.shape):
        level = as_rows(level, len(readings))
    if level.squeeze().shape == raw.squeeze().shape:
        level = arranged(level.reshape(raw.shape))
    return np.asarray(readings - per_reading(level, readings.shape))


def _run(
    recording: Recording,
    schedule: Schedule,
    match: Match,
    patterns: Any,
    block: Block,
    is_uniform: Array | None,
    masks: Array,
    times: Array | None,
    mismatch: MismatchError | None,
) -> tuple[Any, Array]:
    """The patterns that were read, and their signed readings."""
    frames, total, most = 1, patterns.shape[-2], recording.most
    if isinstance(match.value_layout, RunLayout) and is_a_list(match.values):
        frames, masks = match.value_layout.channels, masks.reshape(1, -1)
    if match.value_layout.pair_axis is not None:
        schedule = replace(schedule, pairs="interleaved")
        if not match.patterns:
            check_members(masks, match.values)
    is_whole = bool(match.patterns) and schedule.skip is None
    repairs = recording.calibrate and not recording.are_coefficients
    due = min(most, total) if most else total if is_whole else None
    run = Run(
        patterns,
        block,
        schedule,
        is_uniform,
        frames,
        due,
        repairs,
        schedule.skip is not None or bool(recording.cut),
    )
    if most:
        members = schedule.phases / 2 if schedule.phases else 2 if schedule.pairs else 1
        run.goes_on = masks.shape[1] > (end := math.ceil(frames * members * most))
        masks = masks[:, :end]
    if (readings := run.readings(masks, times)) is None:
        if mismatch or not schedule.phases:
            raise mismatch or MismatchError(
                f"the run ends after {masks.shape[1]} values or fewer, before its last pattern",
                "check --measurements, or allow a run that stopped early with --skip 0",
            )
        raise MismatchError(
            f"{match.count} readings are no whole number of frequencies with "
            f"{schedule.phases} steps",
            "check --phases, or say where they start with --skip",
        )
    return patterns if readings.shape[1] == total else some_of(
        patterns, slice(readings.shape[1])
    ), readings


def _times(recording: Recording, sampled: Sampled | None) -> Array | None:
    """When the samples of each mask in one list were taken, counted in masks."""
    if cut := recording.cut:
        return np.asarray((cut.starts[:-1] + cut.masks.delays) / np.diff(cut.starts).mean())
    if sampled and sampled.result and (delays := sampled.result.delays.squeeze()).ndim == 1:
        return np.asarray(np.arange(len(delays)) + delays / sampled.samples)
    return None


def _near_match(
    error: MismatchError,
    bench: Bench,
    recording: Recording,
    source: Any,
    schedule: Schedule,
    variables: Callable[[bool], list[Variable]],
) -> Match:
    """One list may go on after its run, or have lost or gained a few values."""
    if (
        recording.name == "scan"
        or not recording.only_list()
        or not (recording.calibrate or recording.most)
    ):
        raise error
    with unnoted():
        values = next((one for one in variables(True) if is_a_list(one)), None)
        if values is None:
            raise error
        row = float_array(values.load(), values.name, gaps=True).ravel()
    if (count := len(row) - idle_at_the_end(row)) < _FEWEST and not recording.most:
        raise error
    if recording.most:
        members = schedule.phases / 2 if schedule.phases else 2 if schedule.pairs else 1
        count = min(
            count,
            (bench.skip or 0) + math.ceil(math.prod(bench.shape[2:]) * members * recording.most),
        )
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


def _record(recording: Recording, schedule: Schedule, sampled: Sampled | None) -> dict[str, Any]:
    """The flags, in plain JSON types."""
    record: dict[str, Any] = {
        "pixel_order": recording.bench.pixel_order,
        "block_order": recording.block_order,
    }
    for name, value in schedule.given().items():
        if name != "order":
            record[name] = value if isinstance(value, str | bool) else int(value)
    if not recording.calibrate:
        record["calibrate"] = False
    levels = {"missing": recording.missing, "saturation": recording.saturation}
    record |= {name: float(level) for name, level in levels.items() if level is not None}
    if recording.cut:
        record["samples"] = round(float(np.diff(recording.cut.starts).mean()), 4)
    if found := recording.cut.masks if recording.cut else sampled and sampled.result:
        record |= {"noise_std": found.noise_std, "samples_kept": found.kept}
    return record
