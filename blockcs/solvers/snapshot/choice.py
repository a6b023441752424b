"""What each solver does with a snapshot."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.operators.optics import Snapshot
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import ImageSolution, SnapshotSolver
from blockcs.solvers.registry import name_of
from blockcs.solvers.snapshot import spectral
from blockcs.solvers.snapshot.baselines import MOST_STEPS, gap_tv, least_norm
from blockcs.solvers.snapshot.sensor import Sensor, sensor_of
from blockcs.solvers.snapshot.shot import Shot
from blockcs.solvers.snapshot.video import ROUNDS, solve_film, solve_mirrored

ShotSolver = Callable[[Snapshot, int, Array, Workers], ImageSolution]
"""It takes the camera, the number of frames and the sensor's picture."""


def for_snapshots(solver: Any) -> ShotSolver:
    """Return a picklable function that solves one shot, or say that this solver cannot."""
    if isinstance(solver, SnapshotSolver):
        return partial(_own, solver)
    if (name := name_of(solver)) not in ("image-vamp", "tv", "inverse"):
        raise InputError(
            f"{name} solves one picture at a time, and a snapshot mixes many; use image-vamp, tv, "
            "inverse, or a class with a method solve_snapshot(camera, shot)"
        )
    if name == "image-vamp" and solver.prior not in ("learned", "best"):
        raise InputError("a snapshot has a prior of its own; give prior=best, or leave it out")
    return partial(_built_in, solver)


def _own(
    solver: SnapshotSolver, camera: Snapshot, frames: int, values: Array, _: Workers
) -> ImageSolution:
    """A reading that was not taken becomes one whose masks are closed."""
    masks = camera.adjoint(np.isfinite(values).astype(np.float32))
    camera = replace(camera, masks=np.moveaxis(masks, 0, 2))
    answer = solver.solve_snapshot(camera, np.nan_to_num(values).astype(np.float32))
    return ImageSolution(np.asarray(answer, float))


def _built_in(
    solver: Any, camera: Snapshot, frames: int, values: Array, workers: Workers
) -> ImageSolution:
    shot = Shot.of(camera, frames, values)
    if name_of(solver) == "inverse":
        return least_norm(shot)
    stated = getattr(solver, "noise_std", None)
    sensor = sensor_of(shot) if stated is None else Sensor((stated / shot.unit) ** 2)
    is_bad = (shot.suspects | shot.stuck) & (not getattr(solver, "keep_readings", False))
    if name_of(solver) == "tv":
        steps = min(solver.max_iterations, MOST_STEPS)
        return gap_tv(shot, sensor.noise, is_bad, solver.weight, steps, workers)
    if camera.shift:
        rounds = min(solver.max_iterations, spectral.ROUNDS)
        return spectral.solve_cube(shot, sensor, is_bad, rounds, workers)
    solve = solve_mirrored if solver.prior == "best" else solve_film
    return solve(shot, sensor.noise, is_bad, min(solver.max_iterations, ROUNDS), workers)
