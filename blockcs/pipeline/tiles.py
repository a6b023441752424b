"""Streams an image through an image solver in overlapping tiles."""

import itertools
import math
from collections.abc import Iterator, Sequence
from functools import partial
from typing import Any, NamedTuple, Protocol, cast, runtime_checkable

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.errors import InputError
from blockcs.measurements import Measurements
from blockcs.operators.blocks import Block, as_block
from blockcs.operators.kinds import Patterns, matrix_of
from blockcs.operators.varied import are_varied
from blockcs.pipeline.backend import cluster_backend
from blockcs.pipeline.chunks import check_answer
from blockcs.pipeline.cost import stoppable
from blockcs.pipeline.parallel import (
    Progress,
    job_count,
    local_workers,
    report_part,
    run_tasks,
)
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import (
    ImageSolution,
    ImageSolver,
    NoiseEstimate,
    PreparedImageSolver,
    TileSolver,
)
from blockcs.solvers.registry import name_of

# In pixels. Fixed, so that the result does not depend on the number of jobs.
TILE_SIDE = 768
MARGIN = 32
_VALUES_IN_A_TILE = (2**17, 2**24)
_VALUES_IN_A_VARIED_TILE = 2**26
_USUAL_CHANNELS = 256  # the work of finding their components grows with the square


@runtime_checkable
class VariedSolver(ImageSolver, Protocol):
    """Solves channels together although each has patterns of its own."""

    def solve_varied(
        self, patterns: Sequence[Patterns], values: Array, workers: Workers, block: Block
    ) -> ImageSolution:
        """``patterns[c]`` gave ``values[c]``, of (channels, rows, columns, M)."""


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
    (channels, rows, columns), (height, width) = measured.grid, as_block(measured.block_size)
    stretches = _stretches(rows, height), _stretches(columns, width)
    tiles = list(itertools.product(_groups(measured, *stretches), *stretches))
    planes = np.empty((channels, rows, height, columns, width))
    probability = np.zeros((*measured.grid, measured.n_measurements), np.float32)
    deviations, errors = [], None
    if are_varied(measured.patterns):
        solutions = _varied_solutions(cast(VariedSolver, solver), measured, tiles, n_jobs, progress)
    else:
        solutions = _solutions(solver, measured, tiles, n_jobs, progress)
    for (group, down, across), solution in zip(tiles, solutions, strict=True):
        place = np.s_[group, down.kept, :, across.kept]
        within = np.s_[:, down.kept_within, :, across.kept_within]
        shape = (len(solution.planes), -1, height, solution.planes.shape[2] // width, width)
        planes[place] = solution.planes.reshape(shape)[within]
        if solution.error_std is not None:
            if errors is None:
                errors = np.zeros(planes.shape, measured.values.dtype)
            errors[place] = solution.error_std.reshape(shape)[within]
        if noise := solution.noise:
            deviations.append(noise.std)
            kept = noise.outlier_probability[:, down.kept_within, across.kept_within]
            probability[group, down.kept, across.kept] = kept
    return ImageSolution(
        planes.reshape(channels, rows * height, columns * width),
        NoiseEstimate(float(np.median(deviations)), probability) if deviations else None,
        None if errors is None else errors.reshape(channels, rows * height, columns * width),
    )


def _groups(measured: Measurements, down: list[_Stretch], across: list[_Stretch]) -> list[slice]:
    """Runs of channels, so that a long stack takes no more working memory than a short one."""
    blocks = math.prod(max(s.solved.stop - s.solved.start for s in side) for side in (down, across))
    size = blocks * max(measured.patterns.shape[-2:])
    if are_varied(measured.patterns):  # its solver streams them, and a cut parts neighbours
        return even_spans(measured.grid[0], max(_VALUES_IN_A_VARIED_TILE // size, 3))
    fewest, most = (values // size for values in _VALUES_IN_A_TILE)
    return even_spans(measured.grid[0], max(min(most, _USUAL_CHANNELS), fewest, 3))


def _stretches(blocks: int, side: int) -> list[_Stretch]:
    """Even runs of blocks, since a sliver would have too few to learn the noise from."""
    count = math.ceil(blocks / max(TILE_SIDE // side, 1))
    # A margin of large blocks would be most of a tile.
    margin = math.ceil(MARGIN / side) if 4 * side < TILE_SIDE else 0
    edges = [blocks * index // count for index in range(count + 1)]
    return [
        _Stretch(slice(start, stop), slice(max(start - margin, 0), min(stop + margin, blocks)))
        for start, stop in itertools.pairwise(edges)
    ]


def _solutions(
    solver: ImageSolver,
    measured: Measurements,
    tiles: list[tuple[slice, _Stretch, _Stretch]],
    n_jobs: int,
    progress: Progress | None,
) -> Iterator[ImageSolution]:
    on_cluster = cluster_backend() is not None
    threads = 1 if on_cluster else math.ceil(job_count(n_jobs) / len(tiles))
    entries = math.prod(measured.patterns.shape)
    solve = stoppable(entries, partial(_prepared, solver, measured, job_count(n_jobs)))
    block = as_block(measured.block_size)
    work = partial(_solve_tile, solve, name_of(solver), block, entries, threads)
    values = measured.values.reshape(*measured.grid, -1)
    # Copies, so that a solver that works in place cannot spoil the measurements.
    tasks = (values[group, down.solved, across.solved].copy() for group, down, across in tiles)
    if len(tiles) == 1 and not on_cluster:
        yield work(next(tasks), progress)
        return
    for done, solution in enumerate(run_tasks(work, tasks, n_jobs), 1):
        yield solution
        if progress:
            progress(done, len(tiles))


def _varied_solutions(
    solver: VariedSolver,
    measured: Measurements,
    tiles: list[tuple[slice, _Stretch, _Stretch]],
    n_jobs: int,
    progress: Progress | None,
) -> Iterator[ImageSolution]:
    """A tile may be a long film, so each in turn gets all the threads and reports as it goes."""
    block, values = as_block(measured.block_size), measured.values.reshape(*measured.grid, -1)
    tasks = (
        (measured.patterns[group], values[group, down.solved, across.solved].copy())
        for group, down, across in tiles
    )
    if cluster_backend() is None:
        for index, task in enumerate(tasks):
            report = partial(report_part, progress, index, len(tiles)) if progress else None
            yield _solve_varied(solver, block, job_count(n_jobs), task, report)
        return
    from blockcs.solvers.image_vamp.solver import self_contained  # slow to import

    work = partial(_solve_varied, cast(VariedSolver, self_contained(solver)), block, 1)
    for done, solution in enumerate(run_tasks(work, tasks, n_jobs), 1):
        yield solution
        if progress:
            progress(done, len(tiles))


def _solve_varied(
    solver: VariedSolver,
    block: Block,
    threads: int,
    task: tuple[Any, Array],
    progress: Progress | None = None,
) -> ImageSolution:
    patterns, values = task

    def solve(values: Array, workers: Workers) -> ImageSolution:
        return solver.solve_varied(patterns, values, workers, block)

    entries = math.prod(patterns.shape)
    return _solve_tile(solve, name_of(solver), block, entries, threads, values, progress)


def _prepared(solver: ImageSolver, measured: Measurements, threads: int) -> TileSolver:
    if isinstance(solver, PreparedImageSolver):
        with local_workers(threads, None) as workers:
            return solver.prepare_image(measured.patterns, workers, as_block(measured.block_size))
    if measured.block_shape or np.isnan(measured.values).any():
        raise InputError(
            f"{name_of(solver)} is promised square blocks that all have the same readings, which "
            "these are not; use a block solver or a built-in one"
        )
    return partial(_call_own, solver, matrix_of(measured.patterns))


def _solve_tile(
    solve: TileSolver,
    name: str,
    block: Block,
    entries: int,
    threads: int,
    values: Array,
    progress: Progress | None = None,
) -> ImageSolution:
    def work() -> ImageSolution:
        with local_workers(threads, progress) as workers:
            return solve(values, workers)

    solution = stoppable(entries, work)
    channels, rows, columns, _ = values.shape
    check_answer(solution.planes, (channels, rows * block[0], columns * block[1]), name)
    return solution


def _call_own(solver: ImageSolver, patterns: Array, values: Array, _: Workers) -> ImageSolution:
    answer = solver.solve_image(patterns, values)
    return answer if isinstance(answer, ImageSolution) else ImageSolution(np.asarray(answer, float))
