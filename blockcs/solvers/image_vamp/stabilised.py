"""Scans whose noise grows with the light, solved in units where it is even.

One noise level would suit only their dark parts. Anscombe's transform, ``2 sqrt(y + 3/8)``, gives
photon counts a deviation of about 1. The logarithm evens out noise that is in proportion to the
reading, as that of speckle or of a wait for the first photon is.
"""

import math
from collections.abc import Callable
from functools import cache
from typing import NamedTuple

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.noise.lattice import lattice_step
from blockcs.noise.neighbours import Neighbourhood, scan_noise
from blockcs.operators.base import Operator
from blockcs.solvers.protocols import ImageSolution

_ALIKE = 2.0  # the ratio of two variances that are taken for the same
_HEAVY = 0.05  # the variance of logarithms, under which one level does well enough
_SAMPLE = 2**14
_RATES = np.linspace(0, 20, 201)  # of photons, beyond which the roots' moments have simple forms


class Stabilised(NamedTuple):
    """A scan's readings, in units where their noise is even."""

    values: Array
    noise_std: float
    restored: Callable[[Array], tuple[Array, Array]]  # the expected readings, and their slopes

    def solution(self, operator: Operator, found: ImageSolution) -> ImageSolution:
        """Take a solution of `values` back to the units of the readings."""
        assert found.noise
        assert found.error_std is not None
        readings, slopes = self.restored(found.planes * operator.unit)
        noise = found.noise._replace(std=found.noise.std * math.sqrt(np.mean(slopes**2)))
        return ImageSolution(readings / operator.unit, noise, found.error_std * slopes)


def stabilised(operator: Operator, values: Array) -> Stabilised | None:
    """Transform a scan's readings, if that gives their dark and bright halves the same noise."""
    if operator.points is None or not np.nanmin(values) >= 0:
        return None
    rows = values.reshape(-1, operator.count)[:, :_SAMPLE]
    row, points = rows[np.nansum(rows, axis=1).argmax()][None], operator.points[:_SAMPLE]
    taken = ~np.isnan(row)
    means = Neighbourhood.of(points, row, taken).means
    is_bright = taken & (means >= np.median(means[taken]))
    if not (taken & ~is_bright).any():
        is_bright &= means > np.median(means[taken])

    def noises(readings: Array) -> list[float]:
        return [scan_noise(points, readings, half) for half in (taken & ~is_bright, is_bright)]

    if step := _one_photon(values):
        due = np.interp(means / step, _RATES, _moments()[1])
        dark, bright = noises(_roots(row / step))
        if (
            dark < _ALIKE
            and is_bright.any()
            and due[is_bright].mean() / _ALIKE**2 < bright < _ALIKE
        ):
            deviation = math.sqrt(due[taken].mean())
            return Stabilised(_roots(values / step), deviation, lambda roots: _counts(roots, step))
    if (least := float(np.nanmin(values))) > 0 and is_bright.any():
        misses = np.abs(row - means)
        grows = np.median(misses[is_bright]) > _ALIKE**0.5 * np.median(misses[taken & ~is_bright])
        dark, bright = noises(np.log(row)) if grows else (0, 0)
        if _HEAVY < max(dark, bright) < _ALIKE * min(dark, bright):
            return _logarithms(values, least, math.sqrt((dark + bright) / 2))
    return None


def _logarithms(values: Array, least: float, deviation: float) -> Stabilised:
    def restored(logs: Array) -> tuple[Array, Array]:
        # The mean of the logarithms lies under the mean's logarithm, by the same step everywhere.
        readings = np.exp(logs) * (np.nanmean(values) / np.exp(logs).mean())
        return readings, readings

    return Stabilised(np.log(values / least), deviation, restored)


def _counts(roots: Array, step: float) -> tuple[Array, Array]:
    """Return the unbiased inverse of Anscombe's transform, and its slope."""
    means = _moments()[0]
    found = np.where(roots < means[-1], np.interp(roots, means, _RATES), roots**2 / 4 - 1 / 8)
    return step * found, step * np.sqrt(found + 3 / 8)


@cache
def _moments() -> tuple[Array, Array]:
    """Return the mean and the variance of the counts' roots at each rate."""
    counts = np.arange(80)
    logs = scipy.special.xlogy(counts, _RATES[:, None]) - scipy.special.gammaln(counts + 1)
    means, squares = _roots(counts) ** [[1], [2]] @ np.exp(logs - _RATES[:, None]).T
    return means, squares - means**2


def _one_photon(values: Array) -> float:
    """Return the step between counts if they start from 0, and otherwise 0."""
    step = lattice_step(values)
    return step if step and abs((np.nanmin(values) / step + 0.5) % 1 - 0.5) < 0.05 else 0.0


def _roots(counts: Array) -> Array:
    return np.asarray(2 * np.sqrt(counts + 3 / 8))
