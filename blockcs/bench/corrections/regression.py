"""Tests whether terms beyond a picture's own show in readings; see `baseline`."""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import quantile_deviation, weighted_medians
from blockcs.operators.base import Operator
from blockcs.operators.blocks import frequencies

DEGREES = (0, 1, 2, 3, 5, 8)
_PLAINLY = 36.0  # the fall in chi-square that a fault must bring...
_PER_TERM = 4.0  # ...and each of its terms
_CONFUSED = 8.0  # a term's variance under a picture's spectrum, over that under white errors
_MIMICRY = 8.0
_FIRST_LIMIT, _HUBER, _WILD = 16.0, 2.0, 5.0  # in deviations
_STEPS = 8
_SMALLEST_BIN = 32
_FAINTEST = 1e-5  # a fault, over the readings' size; single precision leaves as much


class _Fit(NamedTuple):
    cleaned: Array  # the rows, with outliers drawn in and gaps filled
    row_scales: Array  # the deviation of the errors is a row's scale...
    scales: Array  # ...times a reading's


class Regression:
    """On the lowest frequencies and the terms, at the readings ``used``."""

    def __init__(self, operator: Operator, used: Array, terms: Array, blocks: int) -> None:
        self.operator, self.used, self.terms = operator, used, terms
        spectrum = (frequencies(operator.block) + 1) ** -3.0
        lowest, self.picture = np.zeros(1, int), operator.visible_flat[used, None]
        if operator.matrix is not None:
            # A lone frame has no others to average its detail with.
            most = min(len(used) // 4, len(spectrum) // 2, 256 if blocks < 8 else 16)
            lowest = np.argsort(-spectrum, kind="stable")[:most]
            self.picture = operator.matrix[np.ix_(used, lowest)]
        self.spectrum = np.minimum(spectrum, np.delete(spectrum, lowest).max())
        self.variances = operator.variances(self.spectrum)[used] + 1e-30
        # Ordered patterns' errors differ in size, so readings of like variance share a scale.
        order = np.argsort(self.variances, kind="stable")
        levels = np.log(self.variances[order[_SMALLEST_BIN:-_SMALLEST_BIN:_SMALLEST_BIN]]) // 1
        self.bins = np.split(order, _SMALLEST_BIN * (2 + np.flatnonzero(np.diff(levels))))

    def robustly(self, rows: Array) -> _Fit:
        """Huber's iteration, for each row."""
        design, taken = np.c_[self.picture, self.terms], ~np.isnan(rows)
        scales = np.sqrt(self.variances + 0.1 * np.median(self.variances))
        flat = self.picture[:, 0]
        fitted = weighted_medians(rows, flat)[..., None] * flat
        row_scales = _typical(np.abs(rows - fitted) / scales)

        def believed_errors(step: int) -> Array:
            """The limit narrows as the fit improves; at last, wild errors count as none."""
            errors = np.where(taken, rows - fitted, 0) / scales
            limits = max(_FIRST_LIMIT / 2**step, _HUBER) * row_scales
            is_heard = (np.abs(errors) < _WILD * row_scales) | (step < _STEPS // 2)
            return np.where(is_alone, errors, errors.clip(-limits, limits) * is_heard)

        for step in range(_STEPS):
            if step in (0, _STEPS // 2):
                basis = _basis(design / scales[:, None])
                # A reading that decides a coefficient alone, as the uniform one does, is believed.
                is_alone = np.square(basis).sum(axis=1) > 0.9
                inverses = _gram_inverses(basis, taken)
            amounts = (inverses @ (believed_errors(step) @ basis)[..., None])[..., 0]
            fitted = fitted + amounts @ basis.T * scales
            sizes = np.where(taken & ~is_alone, np.abs(rows - fitted), np.nan)
            if step == _STEPS // 2 - 1:
                scales = self._scales(sizes / _typical(sizes / scales))
            row_scales = _typical(sizes / scales)
        return _Fit(fitted + believed_errors(_STEPS) * scales, row_scales, scales)

    def _scales(self, sizes: Array) -> Array:
        scales = np.empty(len(self.used))
        found = np.maximum.accumulate([_typical(sizes[..., part].ravel())[0] for part in self.bins])
        for part, scale in zip(self.bins, found, strict=True):
            scales[part] = max(scale, 1e-4 * found[-1])
        return scales

    def agree(self, fit: _Fit) -> Array:
        """Which blocks show much the same offset. A wild uniform reading gives one its own."""
        design = np.c_[self.terms[:, 0], self.picture] / fit.scales[:, None]
        offsets = (fit.cleaned / fit.scales) @ np.linalg.pinv(design, 1e-8)[0]
        misses = np.abs(offsets - np.median(offsets, axis=1, keepdims=True)).max(axis=0)
        return np.asarray(misses <= 2 * _WILD * np.median(misses))

    def believed(self, fit: _Fit) -> Array:
        """(channels, terms) amounts under the best model, and 0 for the terms that it lacks."""
        picture = _basis(self.picture / fit.scales[:, None])
        whole = self.terms / fit.scales[:, None]
        terms = whole - picture @ (picture.T @ whole)
        norms = np.linalg.norm(terms, axis=0)
        inflation = self._inflation(terms / fit.scales[:, None])
        can_tell = (norms > 1e-4 * np.linalg.norm(whole, axis=0)) & (inflation < _CONFUSED)
        can_tell[1:] &= (inflation[1:] < _CONFUSED / 2).all()
        if self.operator.light is not None:  # where time is frequency, edges mimic a drift
            inflation[1:] *= _MIMICRY
        rows, deviations = fit.cleaned[:, 0] / fit.scales, fit.row_scales[:, 0]
        # The fit has taken its share of the errors.
        deviations = deviations / (1 - (picture.shape[1] + len(norms)) / len(terms))
        deviations = np.maximum(deviations, _FAINTEST * _typical(np.abs(rows)))

        def explained(chosen: Array) -> float:
            scores = rows @ _basis(terms[:, chosen]) / deviations
            return float(np.square(scores).sum(axis=1).mean())

        best, amounts = 0.0, np.zeros((len(rows), len(norms)))
        # No model explains more than all the terms do, and none is discounted less than the least.
        most = explained(can_tell) / max(inflation[can_tell].min(), 1) if can_tell.any() else 0
        if most <= _PLAINLY + _PER_TERM:
            return amounts
        for first in (1, 0):
            for degree in (degree for degree in DEGREES if degree < len(norms)):
                chosen = first + np.flatnonzero(can_tell[first : degree + 1])
                if not chosen.size:
                    continue
                # A drift's discount spares the offset, or a large offset would always win alone.
                of_offset = explained(chosen[:1]) if chosen[0] == 0 else 0.0
                gain = of_offset / max(inflation[0], 1)
                gain += (explained(chosen) - of_offset) / max(inflation[chosen].max(), 1)
                gain -= _PLAINLY * (int(chosen[0] == 0) + int(chosen[-1] > 0))
                if (gain := gain - _PER_TERM * len(chosen)) > best:
                    best, amounts = gain, np.zeros_like(amounts)
                    amounts[:, chosen] = rows @ np.linalg.pinv(terms[:, chosen]).T
        return amounts

    def _inflation(self, weights: Array) -> Array:
        """Neighbouring readings of a scan are alike, and so pass for a drift."""
        if self.operator.matrix is None:
            return np.full(weights.shape[1], 2.0)  # orthogonal, but a corner varies more
        weights = weights / (np.abs(weights).max(axis=0) + 1e-300)
        seen = np.square(weights.T @ self.operator.matrix[self.used])
        return np.asarray(seen @ self.spectrum / (self.variances @ np.square(weights) + 1e-300))


def _basis(columns: Array) -> Array:
    """Orthonormal columns with the same span."""
    columns = columns / (np.linalg.norm(columns, axis=0) + 1e-300)
    gains, mixes = np.linalg.eigh(columns.T @ columns)
    is_seen = gains > 1e-10 * gains[-1]
    return np.asarray(columns @ (mixes[:, is_seen] / np.sqrt(gains[is_seen])))


def _gram_inverses(basis: Array, taken: Array) -> Array:
    """For each row, over the readings that it has."""
    identity = np.eye(basis.shape[1])
    if taken.all():
        return identity
    grams = [basis[row].T @ basis[row] for row in taken.reshape(-1, len(basis))]
    return np.linalg.inv(np.reshape(grams, (*taken.shape[:-1], *identity.shape)) + 1e-9 * identity)


def _typical(sizes: Array) -> Array:
    """Each row's deviation, as a column."""
    return np.asarray(quantile_deviation(sizes, 0.8)[..., None] + 1e-12)
