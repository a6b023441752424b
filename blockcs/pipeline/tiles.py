"""Runs an image solver."""

import numpy as np

from blockcs.pipeline.chunks import check_answer
from blockcs.pipeline.parallel import Progress, local_workers
from blockcs.sensing.measurements import Measurements
from blockcs.solvers.protocols import ImageSolution, ImageSolver, PreparedImageSolver
from blockcs.solvers.registry import name_of


def solve_in_tiles(
    solver: ImageSolver, measured: Measurements, n_jobs: int, progress: Progress | None
) -> ImageSolution:
    """The checked solution for the whole image."""
    values = measured.values.reshape(*measured.grid, -1).copy()
    with local_workers(n_jobs, progress) as workers:
        if isinstance(solver, PreparedImageSolver):
            solution = solver.prepare_image(measured.patterns)(values, workers)
        else:
            solution = ImageSolution(np.array(solver.solve_image(measured.patterns, values), float))
    channels, rows, columns = measured.grid
    side = measured.block_size
    check_answer(solution.planes, (channels, rows * side, columns * side), name_of(solver))
    return solution
