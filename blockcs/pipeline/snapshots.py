"""Streams a snapshot camera's film through a solver, shot by shot and tile by tile."""

import itertools
import math
from dataclasses import replace
from functools import partial
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.measurements import Measurements
from blockcs.operators.optics import Snapshot
from blockcs.pipeline.backend import cluster_backend
from blockcs.pipeline.parallel import Progress, job_count, local_workers, report_part, run_tasks
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate, Solver, check_answer
from blockcs.solvers.registry import name_of
from blockcs.solvers.snapshot.choice import ShotSolver, for_snapshots
from blockcs.solvers.snapshot.registration import registered
from blockcs.solvers.snapshot.sensor import sensor_of
from blockcs.solvers.snapshot.shot import Shot

# These are fixed, so that the result does not depend on the number of jobs.
_VALUES_IN_A_TILE = 2**20
_CUBES_ARE_SMALLER = 16  # in working memory than films, for each value
_SMALLEST_SIDE, _MARGIN = 128, 16


class _Tile(NamedTuple):
    """The pixels that are kept, those that are solved, and the former among the latter."""

    kept: tuple[slice, ...]
    solved: tuple[slice, ...]
    within: tuple[slice, ...]


def solve_snapshots(
    measured: Measurements, solver: Solver, n_jobs: int, progress: Progress, calibrate: bool
) -> tuple[ImageSolution, dict[str, Any]]:
    """Return the frames of all the shots, and the black level that was taken out of them."""
    camera: Snapshot = measured.patterns  # type: ignore[assignment]
    solve, values = (
        for_snapshots(solver),
        measured.values.reshape(camera.sensor_shape(measured.shape)),
    )
    frames = measured.shape[2] // len(values)
    tiles = _tiles(camera, frames)

    def part(shot: int, tile: _Tile, black: float = 0.0) -> tuple[Snapshot, int, Array]:
        return (
            replace(camera, masks=camera.masks[tile.solved]),
            frames,
            values[shot][tile.solved] - black,
        )

    black = 0.0
    if calibrate and name_of(solver) != "inverse":
        camera = registered(camera, frames, values[0]) if camera.shift else camera
        first = Shot.of(*part(0, tiles[len(tiles) // 2]))
        black = float(sensor_of(first).black * first.unit) or 0.0
    places = list(itertools.product(range(len(values)), tiles))
    work, jobs = partial(_solve_tile, solve, name_of(solver)), job_count(n_jobs)
    if len(places) == 1 and cluster_backend() is None:
        solutions = iter(
            [work(jobs, part(0, tiles[0], black), partial(report_part, progress, 0, 1))]
        )
    else:
        tasks = (part(shot, tile, black) for shot, tile in places)
        solutions = run_tasks(partial(work, math.ceil(jobs / len(places))), tasks, n_jobs)

    planes = np.empty((len(values), frames, *measured.shape[:2]))
    errors, probability, deviations = None, np.zeros(values.shape, np.float32), []
    for done, ((shot, tile), solution) in enumerate(zip(places, solutions, strict=True), 1):
        planes[shot, :, *tile.kept] = solution.planes[:, *tile.within]
        if solution.noise and solution.error_std is not None:
            errors = np.empty(planes.shape, np.float32) if errors is None else errors
            errors[shot, :, *tile.kept] = solution.error_std[:, *tile.within]
            probability[shot, *tile.kept] = solution.noise.outlier_probability[tile.within]
            deviations.append(solution.noise.std)
        progress(100 * done, 100 * len(places))
    noise = NoiseEstimate(float(np.median(deviations)), probability) if deviations else None
    film = (-1, *measured.shape[:2])
    errors = None if errors is None else errors.reshape(film)
    found = {"offset": black, "sensor_shape": values.shape[1:]}
    return ImageSolution(planes.reshape(film), noise, errors), found


def _tiles(camera: Snapshot, frames: int) -> list[_Tile]:
    """A shift ties the pixels of a row together, so then only the rows are cut."""
    height, width = camera.masks.shape[:2]
    pixels = _VALUES_IN_A_TILE // frames
    side = max(
        _CUBES_ARE_SMALLER * pixels // width if camera.shift else math.isqrt(pixels), _SMALLEST_SIDE
    )
    across = [(slice(None),) * 3] if camera.shift else _stretches(width, side)
    return [
        _Tile(*zip(*sides, strict=True))
        for sides in itertools.product(_stretches(height, side), across)
    ]


def _stretches(length: int, longest: int) -> list[tuple[slice, ...]]:
    stretches: list[tuple[slice, ...]] = []
    for kept in even_spans(length, longest):
        start = max(kept.start - _MARGIN, 0)
        within = slice(kept.start - start, kept.stop - start)
        stretches.append((kept, slice(start, kept.stop + _MARGIN), within))
    return stretches


def _solve_tile(
    solve: ShotSolver,
    name: str,
    threads: int,
    task: tuple[Snapshot, int, Array],
    progress: Progress | None = None,
) -> ImageSolution:
    camera, frames, _ = task
    with local_workers(threads, progress) as workers:
        solution = solve(*task, workers)
    check_answer(solution.planes, (frames, *camera.masks.shape[:2]), name)
    return solution
