"""One import under one set of flags: the arrays are matched, arranged and calibrated."""

import math
import os
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import numpy as np

from blockcs.arrays import Array, float_array, real_array
from blockcs.bench.corrections.spread import Spread
from blockcs.bench.layout.matching import Bench, Match, MismatchError, listing, only_match
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.shapes import Order, PatternLayout
from blockcs.bench.masks.named import are_of_masks, ordered, uniform_among
from blockcs.bench.masks.stored import stored_masks, within_frame
from blockcs.bench.readings.cleaning import (
    check_members,
    cleaned,
    from_steps,
    per_reading,
    without_missing,
)
from blockcs.bench.readings.counters import as_counted
from blockcs.bench.readings.pairs import Complements, Pairs, differences
from blockcs.bench.readings.repeats import Sampled, step_views
from blockcs.bench.values.frame import as_rows, frame_match, is_picture
from blockcs.bench.values.scan import scan_variables, scan_views, scanned
from blockcs.errors import InputError, note
from blockcs.io.stored_patterns import unpaired
from blockcs.io.variables import Variable, one_array, variables_of
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.blocks import Block, block_grid
from blockcs.operators.kinds import kind_of, operator_of
from blockcs.operators.varied import VariedMultiscale


@dataclass(frozen=True)
class Recording:
    """The arrays or files, and all that the user has said of them but their `Schedule`."""

    values: Any
    patterns: Any
    name: str | None  # of the patterns, if they were given by one
    bench: Bench
    block_order: Order
    missing: float | None
    saturation: float | None
    dark: Any
    calibrate: bool = True
    are_coefficients: bool = False
    _found: dict[bool, list[Variable]] = field(default_factory=dict, init=False)

    def variables(self, deep: bool) -> list[Variable]:
        """The arrays that may be the values. A file is read once."""
        if deep not in self._found:
            if self.name == "scan":
                found = scan_variables(self.values, self.bench, deep=deep)
            else:
                found = variables_of(self.values, "values", deep=deep)
            self._found[deep] = [one._replace(load=partial(self._loaded, one)) for one in found]
        return self._found[deep]

    def complements(
        self, patterns: Any, block: Block, is_uniform: Array | None
    ) -> Complements | None:
        """None if the sums of the pairs are not to be used."""

        def strengths() -> Array:
            operator = operator_of(patterns, block).channel(0).extended()
            return Spread(operator, np.arange(operator.count)).strengths

        return (
            Complements(is_uniform, strengths)
            if self.calibrate and is_uniform is not None
            else None
        )

    def _loaded(self, values: Variable) -> Array:
        array = real_array(values.load(), values.name, gaps=True, overloads=True)
        if array.dtype.kind == "f" and np.isinf(array).any():
            array = np.where(np.isinf(array), np.nan, array)
        # A picture may well rise steadily, or hold only black and white.
        is_a_picture = self.name == "scan" or kind_of(self.patterns) == "own"
        if not self.calibrate or is_a_picture or self.are_coefficients:
            return array
        marked = without_missing(float_array(array, values.name, gaps=True), self.missing)
        return array if (counted := as_counted(marked)) is marked else counted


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
    match = on_frame or _match(bench, recording, patterns, schedule.phases, variables)
    readings = _readings(recording, match, bench, None if sampled else clean, bool(on_frame))
    record = _record(recording, schedule, sampled)
    block = match.pattern_layout.block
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
        patterns, readings = _of_named(recording, patterns, readings, match, schedule)
        is_raw = not (schedule.pairs or schedule.phases or recording.are_coefficients)
        if recording.name and is_raw and are_of_masks(readings, uniform_among(patterns)):
            if bench.sets == 1:
                patterns, record["unpaired"] = unpaired(patterns), True
            else:
                note(
                    "these look like readings of masks from 0 to 1 without pairs; with --vary, "
                    "give --patterns the masks themselves"
                )
        if bench.sets > 1:
            patterns = VariedMultiscale(patterns, range(bench.sets))
    else:
        patterns, is_uniform = stored_masks(match.patterns, match, bench)
        if bench.block is None:
            masks, block = within_frame(
                patterns.reshape(-1, patterns.shape[-1]), block, bench.shape
            )
            patterns = masks.reshape(*patterns.shape[:-1], -1)
        readings = _subtracted(
            readings, match, bench.pairs, recording.complements(patterns, block, is_uniform)
        )
    return Measurements(patterns, readings, bench.shape, record=record, block_shape=block)


def _match(
    bench: Bench,
    recording: Recording,
    source: Any,
    phases: int | None,
    variables: Callable[[bool], list[Variable]],
) -> Match:
    """The count tells whether a deeper look at the files is needed, and blank lines are gaps."""
    layout, values, listed = None, recording.values, []
    if recording.name == "scan":
        frame = bench.shape[0], bench.shape[1]
        layout = PatternLayout("row", math.prod(frame), frame)
    elif kind_of(source) != "stored":
        count = len(source) // 2 * phases if phases else len(source)
        layout = PatternLayout("row", count, source.block)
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
) -> Array:
    """A row for each block, from the first pattern's on, less the dark level."""
    grid = block_grid(bench.shape, match.pattern_layout.block)

    def arranged(array: Array) -> Array:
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


def _of_named(
    recording: Recording, named: Any, readings: Array, match: Match, schedule: Schedule
) -> tuple[Any, Array]:
    """The patterns that were read, and their signed readings."""
    if phases := schedule.phases:
        count, rest = divmod(match.count, phases)
        if not count or (rest and schedule.skip is None):
            raise MismatchError(
                f"{match.count} readings are no whole number of frequencies with {phases} steps",
                "check --phases, or say where they start with --skip",
            )
        named = named[: 2 * count]
        complements = recording.complements(named, named.block, uniform_among(named))
        return named, from_steps(readings[:, : count * phases], phases, complements)
    named = named[: match.count]
    if not schedule.pairs:
        return named, readings
    if match.value_layout.pair_axis is not None:
        check_members(readings, match.values)
    complements = recording.complements(named, named.block, uniform_among(named))
    return named, _subtracted(readings, match, schedule.pairs, complements)


def _subtracted(
    readings: Array, match: Match, pairs: Pairs | None, complements: Complements | None
) -> Array:
    if not pairs:
        return readings
    in_turn: Pairs = pairs if match.value_layout.pair_axis is None else "interleaved"
    return differences(readings[:, : 2 * match.count], in_turn, complements)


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
    if sampled and sampled.result:
        record |= {"noise_std": sampled.result.noise_std, "samples_kept": sampled.result.kept}
    return record
