"""Exact least absolute deviations, ``min |y - A u|_1``, as columns are added to A.

The best fit with k columns passes through k of the values. The simplex method of Barrodale and
Roberts frees one of those and slides, by a weighted median, to the best other one. Started from
the fit before the latest column, it needs a few dozen such moves.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.runtime.jit import kernel
from blockcs.solvers.greedy.pursuit import NEGLIGIBLE
from blockcs.solvers.robust import l1_fit


class Tableau(NamedTuple):
    """Vectors hold M residuals followed by K negated coefficients, so one update moves both."""

    point: Array  # the current fit
    edges: Array  # (K, M + K); edge k is 1 at anchors[k] and 0 at the other anchors
    anchors: Array  # (K,) the values that the fit passes through
    scratch: Array


@kernel
def new_tableau(values: Array, most_atoms: int) -> Tableau:
    """The fit with no columns."""
    point = np.concatenate((values, np.zeros(most_atoms)))
    edges = np.zeros((most_atoms, len(point)))
    return Tableau(point, edges, np.empty(most_atoms, np.int64), np.empty((2, len(values))))


@kernel
def add_atom(tableau: Tableau, size: int, atom: Array) -> bool:
    """Add a column to the ``size`` that are there and refit. False if it brings nothing new."""
    count, edge = len(atom), tableau.edges[size]
    for i in range(count):
        edge[i] = atom[i]
    edge[count + size] = 1
    for k in range(size):
        _subtract(edge, edge[tableau.anchors[k]], tableau.edges[k])
    if np.abs(edge[:count]).max() < NEGLIGIBLE:
        return False

    _slide(tableau, size, size + 1)
    for _ in range(20 * count):  # a guard against cycling among ties
        steepest = _steepest_edge(tableau, size + 1)
        if steepest < 0 or not _slide(tableau, steepest, size + 1):
            break
    return True


@kernel
def _steepest_edge(tableau: Tableau, size: int) -> int:
    """The edge along which the l1 norm falls fastest; -1 at the optimum."""
    count = tableau.scratch.shape[1]
    signs = np.sign(tableau.point[:count])
    steepest, steepest_rate = -1, 1e-12
    for k in range(size):
        slope = length = 0.0
        for i in range(count):
            slope += signs[i] * tableau.edges[k, i]
            length += tableau.edges[k, i] ** 2
        rate = (abs(slope) - 1) / np.sqrt(length)  # freeing the anchor costs 1
        if rate > steepest_rate:
            steepest, steepest_rate = k, rate
    return steepest


@kernel
def _slide(tableau: Tableau, k: int, size: int) -> bool:
    """Go to the best point on edge k and make the value met there its anchor. False if no move."""
    point, edge, count = tableau.point, tableau.edges[k], tableau.scratch.shape[1]
    distance = l1_fit(point[:count], edge[:count], tableau.scratch)
    anchor, nearest = 0, np.inf
    for i in range(count):
        if abs(edge[i]) >= NEGLIGIBLE and abs(point[i] / edge[i] - distance) < nearest:
            anchor, nearest = i, abs(point[i] / edge[i] - distance)
    edge /= edge[anchor]
    edge[anchor] = 1
    _subtract(point, point[anchor], edge)
    for other in range(size):
        if other != k:
            _subtract(tableau.edges[other], tableau.edges[other, anchor], edge)
    tableau.anchors[k] = anchor
    return distance != 0


@kernel
def _subtract(target: Array, factor: float, source: Array) -> None:
    for i in range(len(target)):
        target[i] -= factor * source[i]
