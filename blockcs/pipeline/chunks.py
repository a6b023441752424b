"""Streams problems that share a matrix through a block solver."""

import dataclasses
from collections.abc import Iterator
from functools import partial

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.pipeline.cost import stoppable
from blockcs.pipeline.parallel import Progress, check_jobs, run_tasks
from blockcs.runtime.blas import one_blas_thread
from blockcs.solvers.own import call_own, checked_solution
from blockcs.solvers.protocols import (
    BatchSolver,
    BlockSolver,
    PreparedSolver,
    Solution,
    joined_records,
)

# Fixed, so that the result does not depend on the number of jobs. A chunk's single-precision
# coefficients fit in the second-level cache.
_COEFFICIENTS_PER_CHUNK = 2**16
_FEWEST_ROWS = 8


def solve_in_chunks(
    solver: BlockSolver,
    matrix: Array,
    values: Array,
    n_jobs: int,
    progress: Progress | None,
    *,
    name: str,
) -> Iterator[tuple[slice, Solution]]:
    """Yield the rows that each chunk covers, and its checked solution. NaN values are left out."""
    check_jobs(n_jobs)
    length = matrix.shape[1]
    if np.isnan(values).any():
        work = partial(_solve_around_gaps, solver, name, matrix)
    else:
        with one_blas_thread():
            prepared = stoppable(matrix.size, partial(_prepared, solver, matrix))
        work = partial(checked_solution, prepared, name, length)
    chunks = spans(len(values), max(_COEFFICIENTS_PER_CHUNK // length, _FEWEST_ROWS))
    # Copies, so that a solver that works in place cannot spoil the measurements.
    solutions = run_tasks(work, (values[chunk].copy() for chunk in chunks), n_jobs)
    for chunk, solution in zip(chunks, solutions, strict=True):
        yield chunk, solution
        if progress:
            progress(chunk.stop, len(values))


def joined(parts: list[Solution], rows: Array | slice | int = slice(None)) -> Solution:
    """Put the solutions end to end, and return these rows of the whole."""
    names = (field.name for field in dataclasses.fields(Solution))
    fields = {name: [getattr(part, name) for part in parts] for name in names}
    if (records := fields["iterates"])[0] is not None:
        fields["iterates"] = [joined_records(records)]
    return Solution(
        **{name: np.concatenate(of)[rows] for name, of in fields.items() if of[0] is not None}
    )


def _prepared(solver: BlockSolver, matrix: Array) -> BatchSolver:
    if isinstance(solver, PreparedSolver):
        return solver.prepare(matrix)
    return partial(call_own, solver.solve, matrix)


def _solve_around_gaps(solver: BlockSolver, name: str, matrix: Array, values: Array) -> Solution:
    """Solve problems with gaps. Those that lack the same values share the rest of the matrix."""
    masks, groups = np.unique(~np.isnan(values), axis=0, return_inverse=True)
    groups, parts = groups.ravel(), []
    for group, is_taken in enumerate(masks):
        taken = np.ascontiguousarray(values[groups == group][:, is_taken])
        solve = _prepared(solver, matrix[is_taken])
        part = checked_solution(solve, name, matrix.shape[1], taken)
        if part.outlier_probability is not None:
            probability = np.full((len(taken), len(matrix)), np.nan, np.float32)
            probability[:, is_taken] = part.outlier_probability
            part = dataclasses.replace(part, outlier_probability=probability)
        parts.append(part)
    return joined(parts, np.argsort(np.argsort(groups, kind="stable")))
