"""The plain sparse problem, y = Phi x + v."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, float_array, shape_text
from blockcs.errors import InputError, note
from blockcs.pipeline.chunks import joined, solve_in_chunks
from blockcs.pipeline.parallel import Progress
from blockcs.pipeline.progress import as_progress
from blockcs.solvers.protocols import Solution
from blockcs.solvers.registry import DEFAULT_SPARSE_SOLVER, SolverLike, as_block_solver, name_of


def solve(
    matrix: ArrayLike,
    values: ArrayLike,
    solver: SolverLike = DEFAULT_SPARSE_SOLVER,
    *,
    n_jobs: int = -1,
    progress: Progress | bool | None = None,
) -> Solution:
    """Find a sparse x with ``values = matrix @ x + noise``, where the noise may have outliers.

    Parameters
    ----------
    matrix : (M, N) array
        Or a sparse matrix, a data frame, or a SciPy or PyLops operator; it is made dense.
    values : (M,) or (problems, M) array
        An (M, 1) column is read as (M,). Masked and NaN values are left out, with a warning.
    solver : name, `BlockSolver`, function or scikit-learn regressor
    n_jobs : int
        Parallel jobs, as in joblib; -1 uses every core. The result does not depend on it.
    progress : True or function, optional
        True shows a bar. A function is called with the work done and the work in all.

    Examples
    --------
    >>> matrix = np.random.default_rng(0).standard_normal((60, 100))
    >>> values = 3 * matrix[:, 7]
    >>> values[0] = 1000
    >>> print(solve(matrix, values).coefficients[7].round(2))
    3.0
    """
    chosen = as_block_solver(solver)
    progress = as_progress(progress, name_of(chosen))
    matrix = float_array(matrix, "the matrix")
    values = float_array(values, "the values", gaps=True)
    if matrix.ndim != 2:
        raise InputError(f"the matrix must be M x N, not {shape_text(matrix.shape)}")
    if len(matrix) > 1 and values.shape == (len(matrix), 1):
        values = values[:, 0]
    if values.ndim > 2 or values.shape[-1] != len(matrix):
        raise InputError(
            f"the matrix has {len(matrix)} rows, so the values must be a vector of {len(matrix)} "
            f"or have one such row for each problem, not be {shape_text(values.shape)}"
        )
    _announce_gaps(np.isnan(np.atleast_2d(values)))
    chunks = solve_in_chunks(
        chosen, matrix, np.atleast_2d(values), n_jobs, progress, name=name_of(chosen)
    )
    return joined([solution for _, solution in chunks], 0 if values.ndim == 1 else slice(None))


def _announce_gaps(is_gap: Array) -> None:
    if (is_empty := is_gap.all(axis=1)).any():
        raise InputError(
            f"all the values of problem {is_empty.argmax()}, counting from 0, are masked or not "
            "finite; leave that problem out"
        )
    if count := np.count_nonzero(is_gap):
        note(f"{count} of the {is_gap.size} values are masked or NaN, and are left out")
