"""The nats that it takes to describe numbers: minus the log of their density.

A constant for each number is left out, so costs compare only if they cover the same numbers.
"""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockcs.arrays import Array

PARAMETER = 2.0  # the cost of a fitted number

_RECENT = 3
_STRETCH = 16  # readings, over which light that wanders has one level


class Coder:
    """Costs under Student's t, which outliers move little, for numbers as fine as ``values``."""

    def __init__(self, values: Array) -> None:
        levels = np.unique(values[~np.isnan(values)])
        self.span = float(np.ptp(levels)) if len(levels) > 1 else 1.0
        step = float(np.diff(levels).min(initial=self.span))
        self.floor = max(step / 2, 1e-6 * self.span)

    def banded(self, numbers: Array, starts: Array) -> tuple[float, Array]:
        """Return the cost of numbers about 0 with a scale for each band, and the scaled numbers."""
        each, counts = np.sqrt(np.abs(numbers)), np.diff(starts, append=len(numbers))
        limits = 4 * np.add.reduceat(each, starts) / counts  # one outlier must not set a scale
        roots = np.add.reduceat(np.minimum(each, limits.repeat(counts)), starts) / counts
        scales = np.hypot(1.2 * np.square(roots), self.floor)
        scaled = numbers / scales.repeat(counts)
        cost = counts @ np.log(scales) + 2 * np.log1p(np.square(scaled) / 3).sum()
        return float(cost) + PARAMETER * len(starts), scaled

    def about_zero(self, numbers: Array) -> float:
        """Return the cost of numbers about 0 with one scale."""
        taken = numbers[~np.isnan(numbers)]
        return self.banded(taken, np.zeros(1, int))[0] if taken.size else 0.0

    def unrelated(self, numbers: Array) -> float:
        """Return the cost of numbers that belong to no pattern: one by one, or about a level."""
        if not (count := np.count_nonzero(~np.isnan(numbers))):
            return 0.0
        residuals, cost = self.levelled(numbers)
        cost += self.about_zero(residuals) + math.log(self.span / self.floor) / 2
        if count > _STRETCH:  # after a light is switched on, the last few tell the level
            taken = numbers[~np.isnan(numbers)]
            last = np.sort(sliding_window_view(taken[:-1], _RECENT))[:, _RECENT // 2]
            cost = min(
                cost, self.about_zero(taken[_RECENT:] - last) + self.unrelated(taken[:_RECENT])
            )
        return min(count * math.log(self.span), cost)

    def levelled(self, numbers: Array, *, may_wander: bool = True) -> tuple[Array, float]:
        """Return the numbers less their level, which is steady or wanders, and its cost."""
        if not (taken := np.flatnonzero(~np.isnan(numbers))).size:
            return numbers, 0.0
        steady = numbers - np.median(numbers[taken])
        if (count := len(taken) // _STRETCH) < 2 or not may_wander:
            return steady, 0.0
        stretches = taken[: count * _STRETCH].reshape(count, -1)
        levels = np.sort(numbers[stretches])[:, _STRETCH // 2 - 1 : _STRETCH // 2 + 1].mean(axis=1)
        rest = numbers - np.interp(np.arange(len(numbers)), stretches.mean(axis=1), levels)
        cost = count * PARAMETER
        is_wandering = self.about_zero(rest) + cost < self.about_zero(steady)
        return (rest, cost) if is_wandering else (steady, 0.0)
