"""Brings any problem to the scale that the solvers' constants assume, and takes answers back.

That scale is the paper's: columns of unit norm and a signal of about unit norm.
"""

import dataclasses
from abc import abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import ClassVar

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.lattice import lattice_step
from blockcs.noise.scales import LARGEST_VALUE, robust_deviation
from blockcs.options import options
from blockcs.solvers.protocols import PreparedSolver, Solution
from blockcs.solvers.robust import l1_fit_rows

# A column this much weaker than the typical one is rounding error.
_NEGLIGIBLE_COLUMN = 1e-6
_POOR_FIT = 0.3  # of the values' energy


@dataclass(frozen=True)
class ScaledMatrix:
    """A matrix with unit columns.

    If the columns share a large mean, as those of a 0/1 matrix do, they are nearly parallel. They
    are then centred, and a constant column is put in front to take up the offset.
    """

    columns: Array
    inverse_norms: Array
    has_offset: bool

    @classmethod
    def of(cls, matrix: Array) -> "ScaledMatrix":
        """Scale an (M, N) matrix."""
        peak = float(np.abs(matrix).max()) or 1.0
        columns = matrix / peak
        has_offset = _shares_a_mean(columns)
        if has_offset:
            columns = np.c_[np.ones(len(columns)), columns - columns.mean(axis=0)]
        norms = np.sqrt(np.einsum("ij,ij->j", columns, columns, dtype=np.float64))
        is_seen = norms > _NEGLIGIBLE_COLUMN * np.median(norms)
        inverse = np.divide(1, norms, out=np.zeros_like(norms), where=is_seen)
        columns *= inverse
        return cls(np.ascontiguousarray(columns, np.float32), inverse / peak, has_offset)

    def scaled(self, coefficients: Array) -> Array:
        """Undo `restore`, without the offset."""
        padded = np.pad(coefficients, ((0, 0), (int(self.has_offset), 0)))
        return np.asarray(padded / np.where(self.inverse_norms > 0, self.inverse_norms, np.inf))

    def restore(self, coefficients: Array) -> Array:
        """Turn coefficients of the scaled columns into those of the original ones."""
        return np.asarray((coefficients * self.inverse_norms)[..., int(self.has_offset) :])


def _shares_a_mean(matrix: Array) -> bool:
    count = len(matrix)
    energies = np.einsum("ij,ij->j", matrix, matrix)
    shares = count * matrix.mean(axis=0) ** 2 / np.maximum(energies, 1e-30)
    return bool(np.median(shares) > max(0.02, 4 / count))  # by chance, a share is about 1/M


def leading_coefficient(matrix: Array, values: Array) -> Array:
    """Fit the first (unit) column robustly to each row, and give 0 where it does not stand out.

    In a block of an image the first coefficient is the mean, and it dwarfs the rest.
    """
    column = matrix[:, 0].astype(np.float64)
    fit = l1_fit_rows(np.ascontiguousarray(values, np.float64), column)
    stands_out = np.abs(fit) > 3 * robust_deviation(values - np.outer(fit, column))
    return np.where(stands_out, fit, 0.0)


def leading_guess(matrix: Array, values: Array) -> Array:
    """Return coefficients to start from: `leading_coefficient`, and zeros."""
    guess = np.zeros((len(values), matrix.shape[1]), np.float32)
    guess[:, 0] = leading_coefficient(matrix, values)
    return guess


def signal_norm(values: Array) -> Array:
    """Estimate each row's norm without its outliers. It is 0 only for a row of zeros."""
    deviation = robust_deviation(values)
    deviation = np.where(deviation > 0, deviation, np.abs(values).mean(axis=1))
    return np.asarray(deviation * np.sqrt(values.shape[1]))


@options
class ScaledSolver(PreparedSolver):
    """A solver that works on the scaled problem, in single precision."""

    removes_mean: ClassVar[bool] = True
    """Whether `leading_coefficient` is taken out of the values first."""

    @abstractmethod
    def prepare_scaled(self, matrix: ScaledMatrix) -> Callable[[Array], Solution]:
        """Return a function that solves batches of scaled values."""

    def prepare(self, matrix: Array) -> Callable[[Array], Solution]:
        scaled = ScaledMatrix.of(matrix)
        return partial(
            solve_scaled, scaled, self.prepare_scaled(scaled), removes_mean=self.removes_mean
        )


def solve_scaled(
    matrix: ScaledMatrix,
    solve: Callable[[Array], Solution],
    values: Array,
    removes_mean: bool = True,
) -> Solution:
    """Scale the values, solve, and take the answer back to the original units.

    A median fits readings that are mostly 0 by nothing at all. Where that has happened,
    they are spread over the steps that they were rounded to, and solved again.
    """
    solution = _solve_once(matrix, solve, values, removes_mean)
    rows = np.flatnonzero(2 * np.count_nonzero(values, axis=1) < values.shape[1])
    if not rows.size or not (step := lattice_step(values[rows])):
        return solution
    fitted = matrix.scaled(solution.coefficients[rows]) @ matrix.columns.T
    rows = rows[np.vecdot(fitted, values[rows]) < _POOR_FIT * np.vecdot(values[rows], values[rows])]
    if not rows.size:
        return solution
    spread = values.astype(np.float64)
    spread[rows] += step * np.random.default_rng(0).uniform(-0.5, 0.5, values.shape[1])
    return _solve_once(matrix, solve, spread, removes_mean)


def _solve_once(
    matrix: ScaledMatrix, solve: Callable[[Array], Solution], values: Array, removes_mean: bool
) -> Solution:
    values = values.astype(np.float64)
    mean = np.zeros(len(values))
    if removes_mean:
        mean = leading_coefficient(matrix.columns, values)
        values -= np.outer(mean, matrix.columns[:, 0])
    norm = signal_norm(values)
    values /= np.where(norm > 0, norm, 1.0)[:, None]
    solution = solve(np.clip(values, -LARGEST_VALUE, LARGEST_VALUE).astype(np.float32))

    def restore(scaled: Array) -> Array:
        coefficients = scaled.T * norm  # problems last, whether or not there are records
        coefficients[0] += mean
        return matrix.restore(coefficients.T)

    iterates = None if solution.iterates is None else restore(solution.iterates)
    noise_std = None if solution.noise_std is None else solution.noise_std * norm
    return dataclasses.replace(
        solution,
        coefficients=restore(solution.coefficients),
        iterates=iterates,
        noise_std=noise_std,
    )
