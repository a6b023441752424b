"""Takes arrays that have been read through the later stages, under one set of flags."""

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.decoding.decoder import Decoded
from blockcs.bench.flags import Flags
from blockcs.bench.layout.describing import described
from blockcs.bench.layout.layout import Layout
from blockcs.bench.layout.mismatch import Values, mismatch
from blockcs.bench.layout.shapes import masks_in
from blockcs.bench.plain import are_of_masks, decoded_at_once, measurements_of
from blockcs.bench.repairs.judged import may_be_repaired, repaired, run_of, with_true_counts
from blockcs.bench.repairs.proposal import Repair, Run
from blockcs.errors import InputError
from blockcs.measurements import Measurements


class Imported(NamedTuple):
    """What each stage of an import gave."""

    layout: Layout
    samples: Array  # (lanes, samples), as they came
    decoded: Decoded
    run: Run  # after the repairs
    repairs: list[Repair]
    measured: Measurements
    notes: list[str]


def assembled(flags: Flags, values: Values) -> Imported:
    """Return the import of a whole run. Raises `MismatchError` if the counts do not fit."""
    layout, samples, notes = described(flags, values)
    masks, patterns = masks_in(layout, values.array.shape), getattr(flags.patterns, "shape", ())
    if masks is not None and (masks % 1 or masks <= 0):
        raise mismatch(layout.flags, patterns, values)
    try:
        decoded, failure = decoded_at_once(layout, samples), None
    except InputError as error:  # a counter that is never reset hides its clock
        decoded, failure = None, error
    if (found := judged(layout, samples, decoded)) is None:
        raise failure or mismatch(layout.flags, patterns, values)
    return found._replace(notes=notes + found.notes)


def judged(layout: Layout, samples: Array, decoded: Decoded | None) -> Imported | None:
    """Return the import of a decoded run, or None if no repair makes its count fit."""
    repairs: list[Repair] = []
    if may_be_repaired(layout):
        decoded, repairs = with_true_counts(layout, samples, decoded)
    if decoded is None:
        return None
    run = run_of(layout, decoded)
    repairs += [Repair(kind, sentence, run, True) for kind, sentence in decoded.repairs.items()]
    if may_be_repaired(layout) and run.masks.size:
        run, later = repaired(layout, run)
        repairs += later
    if layout.excess(run.masks.shape[1]):
        return None
    measured = measurements_of(layout, run.masks)
    made = [{"kind": one.kind, "detail": one.sentence} for one in repairs if one.run]
    record = {**measured.record, **_on_samples(layout, decoded), "repairs": made}
    notes = [
        *decoded.notes,
        *(one.sentence + "; --no-calibration undoes this" * bool(one.run) for one in repairs),
        *_on_count(layout, run, measured),
    ]
    return Imported(layout, samples, decoded, run, repairs, replace(measured, record=record), notes)


def _on_samples(layout: Layout, decoded: Decoded) -> dict[str, Any]:
    if decoded.starts is None:
        return {}
    period = np.diff(decoded.starts).mean() if layout.flags.is_trace else layout.flags.samples
    record = {"noise_std": decoded.noise_std, "samples_kept": decoded.kept}
    return record | {"samples": round(float(period), 4) if layout.flags.is_trace else int(period)}


def _on_count(layout: Layout, run: Run, measured: Measurements) -> list[str]:
    """Return notes on patterns that have no reading, and on readings that have no pattern."""
    flags, masks = layout.flags, run.masks.shape[1]
    unread = layout.length - layout.patterns_in(masks)
    if flags.vary and are_of_masks(layout, measured.values):
        return [
            "these look like readings of masks from 0 to 1 without pairs; with --vary, give "
            "--patterns the masks themselves"
        ]
    if not layout.axes:
        goes_on = masks >= layout.masks_of(layout.length) + layout.members
        return [f"the values go on beyond the last of the {layout.length} patterns"] * goes_on
    if flags.name == "scan" and unread:
        return [f"the scan ends {unread} pixels early; if it is whole, check --shape"]
    if flags.kind == "own" and unread:
        return [f"the operator's last {unread} readings were not taken, and are left out"]
    if flags.kind == "stored" and unread > (flags.skip or 0) and not flags.measurements:
        return [
            f"the last {unread} of the {layout.length} patterns have no reading, and are left out"
        ]
    return []
