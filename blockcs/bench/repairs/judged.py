"""Has each kind of repair proposed in turn, and keeps those that stand."""

from collections.abc import Callable, Iterator
from contextlib import suppress

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.corrections.calibrated import calibrated
from blockcs.bench.decoding.decoder import Decoded
from blockcs.bench.decoding.ends import idle_at_the_end
from blockcs.bench.layout.layout import Layout
from blockcs.bench.plain import decoded_at_once, measurements_of, without_dark
from blockcs.bench.referee import Version, stands
from blockcs.bench.repairs.counters import recounted
from blockcs.bench.repairs.hum import without_hum
from blockcs.bench.repairs.orphans import in_whole_pairs
from blockcs.bench.repairs.proposal import Repair, Run
from blockcs.bench.repairs.slips import in_step
from blockcs.bench.repairs.sums import in_steady_light, without_bad_halves
from blockcs.errors import InputError
from blockcs.measurements import Measurements
from blockcs.operators.blocks import as_block
from blockcs.operators.kinds import operator_of

Proposer = Callable[[Layout, Run], Iterator[Repair]]


def may_be_repaired(layout: Layout) -> bool:
    """Return whether the values are a detector's in time, and the user allows repairs."""
    return layout.flags.calibrate and layout.is_raw and not layout.flags.is_picture


def run_of(layout: Layout, decoded: Decoded) -> Run:
    """Return the plain run, up to its stated end."""
    end = layout.masks_of(layout.due) if layout.flags.measurements and layout.due else None
    masks = without_dark(layout, decoded.masks)[:, :end]
    times = np.arange(masks.shape[1], dtype=float) if decoded.times is None else decoded.times
    return Run(masks, times[:end])


def with_true_counts(
    layout: Layout, samples: Array, plain: Decoded | None
) -> tuple[Decoded | None, list[Repair]]:
    """Return the masks under the best way to read the samples. The plain way may give none."""
    best, repairs = plain, []
    for kind, sentence, counts in recounted(samples, layout.flags.missing):
        with suppress(InputError):
            run = run_of(layout, decoded := decoded_at_once(layout, counts))
            if best is None or _stands(layout, run, run_of(layout, best)):
                best, repairs = decoded, [Repair(kind, sentence, run)]
    return best, repairs


def repaired(layout: Layout, run: Run) -> tuple[Run, list[Repair]]:
    """Return the run after the repairs that stand, and those repairs."""
    run, first = _in_turn(layout, run, _without_idle_end, without_hum, in_whole_pairs)
    # Pairs that were out of step may have hidden some hum.
    again = [without_hum] if any(repair.slips for repair in first) else []
    run, later = _in_turn(layout, run, *again, in_step)
    # The sums are judged frame by frame, so the count must be right by now.
    by_sums = () if layout.excess(run.masks.shape[1]) else (without_bad_halves, in_steady_light)
    run, sums = _in_turn(layout, run, *by_sums)
    return run, first + later + sums


def version_of(measured: Measurements) -> Version:
    """Return the readings as the referee takes them."""
    camera = operator_of(measured.patterns, as_block(measured.block_size))
    ready = calibrated(camera, measured.values.reshape(*measured.grid, -1), finds_baseline=False)
    return Version(ready.camera, ready.values)


def _in_turn(layout: Layout, run: Run, *proposers: Proposer) -> tuple[Run, list[Repair]]:
    """Take each proposer's ever bolder repairs until one falls, and return the run and them."""
    repairs: list[Repair] = []
    for propose in proposers:
        stood = []
        for repair in propose(layout, run):
            if repair.run is None:
                repairs.append(repair)
            elif repair.is_proven or _stands(layout, repair.run, run):
                run, stood = repair.run, [repair]
            else:
                break
        repairs += stood
    return run, repairs


def _stands(layout: Layout, proposed: Run, plain: Run) -> bool:
    """Ask the referee. Both runs get the same gaps, since a gap alone smooths a picture."""
    count, versions = min(proposed.masks.shape[1], plain.masks.shape[1]), []
    is_gap = np.isnan(proposed.masks[:, :count] + plain.masks[:, :count])
    try:
        for masks in (proposed.masks.copy(), plain.masks.copy()):
            masks[:, :count][is_gap] = np.nan
            versions.append(version_of(measurements_of(layout, masks)))
    except InputError:  # no reading is left
        return False
    return stands(*versions)


def _without_idle_end(layout: Layout, run: Run) -> Iterator[Repair]:
    """Yield the run without last values that are dark or show no mask."""
    count, is_counted = run.masks.shape[1], bool(layout.due) or layout.turns > 1
    # Where the count is just right, dark values are failed readings, or a film's dark frame.
    is_whole = is_counted and not (layout.excess(count) or layout.flags.is_trace)
    if layout.lanes == 1 and not is_whole and (idle := idle_at_the_end(run.masks[0])):
        sentence = (
            f"the last {idle} values are dark or idle, so the run is taken to end before them"
        )
        end = count - idle - (0 if is_counted else (count - idle) % layout.members)
        # A pair's masks read the same mean, which an idle detector need not.
        before, after = np.nanmean(run.masks[0, :end]), np.nanmean(run.masks[0, end:])
        is_proven = (
            layout.members > 1
            and layout.pairs != "halves"
            and abs(after - before) > abs(before) / 4
        )
        is_proven |= abs(layout.excess(end)) < abs(layout.excess(count))
        yield Repair("idle end", sentence, run.taken_from(np.arange(end)), is_proven)
