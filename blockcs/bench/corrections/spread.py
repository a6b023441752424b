"""Estimates how far readings stray from a fit."""

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import quantile_deviation, robust_deviation
from blockcs.operators.base import Operator
from blockcs.operators.blocks import frequencies

_SMALLEST_BIN = 24
_LARGEST = 1e100  # whose square is finite
_FREEDOM = 4  # Student's


class Spread:
    """A model of the errors of the readings ``used``: a block's scale times a pattern's."""

    def __init__(self, operator: Operator, used: Array) -> None:
        self.spectrum = (frequencies(operator.block) + 1) ** -2.5
        self.spectrum[0] = 0
        self.strengths = operator.variances(self.spectrum)[used]
        order = np.argsort(self.strengths, kind="stable")
        levels = np.log(self.strengths[order[_SMALLEST_BIN:-_SMALLEST_BIN:_SMALLEST_BIN]] + 1e-30)
        self._bins = np.split(order, _SMALLEST_BIN * (2 + np.flatnonzero(np.diff(levels // 1))))
        # The few strongest patterns share a bin, but are far from alike.
        top = np.median(self.strengths[self._bins[-1]]) + 1e-30
        self._excess = np.sqrt(np.maximum(self.strengths / top, 1))

    def variances(self, errors: Array) -> Array:
        """Return the variances of (rows, readings) errors, which are NaN where not taken."""
        errors = errors / self._excess
        floor = 1e-9 * robust_deviation(errors.ravel()) + 1e-100
        of_rows = robust_deviation(errors)[:, None] + floor
        ratios, scales = errors / of_rows, np.empty(errors.shape[1])
        found = np.maximum.accumulate([robust_deviation(ratios[:, b].ravel()) for b in self._bins])
        for part, scale in zip(self._bins, found, strict=True):
            scales[part] = max(scale, 1e-3)
        return np.asarray(np.square(of_rows * scales * self._excess))

    def weights(self, errors: Array, bulk: float | None = None) -> Array:
        """Return the weights of a Student's t fit: about one over the variance, less for outliers.

        If ``bulk`` is given, each row's scale is widened until that share of its errors fit it.
        """
        errors = errors.clip(-_LARGEST, _LARGEST)
        variances = self.variances(errors)
        if bulk:
            widths = quantile_deviation(errors / np.sqrt(variances), bulk).clip(1)
            variances *= np.square(widths)[:, None]
        weights = (_FREEDOM + 1) / (_FREEDOM * variances + np.square(errors))
        return np.asarray(np.nan_to_num(weights))
