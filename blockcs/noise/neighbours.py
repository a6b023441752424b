"""A scan's noise and outliers, from each reading's nearest neighbours."""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.likelihood import Energies
from blockcs.noise.scales import are_informative

_NEIGHBOURS = 8
_REGION = 32  # readings
_MOST_REGIONS = 400
_MOST_ROWS = 4
_POWERS = np.array([1.0, 1.4, 1.8])  # of the distance, in a variogram
_RANGE_TO_DEVIATION = 1.7  # from the second lowest to the second highest of eight Gaussians


class Neighbourhood(NamedTuple):
    """What the nearest other readings say of each one."""

    medians: Array
    variances: Array
    means: Array

    @classmethod
    def of(
        cls, points: Array, values: Array, taken: Array, trusted: Array | None = None
    ) -> "Neighbourhood":
        """Summarise the ``trusted`` neighbours of (..., M) values at (M, 2) points.

        The spread leaves out the highest and the lowest neighbour. So a second outlier hides
        nothing, while an edge or a line, which has two neighbours like it, gets a wide one.
        """
        trusted = taken if trusted is None else trusted
        medians, means, ranges, last = values.copy(), values.copy(), np.zeros(values.shape), None
        for row in np.ndindex(values.shape[:-1]):
            if len(used := np.flatnonzero(trusted[row])) <= _NEIGHBOURS:
                continue
            if last is None or not np.array_equal(used, last):
                found, last = used[_nearest(points[used], points, _NEIGHBOURS + 1)], used
                nearest = np.where(trusted[row][:, None], found[:, 1:], found[:, :-1])
            around = np.sort(values[row][nearest])
            medians[row] = around[:, _NEIGHBOURS // 2 - 1 : _NEIGHBOURS // 2 + 1].mean(axis=1)
            means[row], ranges[row] = around.mean(axis=1), around[:, -2] - around[:, 1]
        return cls(medians, np.square(ranges / _RANGE_TO_DEVIATION), means)


def scan_noise(points: Array, values: Array, taken: Array) -> float:
    """The noise's variance: the nugget of a variogram, by maximum likelihood.

    Each small region has a contrast of its own, so the quiet ones show the noise.
    """
    rows, taken = (array.reshape(-1, len(points)) for array in (values, taken))
    chosen, rng = (
        np.argsort(-taken.sum(axis=1), kind="stable")[:_MOST_ROWS],
        np.random.default_rng(0),
    )
    if (size := min(_REGION, int(taken[chosen].sum(axis=1).min()))) < _NEIGHBOURS:
        return 0.0
    places, readings = [], []
    for row in chosen:
        used = points[taken[row]]
        count = min(_MOST_REGIONS // len(chosen), 2 * len(used) // size)
        members = _nearest(used, rng.choice(used, count, replace=False), size)
        places.append(used[members])
        readings.append(rows[row, taken[row]][members])
    squares, variances = _modes(np.concatenate(places), np.concatenate(readings))
    is_heard = are_informative(np.sqrt(squares)[:, None])[:, 0]
    if not (most := float(squares[:, : size // 2].mean())) > 1e-30:
        return 0.0
    energies = Energies(squares[is_heard], np.ones_like(squares[is_heard]))
    noise = most
    for factors in np.geomspace(1e-5, 1, 11), np.geomspace(0.4, 2.5, 11):
        cost = energies.profile(variances[:, is_heard], noise * factors)[0].min(axis=0)
        noise *= float(factors[cost.argmin()])
    return noise


def _modes(places: Array, readings: Array) -> tuple[Array, Array]:
    """Each region's squared modes, finest first, and their variances under each variogram."""
    size = readings.shape[1]
    detail = np.linalg.qr(np.ones((size, 1)), "complete")[0][:, 1:]
    distances = np.linalg.norm(places[:, :, None] - places[:, None], axis=-1)
    covariances = -detail.T @ distances ** _POWERS[:, None, None, None] @ detail
    vectors = np.linalg.eigh(covariances[len(_POWERS) // 2])[1]
    amounts = ((readings @ detail)[:, None] @ vectors)[:, 0]
    return np.square(amounts), (covariances @ vectors * vectors).sum(axis=-2)


def _nearest(points: Array, centres: Array, count: int) -> Array:
    from scipy.spatial import KDTree  # slow to import

    return np.asarray(KDTree(points, balanced_tree=False).query(centres, count)[1])
