"""Scans of photon counts, whose noise grows with the light.

One noise level would suit only their dark parts. Anscombe's transform, ``2 sqrt(y + 3/8)``, gives
every count a deviation of about 1, so the scan is solved in those units.
"""

from collections.abc import Callable

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.noise.lattice import lattice_step
from blockcs.noise.neighbours import Neighbourhood, scan_noise
from blockcs.operators.base import Operator
from blockcs.solvers.protocols import ImageSolution

_NOISES = (0.2, 2.0)  # the variance of the brighter half's roots: 1 for photons, or less if few
_SAMPLE = 2**14


def count_of(operator: Operator, values: Array) -> float:
    """What one photon reads, or 0 unless these are a scan's whole counts, with their noise."""
    if operator.points is None or not np.nanmin(values) >= 0 or not (step := _step(values)):
        return 0.0
    rows = values.reshape(-1, operator.count)[:, :_SAMPLE]
    counts = rows[np.nansum(rows, axis=1).argmax()][None] / step
    points, taken = operator.points[:_SAMPLE], ~np.isnan(counts)
    means = Neighbourhood.of(points, counts, taken).medians
    is_bright = taken & (means >= np.median(means[taken]))
    if not _NOISES[0] < scan_noise(points, _roots(counts), is_bright) < _NOISES[1]:
        return 0.0
    # Which explains the misses better: a variance that is even, or one that follows the light?
    squares, due = np.square(counts - means)[taken], means[taken] + 1
    return step * bool(np.mean(squares / due) * np.exp(np.log(due).mean()) < 1.05 * squares.mean())


def solve_counts(
    solve: Callable[[Array], ImageSolution], operator: Operator, values: Array, step: float
) -> ImageSolution:
    """``solve`` gets the roots, whose noise is 1. ``step`` is one photon's reading."""
    solution = solve(_roots(values / step))
    assert solution.noise
    assert solution.error_std is not None
    # The inverse that is unbiased: from the mean of the roots, which lies under the mean's root.
    rates, counts = np.linspace(0, 20, 201), np.arange(80)
    logs = scipy.special.xlogy(counts, rates[:, None]) - scipy.special.gammaln(counts + 1)
    means, roots = np.exp(logs - rates[:, None]) @ _roots(counts), solution.planes * operator.unit
    found = np.where(roots < means[-1], np.interp(roots, means, rates), roots**2 / 4 - 1 / 8)
    slopes = step * np.sqrt(found + 3 / 8)
    noise = solution.noise._replace(std=solution.noise.std * float(np.sqrt(np.mean(slopes**2))))
    return ImageSolution(found * step / operator.unit, noise, solution.error_std * slopes)


def _step(values: Array) -> float:
    """The step between counts, if they start from 0."""
    step = lattice_step(values)
    return step if step and abs((np.nanmin(values) / step + 0.5) % 1 - 0.5) < 0.05 else 0.0


def _roots(counts: Array) -> Array:
    return np.asarray(2 * np.sqrt(counts + 3 / 8))
