"""One model of changing light, which proposes an offset and a drift or wander to take out.

With t the time of a pattern, a block's reading is taken to be::

    y = (what the lowest frequencies give) + offset + u(t) carrier + (detail and noise)

The carrier is the light through the mask if the lamp changes, and 1 if stray light does. The course
u is a polynomial or a random walk. The likelihood chooses among these terms, or none of them.
"""

import math
from collections.abc import Iterator, Sequence
from itertools import product
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.corrections.spread import Spread
from blockcs.noise.scales import robust_deviation, weighted_medians
from blockcs.operators.base import Operator

_FEWEST_READINGS, _MOST_BLOCKS = 48, 48
_PLAINLY, _PER_DEGREE = 12.0, 3.0  # nats, that a fault and each of its terms must gain
_DEGREES = (0, 1, 2, 3, 5, 8)
_LENGTHS = np.geomspace(2, 2048, 11)  # of the walk's smoother, in readings
_FAINTEST = 1e-5  # an error, over a typical reading; single precision leaves as much
_LARGEST_SWING = 0.7  # of a lamp
_BULK = 0.8  # of the errors; a point's readings take two values, and neither is an outlier
_ROUNDS = 8


class Terms(NamedTuple):
    """The faults that a fit allows for. ``degree`` is that of the polynomial."""

    has_offset: bool = False
    degree: int = 0
    has_walk: bool = False


ALL_TERMS = [Terms(*pair) for pair in product((False, True), _DEGREES)]
ALL_TERMS += [Terms(has_offset, has_walk=True) for has_offset in (False, True)]


class Light(NamedTuple):
    """One channel's offset and course, and the nats by which they beat steady light."""

    offset: float
    course: Array
    terms: Terms = Terms()
    evidence: float = 0.0
    is_lamp: bool = False

    def removed_from(self, operator: Operator, rows: Array) -> Array:
        """Return the (blocks, M) readings that steady light would have given."""
        rows = rows.astype(np.float64) - self.offset
        if not self.is_lamp:
            return np.asarray(rows - self.course)
        if operator.light is not None:
            return np.asarray(rows - self.course * _through_masks(operator, rows))
        # A calibration may hold for a drifting lamp's start or for its mean, so go halfway.
        level = self.course.mean() if self.terms.has_walk else self.course[0] / 2
        return np.asarray(rows * (1 + level) / (1 + self.course))


def find_light(operator: Operator, rows: Array, choices: Sequence[Terms] = ALL_TERMS) -> Light:
    """Return the likeliest light behind (blocks, M) readings, which are NaN where not taken."""
    counts = np.count_nonzero(~np.isnan(rows), axis=1)
    order = np.lexsort((np.random.default_rng(0).random(len(rows)), -counts))[:_MOST_BLOCKS]
    rows = rows[order[counts[order] >= _FEWEST_READINGS]].astype(np.float64)
    if not np.nan_to_num(rows).any():
        return Light(0.0, np.zeros(operator.count))
    size = float(robust_deviation(rows.ravel()))
    blocks = _Blocks(operator, rows.clip(-1e12 * size, 1e12 * size) / size)
    light = Light(0.0, np.zeros(len(blocks.used)))
    for _ in range(_ROUNDS):
        last, light = light, blocks.improved(light, choices)
        if math.isclose(light.evidence, last.evidence, rel_tol=0.02):  # at once, in steady light
            break
    course = np.interp(np.arange(operator.count), blocks.used, light.course)
    return light._replace(offset=size * light.offset, course=course * (light.is_lamp or size))


class _Blocks:
    """Some blocks' readings, and a robust fit of each one's picture."""

    def __init__(self, operator: Operator, rows: Array) -> None:
        self.operator, self.all_readings = operator, rows
        self.used = np.flatnonzero(~np.isnan(rows).all(axis=0))
        self.rows, self.spread = rows[:, self.used], Spread(operator, self.used)
        self.design = operator.visible_flat[self.used, None]
        self.pictures = weighted_medians(self.rows, self.design[:, 0])[:, None] * self.design.T
        if operator.matrix is not None and operator.is_ordered.mean() < 0.5:
            fewest = min(np.count_nonzero(~np.isnan(rows), axis=1).min(), 2 * operator.pixels)
            most = min(fewest // (4 if len(rows) == 1 else 8), max(256 // len(rows), 16))
            lowest = np.argsort(-self.spread.spectrum, kind="stable")[:most]
            self.design = np.c_[self.design, operator.matrix[np.ix_(self.used, lowest)]]
        time = np.interp(self.used, self.used[[0, -1]], (-1, 1))
        self.curves = np.polynomial.legendre.legvander(time, _DEGREES[-1])[:, 1:]
        self._refit(0.0)

    def improved(self, last: Light, choices: Sequence[Terms]) -> Light:
        """Return the light after one more round of reweighted least squares."""
        lit = self.pictures
        if self.operator.light is not None:
            lit = _through_masks(self.operator, self.all_readings - last.offset)[:, self.used]
        carriers = np.array([np.ones(lit.shape), lit])
        change = last.offset + last.course * carriers[int(last.is_lamp)]
        self._refit(change)
        left = self.rows - self.pictures
        weights, left = self.spread.weights(left - change, _BULK), np.nan_to_num(left)
        variances = 1 / (weights.mean(axis=1, keepdims=True) + 1e-200)
        weights *= variances / (variances + np.quantile(variances, 0.25))  # or blank blocks rule
        is_lamp = _is_lamp(left - last.offset, weights, carriers, last.course)
        # Blocks that look alike are no independent evidence, so the fit sees only their mean.
        precisions = weights.sum(axis=0) + 1e-300
        values, carrier = np.sum(weights * [left, carriers[int(is_lamp)]], axis=1) / precisions
        fits = self._fits(values, carrier, precisions, choices, last)
        light, amounts = max(fits, key=lambda fit: fit[0].evidence)
        self.pictures = self.pictures + self.design @ amounts
        return light._replace(is_lamp=is_lamp)

    def _refit(self, change: Array | float) -> None:
        """Make one step of reweighted least squares for each block's picture."""
        errors = self.rows - self.pictures - change
        weighted = self.design.T * self.spread.weights(errors, _BULK)[:, None]
        amounts = _solved(weighted @ self.design, weighted @ np.nan_to_num(errors)[..., None])
        self.pictures = self.pictures + amounts[..., 0] @ self.design.T

    def _fits(
        self, values: Array, carrier: Array, weights: Array, choices: Sequence[Terms], last: Light
    ) -> Iterator[tuple[Light, Array]]:
        """Yield the light and the picture's coefficients in one series, for each choice."""
        first, drifts = self.design.shape[1], self.curves * carrier[:, None]
        columns = np.c_[self.design, np.ones(len(values)), drifts, values]
        weighted = columns * weights[:, None]
        gram, floor, steady = weighted.T @ columns, _FAINTEST**2 * weights.sum(), 0.0
        models = [(False, gram, np.zeros((1, len(gram))), 0.0)]
        length, cost, promise = _likeliest_walk(values - last.offset, weights, last)
        if choices[-1].has_walk and (promise > _PER_DEGREE or len(choices) == 1):
            scores = weighted * carrier[:, None]
            walks = _smoothed(scores, weights * np.square(carrier), length, last)
            models.append((True, gram - scores.T @ walks, walks, cost))
        for has_walk, gram, walks, cost in models:
            pictures = _solved(gram[:first, :first], gram[:first, first:])
            rest = gram[first:, first:] - gram[first:, :first] @ pictures
            steady = steady or abs(rest[-1, -1]) + floor
            for terms in (terms for terms in choices if terms.has_walk == has_walk):
                chosen, mix = slice(not terms.has_offset, terms.degree + 1), np.eye(len(rest))[-1]
                mix[chosen] = -_solved(rest[chosen, chosen], rest[chosen, -1:])[:, 0]
                gain = (len(values) - first) / 2 * np.log(steady / (abs(mix @ rest @ mix) + floor))
                gain -= cost + _PLAINLY * np.count_nonzero(terms) + _PER_DEGREE * terms.degree
                course = walks @ np.r_[-pictures @ mix, mix] - self.curves @ mix[1:-1]
                yield Light(-mix[0], course, terms, gain), pictures @ mix


def _likeliest_walk(errors: Array, weights: Array, last: Light) -> Array:
    """Return the smoother's length, and the walk's cost and net gain, by Whittle's likelihood."""
    known = last.course * (errors @ (weights * last.course)) / (weights @ last.course**2 + 1e-300)
    power = np.abs(np.fft.rfft(known + (errors - known) * weights / weights.mean())[1:]) ** 2
    angles = np.pi * np.arange(1, len(power) + 1) / len(errors)
    spectra = 1 + np.outer(_LENGTHS, 2 * np.sin(angles)) ** -2
    costs, left = np.log(spectra).sum(axis=1), (1 / spectra) @ power + 1e-300
    gains = len(power) * np.log((power.sum() + 1e-300) / left) - costs
    return np.array([_LENGTHS, costs, gains])[:, gains.argmax()]


def _smoothed(scores: Array, precisions: Array, length: float, last: Light) -> Array:
    """Return the posterior mean of a walk near 0, which may jump where the last one moved fast."""
    from scipy.linalg import solveh_banded  # slow to import

    steps = np.square(np.diff(last.course)) * last.terms.has_walk
    looseness = 1 + steps / (steps.mean() + 1e-300)
    links = length**2 * (precisions.mean() + 1e-200) * looseness.mean() / looseness
    diagonal = precisions + np.r_[0, links] + np.r_[links, 0] + 4 * links.mean() / len(links) ** 2
    return np.asarray(solveh_banded([np.r_[0, -links], diagonal], scores))


def _is_lamp(errors: Array, weights: Array, carriers: Array, course: Array) -> bool:
    """Return whether a lamp can explain the errors about as well as stray light does."""
    levels = weights @ course / (weights.sum(axis=1) + 1e-300)  # these pass for brightness
    changes = (course - levels[:, None]) * carriers
    scores = np.sum(weights * errors * changes, axis=(1, 2))
    gains = scores / (np.sum(weights * np.square(changes), axis=(1, 2)) + 1e-300)
    stray, lamp = gains * scores / 2
    return bool(0 < abs(gains[1]) * np.ptp(course) < _LARGEST_SWING and lamp > stray - _PER_DEGREE)


def _through_masks(operator: Operator, rows: Array) -> Array:
    """Return the light that each block sends through the masks of patterns with both signs."""
    means = weighted_medians(rows, operator.visible_flat * math.sqrt(operator.pixels))
    return np.outer(means, np.asarray(operator.light))


def _solved(grams: Array, sides: Array) -> Array:
    """Return the solutions of normal equations, which may be singular."""
    return np.linalg.solve(grams + (1e-10 * grams + 1e-100) * np.eye(grams.shape[-1]), sides)
