"""Predicts each reading from all the others, which shows whether it belongs to its pattern."""

import math

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.bench.corrections.spread import Spread
from blockcs.bench.repairs.paths import student
from blockcs.noise.scales import row_quantile, weighted_medians
from blockcs.operators.base import Operator

REACH = 4
"""The most that readings may be out of step."""

SHIFTS = np.arange(-REACH, REACH + 1)

SURE = 4.0
"""Readings that agree with their predictions by so many deviations plainly show a picture."""

MOST_BLOCKS = 4
_BUSY = 3.0  # the weight of the second prediction, whose gains vary little
_STRETCH, _MOST_STRETCHES = 192, 4
_CORRELATIONS = (0.05, 0.95)  # of readings with their predictions: the least assumed, and the most


class Predictor:
    """Takes one Jacobi step of the LMMSE estimate, which needs no factorisation."""

    agreement: Array  # of each reading with its prediction, as last made

    def __init__(self, operator: Operator, rows: Array) -> None:
        liveliest = np.argsort(-row_quantile(np.abs(np.diff(rows)), 0.5))[:MOST_BLOCKS]
        self.operator, self.rows = operator, rows[liveliest]
        self.spread = Spread(operator, np.arange(operator.count))
        # The few lowest frequencies are in all random readings, and must not count in each.
        spectrum = self.spread.spectrum
        self.spectrum = spectrum / (1 + spectrum * operator.count / spectrum.sum())
        self.totals = operator.variances(self.spectrum)
        self.is_judged = self.totals > 1e-6 * np.median(self.totals)

    def predicted(self, shifts: Array) -> tuple[Array, Array]:
        """Return each pattern's expected reading and its deviation, after these shifts."""
        moved, flat = placed(self.rows, shifts, self.operator.count), self.operator.visible_flat
        # The readings share a level. Random ones also follow how much light their masks pass.
        judged = np.where(self.is_judged, moved, np.nan)
        means = row_quantile(judged, 0.5)[:, None] + np.zeros_like(flat)
        if not self.operator.is_ordered.any() and (flat := flat - np.median(flat)).any():
            means += weighted_medians(judged - means, flat)[:, None] * flat
        detail = np.where(self.is_judged, moved - means, np.nan)
        scales = (
            np.sqrt(self.spread.variances(detail))
            + 1e-9 * np.abs(np.nan_to_num(moved)).max()
            + 1e-100
        )
        scores = np.nan_to_num(detail / scales).clip(-8, 8)
        guesses = self._guesses(scores, scales)
        guesses /= np.sqrt(np.mean(np.square(guesses), axis=1, keepdims=True)) + 1e-100
        size = np.sqrt(np.mean(np.square(scores), axis=1, keepdims=True)) + 1e-100
        # A chart's few large readings must not speak for the rest.
        self.agreement = (scores.clip(-1.5, 1.5) * guesses.clip(-1.5, 1.5)).sum(axis=0)
        fit = _correlations(scores / size, guesses)
        return means + fit * size * guesses * scales, scales * np.sqrt(1 - fit**2)

    def costs(self, shifts: Array) -> Array:
        """Return each reading's cost at each of the `SHIFTS`, if the others had these shifts."""
        means, scales = self.predicted(shifts)
        costs, count = np.empty((len(SHIFTS), self.rows.shape[1])), self.operator.count
        for cost, shift in zip(costs, SHIFTS, strict=True):
            places = np.arange(len(cost)) + shift
            at = places.clip(0, count - 1)
            each = student((self.rows - means[:, at]) / scales[:, at]) + np.log(scales[:, at])
            is_known = self.is_judged[at] & (at == places)
            cost[:] = np.where(is_known, np.nansum(each, axis=0), np.nan)
        usual = np.nan_to_num(row_quantile(costs.T, 0.25))
        return np.asarray(np.where(np.isnan(costs), usual, costs))

    def _guesses(self, scores: Array, scales: Array) -> Array:
        """Predict each score from the others, by a picture's spectrum and by where detail lies."""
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


def predict_one_another(camera: Operator, values: Array) -> bool:
    """Return whether the later half of the readings plainly agree with their predictions."""
    rows = values.reshape(-1, camera.count)
    predictor, count = Predictor(camera.extended(), rows), camera.count
    predictor.predicted(np.zeros(count, int))
    return deviations(predictor.agreement, np.arange(count // 2, count)) > SURE


def deviations(agreement: Array, patterns: Array) -> float:
    """Return by how many deviations these patterns' readings agree with their predictions."""
    chosen = agreement.take(patterns, mode="clip")
    return float(chosen.sum() / (np.linalg.norm(chosen) + 1e-100))


def _correlations(scores: Array, guesses: Array) -> Array:
    """Return how well the guesses fit in each stretch, at its best shift and beyond chance."""
    count = scores.shape[1]
    starts = np.arange(0, count, -(-count // min(max(count // _STRETCH, 1), _MOST_STRETCHES)))
    lengths = np.diff(starts, append=count)
    sums = [np.add.reduceat((np.roll(scores, s, 1) * guesses).mean(axis=0), starts) for s in SHIFTS]
    best = np.max(sums, axis=0) / lengths - 1 / np.sqrt(lengths * len(scores))
    return np.asarray(np.repeat(best.clip(*_CORRELATIONS), lengths))


def placed(rows: Array, shifts: Array, count: int) -> Array:
    """Return rows of ``count`` entries, each moved by its shift, with NaN where none lands."""
    places, moved = np.arange(len(shifts)) + shifts, np.full((len(rows), count), np.nan, rows.dtype)
    is_inside = (places >= 0) & (places < count)
    moved[:, places[is_inside]] = rows[:, is_inside]
    return moved
