"""Readings that have slipped against their patterns, since some were lost or taken twice.

Where the readings fit the predictions of later or earlier patterns far better than their own, they
have slipped. In a film, each frame also starts much as the last one did.
"""

from collections.abc import Iterator

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockcs.arrays import Array
from blockcs.bench.layout.layout import Layout
from blockcs.bench.layout.members import signed_readings
from blockcs.bench.repairs.paths import cheapest_path
from blockcs.bench.repairs.prediction import REACH, SHIFTS, SURE, Predictor, deviations, placed
from blockcs.bench.repairs.proposal import Repair, Run, Slips, on_slips
from blockcs.noise.scales import row_quantile
from blockcs.operators.kinds import operator_of, some_of

HEAD = 32
"""So many first values of a frame are compared with the next frame's."""

_FEWEST = 64
_MANY = 2**14  # readings, on which fresh starts would take seconds
_JUMP, _FURTHER = 9.0, 2.0  # nats, of a slip and of each further reading in it
_PLAINLY = 8.0  # nats that slips must gain beyond their cost
_STRONG = 20  # so many readings of this strength would hold all the detail
_MOST_TURNS = 4
_UNSURE = 3.0  # nats, within which a slip may as well lie elsewhere
_ALIKE, _CLOSER = 0.9, 5.0  # a shifted head's correlation, and how much less it must miss
_JUMPS = np.where(np.eye(len(SHIFTS)), 0, _JUMP + _FURTHER * (abs(SHIFTS - SHIFTS[:, None]) - 1))


def in_step(layout: Layout, run: Run) -> Iterator[Repair]:
    """Yield the run with its readings at their own patterns, if any seem to have slipped."""
    readings = signed_readings(run.masks, layout.pairs, layout.flags.phases)
    if layout.pairs == "halves" or readings.shape[1] < _FEWEST:
        return
    excess = layout.excess(run.masks.shape[1])
    if not (found := _aligned(layout, readings, run.masks.shape[1])) or not found[1]:
        return
    # A frequency's phase steps give two readings, which slip together.
    (sources, slips), unit = found, 2 if layout.flags.phases else 1
    firsts = sources[::unit, None] // unit * layout.members
    sources = np.where(firsts < 0, -1, firsts + np.arange(layout.members)).ravel()
    place = "pair" if layout.pairs else "reading"
    faults = on_slips(slips, f"lost near {place}", f"doubled near {place}")
    sentence = f"readings were {faults}, so the later ones are put back in step"
    yield Repair("slip", sentence, run.taken_from(sources), bool(excess), slips)


def _aligned(layout: Layout, readings: Array, masks: int) -> tuple[Array, Slips] | None:
    """Return each pattern's reading, or -1, and the slips; or None if none explain the count."""
    length, excess = _frame_length(layout, readings[0], masks), layout.excess(masks)
    is_counted = bool(layout.due or layout.turns > 1) and not layout.may_end_early
    last_end = readings.shape[1] if excess or is_counted else None
    frames, slips, start = [], list[tuple[int, int]](), 0
    for frame in range(layout.turns):
        is_last = frame == layout.turns - 1
        end = last_end if is_last else frame_start(readings[0], start, start + length, REACH)
        due = None if end is None else length - (end - start)  # the last reading's shift
        rows = readings[:, start : end or start + length]
        if abs(due or 0) > REACH or not rows.size:
            return None
        shifts, is_sure = np.zeros(rows.shape[1], int), np.ones(rows.shape[1], bool)
        if layout.turns == 1 or due or (due is None and excess):
            shifts, is_sure = _shifts(layout, frame, rows, due) or (shifts, is_sure)
        if is_last and excess and due and shifts[-1] != due:
            return None
        # A slip that only the next frame's start shows is put at this one's end.
        steps = np.diff(shifts, prepend=0, append=shifts[-1] if is_last or due is None else due)
        for at in np.flatnonzero(steps).tolist():
            slips.append((frame * length + at + int(steps[:at].sum()), int(steps[at])))
        is_open = layout.turns == 1 and due is None
        count = min(length + shifts[-1], layout.due or layout.length) if is_open else length
        indices = np.where(is_sure, start + np.arange(len(shifts)), np.nan)
        frames.append(np.nan_to_num(placed(indices[None], shifts, count)[0], nan=-1))
        start = end or start + length - int(shifts[-1])
    return np.concatenate(frames).astype(int), tuple(slips)


def frame_start(values: Array, last: int, expected: int, reach: int) -> int | None:
    """Return where the values start again as they did at ``last``, or None if that is not plain."""
    first = max(expected - reach, 0)
    if (
        expected - last < HEAD
        or len(near := values[first : expected + reach + HEAD]) < reach + HEAD
    ):
        return None
    rows = np.vstack([values[last : last + HEAD], sliding_window_view(near, HEAD)]).astype(float)
    with np.errstate(all="ignore"):
        rows = np.nan_to_num(rows - np.nanmedian(rows))
        rows -= rows.mean(axis=1, keepdims=True)
        rows /= np.linalg.norm(rows, axis=1, keepdims=True)
        misses = 1 - np.nan_to_num(rows[1:] @ rows[0])
    best = int(misses.argmin())
    if misses[best] > 1 - _ALIKE:
        return None
    return first + best if _CLOSER * misses[best] < misses[expected - first] else expected


def _frame_length(layout: Layout, readings: Array, masks: int) -> int:
    """Return the patterns of a turn. In a film whose count is uneven, that is the usual length."""
    length = layout.patterns_in(masks) if layout.may_end_early else layout.due
    length = length or layout.patterns_in(masks)
    if layout.turns == 1 or layout.due or not layout.excess(masks):
        return length
    starts = [0]
    for _ in range(layout.turns - 1):
        expected = starts[-1] + length
        starts.append(frame_start(readings, starts[-1], expected, REACH) or expected)
    lengths = np.sort(np.diff(starts, append=len(readings)))
    return min(int(lengths[layout.turns // 2]), layout.length)


def _shifts(layout: Layout, frame: int, rows: Array, due: int | None) -> tuple[Array, Array] | None:
    """Return the shift that takes each reading to its pattern, and whether that is sure.

    ``due`` is the last one's shift, if the count tells it.
    """
    count, unit = rows.shape[1], 2 if layout.flags.phases else 1
    shown = some_of(layout.patterns, slice(count + (REACH if due is None else due)))
    operator = operator_of(shown, layout.stack.block).channel(frame).extended()
    if operator.points is not None or np.count_nonzero(~np.isnan(rows).all(axis=0)) < _FEWEST:
        return None
    predictor, jumps = Predictor(operator, rows), np.where(SHIFTS % unit, np.inf, _JUMPS)
    last = np.array([2 * _JUMP * (due not in (None, shift)) for shift in SHIFTS])
    starts = [np.zeros(count, int)]
    stay, as_they_came = predictor.costs(starts[0]), predictor.agreement
    # An early slip leaves no picture to predict from, so the search also starts from such slips.
    if due or not (deviations(as_they_came, np.arange(count // 2, count)) > SURE or count > _MANY):
        tried = [due] if due else [step for step in (1, -1, 2, -2) if step % unit == 0]
        starts += [
            s * (np.arange(count) > at) for s in tried for at in (1, 8, count // 16, count // 4)
        ]

    def total(costs: Array, shifts: Array) -> float:
        states = np.r_[0, shifts] + REACH
        along = costs[states[1:], np.arange(count)] + _JUMPS[states[:-1], states[1:]]
        return float(along.sum() + last[states[-1]])

    least, best = total(stay, starts[0]) - _PLAINLY, None
    for shifts in starts:
        for _ in range(_MOST_TURNS):
            costs = predictor.costs(shifts) if shifts.any() else stay
            earlier, shifts = shifts, cheapest_path(costs, jumps, REACH, last) - REACH
            if np.array_equal(shifts, earlier) or not shifts.any():
                break
        moved = (np.arange(count) + shifts)[shifts != 0]
        # The moved readings must fit their new places plainly, and far better than their old ones.
        bar = max(SURE / 2 if due else SURE, 2 * deviations(as_they_came, np.flatnonzero(shifts)))
        is_plain = deviations(predictor.agreement, moved) > bar
        if is_plain and (cost := total(costs, shifts)) < least:
            least, best = cost, (shifts, _are_sure(costs, shifts, predictor.rows))
    return best


def _are_sure(costs: Array, shifts: Array, rows: Array) -> Array:
    """Return which readings lie far enough from a slip to be sure of their side."""
    is_sure, steps = np.ones(len(shifts), bool), np.diff(shifts, prepend=0)
    for at in np.flatnonzero(steps).tolist():
        low = max(at - 24, 0)
        gains = costs[shifts[at] - steps[at] + REACH] - costs[shifts[at] + REACH]
        totals = np.r_[0, gains[low : at + 24].cumsum()]
        likely = low + np.flatnonzero(totals < totals[at - low] + _UNSURE)
        is_sure[likely[0] : likely[-1]] = False
    # A guess at their side does less harm than the loss of the strongest readings.
    energies = np.nansum(np.square(rows - row_quantile(rows, 0.5)[:, None]), axis=0)
    return np.asarray(is_sure | (energies > energies[1:].sum() / _STRONG))
