"""Streams problems that share a matrix through a block solver."""

from collections.abc import Iterator
from functools import partial

import numpy as np

from blockcs.arrays import Array, shape_text, spans
from blockcs.errors import DivergenceError, InputError
from blockcs.pipeline.parallel import Progress, check_jobs, one_blas_thread, run_tasks
from blockcs.solvers.protocols import BatchSolver, BlockSolver, PreparedSolver, Solution
from blockcs.solvers.registry import name_of

# Fixed, so that the result does not depend on the number of jobs. A chunk's single-precision
# coefficients fit in the second-level cache.
_COEFFICIENTS_PER_CHUNK = 2**16
_FEWEST_ROWS = 8


def solve_in_chunks(
    solver: BlockSolver, matrix: Array, values: Array, n_jobs: int, progress: Progress | None
) -> Iterator[tuple[slice, Solution]]:
    """Yield the rows that each chunk covers, and its checked solution."""
    check_jobs(n_jobs)
    with one_blas_thread():
        solve: BatchSolver = (
            solver.prepare(matrix)
            if isinstance(solver, PreparedSolver)
            else partial(solver.solve, matrix)
        )
    length = matrix.shape[1]
    chunks = spans(len(values), max(_COEFFICIENTS_PER_CHUNK // length, _FEWEST_ROWS))
    work = partial(_solve_chunk, solve, name_of(solver), length)
    # Copies, so that a solver that works in place cannot spoil the measurements.
    solutions = run_tasks(work, (values[chunk].copy() for chunk in chunks), n_jobs)
    for chunk, solution in zip(chunks, solutions, strict=True):
        yield chunk, solution
        if progress:
            progress(chunk.stop, len(values))


def check_answer(answer: Array, shape: tuple[int, ...], solver_name: str) -> None:
    """Refuse a solver's answer if it has the wrong shape or is not finite."""
    if answer.shape != shape:
        raise InputError(
            f"{solver_name} returned an array of shape {shape_text(answer.shape)} where "
            f"{shape_text(shape)} was due"
        )
    if not np.isfinite(answer).all():
        raise DivergenceError(f"{solver_name} diverged: its result is not finite")


def _solve_chunk(solve: BatchSolver, name: str, length: int, values: Array) -> Solution:
    answer = solve(values)
    solution = answer if isinstance(answer, Solution) else Solution(np.asarray(answer))
    check_answer(solution.coefficients, (len(values), length), name)
    return solution
