"""Restates a block's problem, so that a solver made for random patterns can work on any.

Ordered or blurred patterns barely see most frequencies, and see the others one at a time. With
``A = U diag(s) V'``, the solver is given ``R V'`` and ``R diag(1 / s) U' y`` for a random R with
orthonormal columns, and only the frequencies that the readings tell apart. That is the same
information. But every new value mixes all the readings, so an outlier no longer stands out.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.operators.base import mean_readings
from blockcs.operators.blocks import Block, frequencies
from blockcs.solvers.protocols import PreparedSolver, Solution

_NEGLIGIBLE = 1e-6  # a singular value, over the largest
_DISTINCT = 0.3  # the share of a column's energy that those before it must leave unexplained
# Robust solvers judge errors by their spread, which needs more rows than coefficients.
_ROWS_PER_READING = 2


class Conditioned(PreparedSolver):
    """Runs a solver on the restated problem."""

    def __init__(self, solver: PreparedSolver, block: Block) -> None:
        self.solver, self.block = solver, block

    def prepare(self, matrix: Array) -> Callable[[Array], Solution]:
        left, singular, right = np.linalg.svd(matrix.astype(np.float64), full_matrices=False)
        rank = np.count_nonzero(singular > _NEGLIGIBLE * singular[0])
        columns = _distinct_columns(right[:rank], self.block)
        shape = _ROWS_PER_READING * len(matrix), len(matrix)
        # Through U, the mixes do not depend on which singular vectors the SVD happens to pick.
        rotation = np.linalg.qr(np.random.default_rng(0).standard_normal(shape))[0] @ left[:, :rank]
        solve = self.solver.prepare(rotation @ right[:rank, columns])
        mixing = rotation @ (left[:, :rank] / singular[:rank]).T
        return partial(_solve, solve, mixing, columns, matrix.shape[1])


class MeanFirst(PreparedSolver):
    """Takes the block's mean from the one reading that sees it, which a robust pursuit would
    reject as an outlier."""

    def __init__(self, solver: PreparedSolver) -> None:
        self.solver = solver

    def prepare(self, matrix: Array) -> Callable[[Array], Solution]:
        return partial(_solve_without_mean, self.solver.prepare(matrix), matrix[:, 0])


def _solve_without_mean(solve: Callable[[Array], Solution], flat: Array, values: Array) -> Solution:
    deciding = flat * mean_readings(flat)
    means = values @ deciding / (deciding @ deciding or 1)
    solution = solve(values - np.outer(means, flat))
    solution.coefficients[:, 0] += means
    return solution


def _distinct_columns(directions: Array, block: Block) -> Array:
    """Of frequencies that read alike, the lowest is kept: an image has more of it."""
    rank, length = directions.shape
    weights = 1 / np.sqrt(frequencies(block) + 1)
    triangle, order = scipy.linalg.qr(directions * weights, mode="r", pivoting=True)
    order = order[:rank]
    unexplained = np.square(triangle.diagonal() / weights[order])
    energies = np.maximum(np.square(directions[:, order]).sum(axis=0), rank / length)
    return np.sort(order[unexplained >= min(_DISTINCT, (unexplained / energies).max()) * energies])


def _solve(
    solve: Callable[[Array], Solution], mixing: Array, columns: Array, length: int, values: Array
) -> Solution:
    def widened(kept: Array) -> Array:
        coefficients = np.zeros((*kept.shape[:-1], length))
        coefficients[..., columns] = kept
        return coefficients

    solution = solve(values @ mixing.T)
    iterates = None if solution.iterates is None else widened(solution.iterates)
    return Solution(widened(solution.coefficients), iterates=iterates)
