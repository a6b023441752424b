"""Streams an image through an image solver in overlapping tiles."""

import itertools
import math
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any, NamedTuple, Protocol, cast, runtime_checkable

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.errors import InputError
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block
from blockcs.operators.kinds import Varied, matrix_of
from blockcs.pipeline.backend import cluster_backend
from blockcs.pipeline.cost import stoppable
from blockcs.pipeline.parallel import (
    Progress,
    job_count,
    local_workers,
    report_part,
    run_tasks,
)
from blockcs.runtime.blas import one_blas_thread
from blockcs.runtime.workers import Workers
from blockcs.solvers.own import call_own
from blockcs.solvers.protocols import (
    ImageSolution,
    ImageSolver,
    NoiseEstimate,
    PreparedImageSolver,
    TileSolver,
    check_answer,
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

    def solve_varied(self, camera: Operator, values: Array, workers: Workers) -> ImageSolution:
        """Solve (channels, rows, columns, M) values, where ``camera.channel(c)`` gave row c."""


class _Stretch(NamedTuple):
    """A tile's blocks along one axis."""

    kept: slice
    solved: slice  # with the margins

    @property
    def kept_within(self) -> slice:
        return slice(self.kept.start - self.solved.start, self.kept.stop - self.solved.start)


def solve_in_tiles(
    solver: ImageSolver, n_jobs: int, camera: Operator, values: Array, progress: Progress
) -> ImageSolution:
    """Return the checked solution for the whole image. The tiles' margins are thrown away."""
    (channels, rows, columns, _), (height, width) = values.shape, camera.block
    stretches = _stretches(rows, height), _stretches(columns, width)
    tiles = list(itertools.product(_groups(camera, channels, *stretches), *stretches))
    planes = np.empty((channels, rows, height, columns, width))
    probability = np.zeros(values.shape, np.float32)
    deviations, errors = [], None
    solutions = _solutions(solver, camera, values, tiles, n_jobs, progress)
    for (group, down, across), solution in zip(tiles, solutions, strict=True):
        place = np.s_[group, down.kept, :, across.kept]
        within = np.s_[:, down.kept_within, :, across.kept_within]
        shape = (len(solution.planes), -1, height, solution.planes.shape[2] // width, width)
        planes[place] = solution.planes.reshape(shape)[within]
        if solution.error_std is not None:
            if errors is None:
                errors = np.zeros(planes.shape, values.dtype)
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


def _groups(
    camera: Operator, channels: int, down: list[_Stretch], across: list[_Stretch]
) -> list[slice]:
    """Return runs of channels, so that a long stack needs no more memory than a short one."""
    blocks = math.prod(max(s.solved.stop - s.solved.start for s in side) for side in (down, across))
    size = blocks * max(camera.count, camera.pixels)
    if camera.varies:  # its solver streams them, and a cut parts neighbours
        return even_spans(channels, max(_VALUES_IN_A_VARIED_TILE // size, 3))
    fewest, most = (values // size for values in _VALUES_IN_A_TILE)
    return even_spans(channels, max(min(most, _USUAL_CHANNELS), fewest, 3))


def _stretches(blocks: int, side: int) -> list[_Stretch]:
    """Return even runs of blocks, since a sliver would have too few to learn the noise from."""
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
    camera: Operator,
    values: Array,
    tiles: list[tuple[slice, _Stretch, _Stretch]],
    n_jobs: int,
    progress: Progress,
) -> Iterator[ImageSolution]:
    on_cluster, jobs = cluster_backend() is not None, job_count(n_jobs)
    # Copies, so that a solver that works in place cannot spoil the measurements.
    parts = (values[group, down.solved, across.solved].copy() for group, down, across in tiles)
    solve: Callable[..., ImageSolution]
    if camera.varies:
        from blockcs.solvers.image_vamp.solver import self_contained  # slow to import

        solve = cast(VariedSolver, self_contained(solver) if on_cluster else solver).solve_varied
        cameras = (cast(Varied, camera)[group] for group, _, _ in tiles)
        tasks: Iterator[tuple[Any, ...]] = zip(cameras, parts, strict=True)
    else:
        with one_blas_thread():
            solve = stoppable(camera.entries, partial(_prepared, solver, camera, values))
        tasks = zip(parts)
    work = partial(_solve_tile, solve, name_of(solver), camera.block, camera.entries)
    # A varied tile may be a long film, so each in turn gets all the threads and reports as it goes.
    if not on_cluster and (camera.varies or len(tiles) == 1):
        for index, task in enumerate(tasks):
            yield work(jobs, task, partial(report_part, progress, index, len(tiles)))
        return
    threads = 1 if on_cluster else math.ceil(jobs / len(tiles))
    for done, solution in enumerate(run_tasks(partial(work, threads), tasks, n_jobs), 1):
        yield solution
        progress(done, len(tiles))


def _prepared(solver: ImageSolver, camera: Operator, values: Array) -> TileSolver:
    if isinstance(solver, PreparedImageSolver):
        return solver.prepare_image(camera)
    if camera.block[0] != camera.block[1] or np.isnan(values).any():
        raise InputError(
            f"{name_of(solver)} is promised square blocks that all have the same readings, which "
            "these are not; use a block solver or a built-in one"
        )
    return partial(_call_own, solver, matrix_of(camera.patterns))


def _solve_tile(
    solve: Callable[..., ImageSolution],
    name: str,
    block: Block,
    entries: int,
    threads: int,
    task: tuple[Any, ...],
    progress: Progress | None = None,
) -> ImageSolution:
    """Solve one tile and check the answer. The last entry of ``task`` is the tile's values."""

    def work() -> ImageSolution:
        with local_workers(threads, progress) as workers:
            return solve(*task, workers)

    solution = stoppable(entries, work)
    channels, rows, columns, _ = task[-1].shape
    check_answer(solution.planes, (channels, rows * block[0], columns * block[1]), name)
    return solution


def _call_own(solver: ImageSolver, patterns: Array, values: Array, _: Workers) -> ImageSolution:
    answer = call_own(solver.solve_image, patterns, values)
    return answer if isinstance(answer, ImageSolution) else ImageSolution(np.asarray(answer, float))
