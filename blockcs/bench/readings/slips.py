"""Readings that have slipped against their patterns, since some were lost or taken twice.

Each reading is predicted from all the others. Where the readings fit the predictions of later or
earlier patterns far better than their own, they have slipped.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.bench.corrections.spread import Spread
from blockcs.bench.readings.paths import cheapest_path, student
from blockcs.bench.report import report
from blockcs.noise.scales import row_quantile, weighted_medians
from blockcs.operators.base import Operator

REACH = 4
"""The most that readings may be out of step."""

_FEWEST = 64
_MANY = 2**14  # readings, on which fresh starts would take seconds
_MOST_BLOCKS = 4
_JUMP, _FURTHER = 9.0, 2.0  # nats, of a slip and of each further reading in it
_PLAINLY = 8.0  # nats that slips must gain beyond their cost
_SURE = 4.0  # deviations
_BUSY = 3.0  # the weight of the second prediction, whose gains vary little
_MOST_TURNS = 4
_UNSURE = 3.0  # nats, within which a slip may as well lie elsewhere
_STRETCH, _MOST_STRETCHES = 192, 4
_CORRELATIONS = (0.05, 0.95)  # of readings with their predictions: the least assumed, and the most
_SHIFTS = np.arange(-REACH, REACH + 1)
_JUMPS = np.where(np.eye(len(_SHIFTS)), 0, _JUMP + _FURTHER * (abs(_SHIFTS - _SHIFTS[:, None]) - 1))


class Slips(NamedTuple):
    """``shifts`` take each reading to its pattern, and ``is_sure`` is false close to a slip."""

    shifts: Array
    is_sure: Array

    @classmethod
    def none(cls, count: int) -> "Slips":
        """So many readings that are in step."""
        return cls(np.zeros(count, int), np.ones(count, bool))

    @property
    def places(self) -> list[tuple[int, int]]:
        """Each slip's pattern, and how many were lost there or, if negative, added."""
        steps = np.diff(self.shifts, prepend=0)
        return [
            (int(at + self.shifts[at] - steps[at]), int(steps[at])) for at in np.flatnonzero(steps)
        ]

    def applied(self, rows: Array, count: int) -> Array:
        """A reading for each of so many patterns."""
        return _placed(np.where(self.is_sure, rows, np.nan), self.shifts, count)


def find_slips(
    operator: Operator, rows: Array, due: int | None = None, *, is_quick: bool = False
) -> Slips | None:
    """In (blocks, readings) rows. ``due`` is the last one's shift, if the count tells it.

    A quick search does not start afresh from slips near the start, unless one is due.
    """
    if operator.points is not None or np.count_nonzero(~np.isnan(rows).all(axis=0)) < _FEWEST:
        return None
    rows = rows[np.argsort(-row_quantile(np.abs(np.diff(rows)), 0.5))[:_MOST_BLOCKS]]
    count = rows.shape[1]
    judge = _Judge(operator, rows)
    last = 0.0 if due is None else 2 * _JUMP * (np.asarray(_SHIFTS) != due)
    steady = np.zeros(count, int)
    stay, starts = judge.costs(steady), [steady]
    # An early slip leaves no picture to predict from.
    as_they_came = judge.agreement
    report().shows_a_picture = _deviations(as_they_came, np.arange(count // 2, count)) > _SURE
    if due or not (report().shows_a_picture or is_quick or count > _MANY):
        tried = [due] if due else (1, -1, 2, -2)
        starts += [
            s * (np.arange(count) > at) for s in tried for at in (1, 8, count // 16, count // 4)
        ]

    def total(costs: Array, shifts: Array) -> float:
        states = np.r_[0, shifts] + REACH
        closing = np.broadcast_to(last, _SHIFTS.shape)[states[-1]]
        return float(
            costs[states[1:], np.arange(count)].sum()
            + _JUMPS[states[:-1], states[1:]].sum()
            + closing
        )

    least, best = total(stay, steady) - _PLAINLY, None
    for shifts in starts:
        for _ in range(_MOST_TURNS):
            costs = judge.costs(shifts) if shifts.any() else stay
            earlier, shifts = shifts, cheapest_path(costs, _JUMPS, REACH, last) - REACH
            if np.array_equal(shifts, earlier) or not shifts.any():
                break
        moved = (np.arange(count) + shifts)[shifts != 0]
        bar = max(
            _SURE / 2 if due else _SURE, 2 * _deviations(as_they_came, np.flatnonzero(shifts))
        )
        is_plain = _deviations(judge.agreement, moved) > bar
        if is_plain and (cost := total(costs, shifts)) < least:
            least, best = cost, Slips(shifts, _are_sure(costs, shifts))
    return best


class _Judge:
    """Predicts by one Jacobi step of the LMMSE estimate, which needs no factorisation."""

    agreement: Array  # of each reading with its prediction, in the last `costs`

    def __init__(self, operator: Operator, rows: Array) -> None:
        self.operator, self.rows = operator, rows
        self.spread = Spread(operator, np.arange(operator.count))
        # The few lowest frequencies are in all random readings, and must not count in each.
        spectrum = self.spread.spectrum
        self.spectrum = spectrum / (1 + spectrum * operator.count / spectrum.sum())
        self.totals = operator.variances(self.spectrum)
        self.is_judged = self.totals > 1e-6 * np.median(self.totals)

    def costs(self, shifts: Array) -> Array:
        """(shifts, readings): of each reading at each shift, if the others had these."""
        placed, flat = _placed(self.rows, shifts, self.operator.count), self.operator.visible_flat
        # Masks without pairs all read about half of the light.
        is_signed = np.count_nonzero(np.abs(flat) > np.abs(flat).max() / 3) < len(flat) / 2
        common = np.ones(len(flat)) if is_signed and self.operator.is_ordered.any() else flat
        means = weighted_medians(np.where(self.is_judged, placed, np.nan), common)[:, None] * common
        detail = np.where(self.is_judged, placed - means, np.nan)
        scales = np.sqrt(self.spread.variances(detail)) + 1e-9 * np.nanmax(np.abs(placed)) + 1e-100
        scores = np.nan_to_num(detail / scales).clip(-8, 8)
        guesses = self._predicted(scores, scales)
        guesses /= np.sqrt(np.mean(np.square(guesses), axis=1, keepdims=True)) + 1e-100
        size = np.sqrt(np.mean(np.square(scores), axis=1, keepdims=True)) + 1e-100
        # A chart's few large readings must not speak for the rest.
        self.agreement = (scores.clip(-1.5, 1.5) * guesses.clip(-1.5, 1.5)).sum(axis=0)
        fit = _correlations(scores / size, guesses)
        means, scales = means + fit * size * guesses * scales, scales * np.sqrt(1 - fit**2)
        costs, count = np.empty((len(_SHIFTS), self.rows.shape[1])), len(flat)
        for cost, shift in zip(costs, _SHIFTS, strict=True):
            places = np.arange(len(cost)) + shift
            at = places.clip(0, count - 1)
            each = student((self.rows - means[:, at]) / scales[:, at]) + np.log(scales[:, at])
            is_known = self.is_judged[at] & (at == places)
            cost[:] = np.where(is_known, np.nansum(each, axis=0), np.nan)
        usual = np.nan_to_num(row_quantile(costs.T, 0.25))
        return np.asarray(np.where(np.isnan(costs), usual, costs))

    def _predicted(self, scores: Array, scales: Array) -> Array:
        """Each score from the others: by a picture's spectrum, and by where its detail lies."""
        operator, totals = self.operator, np.where(self.is_judged, self.totals, np.inf)
        detail = scores * scales
        unit = np.abs(detail).max() + 1e-100
        weights = (detail / unit / totals).astype(np.float32)
        smooth = operator.forward_dct(
            self.spectrum.astype(np.float32) * operator.adjoint_dct(weights)
        )
        guesses = (unit * smooth - detail) / scales * self.is_judged
        if not operator.is_ordered.all():
            return np.asarray(guesses.clip(-8, 8))
        norms = np.sqrt(np.where(self.is_judged, operator.energies, np.inf))
        side = 2 * round(2 * math.sqrt(operator.pixels / operator.count)) + 1

        def of_busy_places(scores: Array) -> Array:
            white = operator.adjoint((scores / norms).astype(np.float32))
            squares = np.square(white).reshape(-1, *operator.block)
            energy = running_sum(running_sum(squares, side, 1), side, 2).reshape(white.shape)
            gains = energy / (energy + energy.mean(axis=1, keepdims=True) + 1e-30)
            return np.asarray(
                operator.forward(white * (gains - gains.mean(axis=1, keepdims=True))) / norms
            )

        # With random signs there is no picture, so what comes back is a reading's own part.
        mixed = scores * np.random.default_rng(0).choice([-1, 1], scores.shape)
        own = np.vdot(of_busy_places(mixed), mixed) / (np.vdot(mixed, mixed) + 1e-30)
        return np.asarray((guesses + _BUSY * (of_busy_places(scores) - own * scores)).clip(-8, 8))


def _deviations(agreement: Array, patterns: Array) -> float:
    """By how many their readings agree with their predictions beyond chance."""
    chosen = agreement.take(patterns, mode="clip")
    return float(chosen.sum() / (np.linalg.norm(chosen) + 1e-100))


def _correlations(scores: Array, guesses: Array) -> Array:
    """Of readings with their predictions: in each stretch at its best shift, less chance."""
    count = scores.shape[1]
    starts = np.arange(0, count, -(-count // min(max(count // _STRETCH, 1), _MOST_STRETCHES)))
    lengths = np.diff(starts, append=count)
    sums = [
        np.add.reduceat((np.roll(scores, s, 1) * guesses).mean(axis=0), starts) for s in _SHIFTS
    ]
    best = np.max(sums, axis=0) / lengths - 1 / np.sqrt(lengths * len(scores))
    return np.asarray(np.repeat(best.clip(*_CORRELATIONS), lengths))


def _placed(rows: Array, shifts: Array, count: int) -> Array:
    places, placed = (
        np.arange(len(shifts)) + shifts,
        np.full((len(rows), count), np.nan, rows.dtype),
    )
    is_inside = (places >= 0) & (places < count)
    placed[:, places[is_inside]] = rows[:, is_inside]
    return placed


def _are_sure(costs: Array, shifts: Array) -> Array:
    is_sure, steps = np.ones(len(shifts), bool), np.diff(shifts, prepend=0)
    for at in np.flatnonzero(steps).tolist():
        low = max(at - 24, 0)
        gains = costs[shifts[at] - steps[at] + REACH] - costs[shifts[at] + REACH]
        totals = np.r_[0, gains[low : at + 24].cumsum()]
        likely = low + np.flatnonzero(totals < totals[at - low] + _UNSURE)
        is_sure[likely[0] : likely[-1]] = False
    return is_sure
