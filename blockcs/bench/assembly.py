"""One import under one set of flags: the arrays are matched, arranged and calibrated."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blockcs.arrays import Array, float_array
from blockcs.bench.counts import exact_match, near_match
from blockcs.bench.layout.matching import Bench, Match, MismatchError, listing
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.shapes import RunLayout
from blockcs.bench.masks.named import are_of_masks, ordered, uniform_among
from blockcs.bench.masks.stored import stored_masks, within_frame
from blockcs.bench.readings.cleaning import (
    check_members,
    cleaned,
    per_reading,
)
from blockcs.bench.readings.repeats import Sampled, step_views
from blockcs.bench.recording import Recording, is_a_list
from blockcs.bench.run import Run
from blockcs.bench.values.frame import as_rows, frame_match, is_picture
from blockcs.bench.values.scan import scan_views, scanned
from blockcs.errors import InputError, note
from blockcs.io.stored_patterns import unpaired
from blockcs.io.variables import Variable, one_array
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.blocks import Block, block_grid
from blockcs.operators.kinds import kind_of, some_of
from blockcs.operators.varied import VariedMultiscale, of_channel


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
        match = on_frame or exact_match(bench, recording, patterns, schedule.phases, variables)
    except MismatchError as error:
        match, mismatch = near_match(error, bench, recording, patterns, schedule, variables), error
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
            is_raw
            and is_uniform is not None
            and are_of_masks(readings, is_uniform[: readings.shape[1]])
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
    run = Run(patterns, block, schedule, is_uniform, frames, due, repairs)
    run.may_end_early = schedule.skip is not None or bool(recording.cut)
    # Where the count is just right, dark values are failed readings, or a film's dark frame.
    run.may_end_idle = bool(mismatch or recording.cut) or not (is_whole or frames > 1)
    if most:
        run.goes_on = masks.shape[1] > (
            end := math.ceil(frames * schedule.masks_per_pattern * most)
        )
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
    count = readings.shape[1]
    return (patterns if count == total else some_of(patterns, slice(count))), readings


def _times(recording: Recording, sampled: Sampled | None) -> Array | None:
    """When the samples of each mask in one list were taken, counted in masks."""
    if cut := recording.cut:
        return np.asarray((cut.starts[:-1] + cut.masks.delays) / np.diff(cut.starts).mean())
    if sampled and sampled.result and (delays := sampled.result.delays.squeeze()).ndim == 1:
        return np.asarray(np.arange(len(delays)) + delays / sampled.samples)
    return None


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
