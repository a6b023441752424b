"""Streams an image through an image solver in overlapping tiles."""

import itertools
import math
from collections.abc import Iterator
from functools import partial
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.pipeline.chunks import check_answer
from blockcs.pipeline.cluster import cluster_backend
from blockcs.pipeline.parallel import (
    Progress,
    job_count,
    local_workers,
    run_tasks,
)
from blockcs.sensing.measurements import Measurements
from blockcs.solvers.protocols import (
    ImageSolution,
    ImageSolver,
    NoiseEstimate,
    PreparedImageSolver,
    TileSolver,
    Workers,
)
from blockcs.solvers.registry import name_of

# In pixels. Fixed, so that the result does not depend on the number of jobs.
TILE_SIDE = 768
MARGIN = 32


class _Stretch(NamedTuple):
    """A tile's blocks along one axis."""

    kept: slice
    solved: slice  # with the margins

    @property
    def kept_within(self) -> slice:
        return slice(self.kept.start - self.solved.start, self.kept.stop - self.solved.start)


def solve_in_tiles(
    solver: ImageSolver, measured: Measurements, n_jobs: int, progress: Progress | None
) -> ImageSolution:
    """The checked solution for the whole image. The tiles' margins are thrown away."""
    (channels, rows, columns), side = measured.grid, measured.block_size
    tiles = list(itertools.product(_stretches(rows, side), _stretches(columns, side)))
    planes = np.empty((channels, rows, side, columns, side))
    probability = np.zeros((*measured.grid, measured.n_measurements), np.float32)
    deviations = []
    solutions = _solutions(solver, measured, tiles, n_jobs, progress)
    for (down, across), solution in zip(tiles, solutions, strict=True):
        pixels = solution.planes.reshape(channels, -1, side, solution.planes.shape[2] // side, side)
        planes[:, down.kept, :, across.kept] = pixels[:, down.kept_within, :, across.kept_within]
        if noise := solution.noise:
            deviations.append(noise.std)
            kept = noise.outlier_probability[:, down.kept_within, across.kept_within]
            probability[:, down.kept, across.kept] = kept
    return ImageSolution(
        planes.reshape(channels, rows * side, columns * side),
        NoiseEstimate(float(np.median(deviations)), probability) if deviations else None,
    )


def _stretches(blocks: int, side: int) -> list[_Stretch]:
    """Even runs of blocks, since a sliver would have too few to learn the noise from."""
    count, margin = math.ceil(blocks / (TILE_SIDE // side)), math.ceil(MARGIN / side)
    edges = [blocks * index // count for index in range(count + 1)]
    return [
        _Stretch(slice(start, stop), slice(max(start - margin, 0), min(stop + margin, blocks)))
        for start, stop in itertools.pairwise(edges)
    ]


def _solutions(
    solver: ImageSolver,
    measured: Measurements,
    tiles: list[tuple[_Stretch, _Stretch]],
    n_jobs: int,
    progress: Progress | None,
) -> Iterator[ImageSolution]:
    on_cluster = cluster_backend() is not None
    threads = 1 if on_cluster else math.ceil(job_count(n_jobs) / len(tiles))
    with local_workers(job_count(n_jobs), None) as workers:
        solve: TileSolver = (
            solver.prepare_image(measured.patterns, workers)
            if isinstance(solver, PreparedImageSolver)
            else partial(_call_own, solver, measured.patterns)
        )
    work = partial(_solve_tile, solve, name_of(solver), measured.block_size, threads)
    values = measured.values.reshape(*measured.grid, -1)
    # Copies, so that a solver that works in place cannot spoil the measurements.
    tasks = (values[:, down.solved, across.solved].copy() for down, across in tiles)
    if len(tiles) == 1 and not on_cluster:
        yield work(next(tasks), progress)
        return
    for done, solution in enumerate(run_tasks(work, tasks, n_jobs), 1):
        yield solution
        if progress:
            progress(done, len(tiles))


def _solve_tile(
    solve: TileSolver,
    name: str,
    side: int,
    threads: int,
    values: Array,
    progress: Progress | None = None,
) -> ImageSolution:
    with local_workers(threads, progress) as workers:
        solution = solve(values, workers)
    channels, rows, columns, _ = values.shape
    check_answer(solution.planes, (channels, rows * side, columns * side), name)
    return solution


def _call_own(solver: ImageSolver, patterns: Array, values: Array, _: Workers) -> ImageSolution:
    answer = solver.solve_image(patterns, values)
    return answer if isinstance(answer, ImageSolution) else ImageSolution(np.asarray(answer, float))
