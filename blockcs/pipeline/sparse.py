"""The plain sparse problem, y = Phi x + v."""

import dataclasses

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import float_array, shape_text
from blockcs.errors import InputError
from blockcs.pipeline.chunks import solve_in_chunks
from blockcs.pipeline.parallel import Progress
from blockcs.solvers.protocols import BlockSolver, Solution
from blockcs.solvers.registry import DEFAULT_SPARSE_SOLVER, as_block_solver


def solve(
    matrix: ArrayLike,
    values: ArrayLike,
    solver: str | BlockSolver = DEFAULT_SPARSE_SOLVER,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
) -> Solution:
    """Find a sparse x with ``values = matrix @ x + noise``, where the noise may have outliers.

    Parameters
    ----------
    matrix : (M, N) array
    values : (M,) or (problems, M) array
    solver : name or `BlockSolver`
    n_jobs : int
        Parallel jobs, as in joblib; -1 uses every core. The result does not depend on it.
    progress : function, optional
        Called with the work done and the work in all.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).standard_normal((60, 100))
    >>> values = 3 * matrix[:, 7]
    >>> values[0] = 1000
    >>> print(solve(matrix, values).coefficients[7].round(2))
    3.0
    """
    chosen = as_block_solver(solver)
    matrix, values = float_array(matrix, "the matrix"), float_array(values, "the values")
    if matrix.ndim != 2:
        raise InputError(f"the matrix must be M x N, not {shape_text(matrix.shape)}")
    if values.ndim > 2 or values.shape[-1] != len(matrix):
        raise InputError(
            f"the matrix has {len(matrix)} rows, so the values must be a vector of {len(matrix)} "
            f"or have one such row for each problem, not be {shape_text(values.shape)}"
        )
    chunks = solve_in_chunks(chosen, matrix, np.atleast_2d(values), n_jobs, progress)
    parts = [solution for _, solution in chunks]

    joined = {}
    for field in dataclasses.fields(Solution):
        if getattr(parts[0], field.name) is not None:
            rows = np.concatenate([getattr(part, field.name) for part in parts])
            joined[field.name] = rows[0] if values.ndim == 1 else rows
    return Solution(**joined)
