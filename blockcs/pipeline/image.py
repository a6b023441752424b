"""From measurements to an image."""

from __future__ import annotations

from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from blockcs.bench.chance import shows_no_picture
from blockcs.bench.corrections.calibrated import calibrated
from blockcs.bench.referee import Version, stands
from blockcs.errors import InputError, note
from blockcs.intensity import UNIT_RANGE
from blockcs.measurements import Measurements
from blockcs.operators.base import Operator
from blockcs.operators.blocks import as_block, from_planes
from blockcs.operators.kinds import operator_of
from blockcs.operators.limits import check_padded_size
from blockcs.operators.optics import PSF, Snapshot
from blockcs.pipeline.blind_blocks import mark_blind_blocks, with_blind_blocks_filled
from blockcs.pipeline.blockwise import solve_blockwise
from blockcs.pipeline.channels import Solve, solve_by_channel
from blockcs.pipeline.cost import check_cost, forecasting, stoppable
from blockcs.pipeline.parallel import Progress
from blockcs.pipeline.progress import as_progress
from blockcs.pipeline.result import Reconstruction
from blockcs.pipeline.snapshots import solve_snapshots
from blockcs.pipeline.tiles import VariedSolver, solve_in_tiles
from blockcs.runtime.blas import one_blas_thread
from blockcs.runtime.stopwatch import STOPWATCH
from blockcs.solvers.protocols import BlockSolver, ImageSolution, ImageSolver, Solver
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, SolverLike, as_solver, name_of

_LARGE_SHARE = 0.15  # of the readings; to leave out more is a guess about the scene


def reconstruct(
    measured: Measurements,
    solver: SolverLike = DEFAULT_IMAGE_SOLVER,
    *,
    n_jobs: int = -1,
    progress: Progress | bool | None = None,
    calibrate: bool = True,
) -> Reconstruction:
    """Reconstruct an image from its measurements.

    Parameters
    ----------
    measured : `Measurements`
    solver : name, solver object, function or scikit-learn regressor
        See `solver_names` and `get_solver`.
    n_jobs : int
        Parallel jobs, as in joblib; -1 uses every core. The result does not depend on it.
    progress : True or function, optional
        True shows a bar. A function is called with the work done and the work in all.
    calibrate : bool
        Whether to look for an offset, a drift and light that wanders, and take them out.

    Examples
    --------
    >>> from blockcs import measure
    >>> reconstruct(measure(np.full((20, 50), 0.5))).image.shape
    (20, 50)
    """
    if not isinstance(measured, Measurements):
        raise InputError(
            f"reconstruct takes Measurements, not {type(measured).__name__}; "
            "pass an image through blockcs.measure first"
        )
    started, chosen = STOPWATCH.now(), as_solver(solver)
    solve = solve_snapshots if isinstance(measured.patterns, Snapshot) else _solve_blocks
    if isinstance(measured.patterns, PSF):
        from blockcs.pipeline.lensless import solve_through_psf  # It is slow to import.

        solve = partial(solve_through_psf, _solve_blocks)
    report = forecasting(as_progress(progress, name_of(chosen)))
    solution, found = solve(measured, chosen, n_jobs, report, calibrate)
    image, error_std = from_planes(solution.planes, measured.shape), solution.error_std
    error_std = None if error_std is None else from_planes(error_std, measured.shape)
    black, white = measured.data_range or UNIT_RANGE
    if (black, white) != UNIT_RANGE:
        image *= white - black
        image += black
        error_std = None if error_std is None else error_std * np.float64(white - black)
    iterates, every = None, getattr(chosen, "record_every", None) or 1
    if solution.iterates is not None:
        iterates = {
            record * every: from_planes(planes, measured.shape) * (white - black) + black
            for record, planes in enumerate(solution.iterates.swapaxes(0, 1))
        }
    noise, probability = solution.noise, None
    if noise:
        probability = noise.outlier_probability.reshape(measured.values.shape)
        probability[np.isnan(measured.values)] = np.nan
    return Reconstruction(
        image,
        seconds=STOPWATCH.now() - started,
        solver=name_of(chosen),
        error_std=error_std,
        noise_std=noise.std if noise else None,
        outlier_probability=probability,
        iterates=iterates,
        wavelengths=measured.wavelengths,
        **found,
    )


def _solve_blocks(
    measured: Measurements, chosen: Solver, n_jobs: int, progress: Progress, calibrate: bool
) -> tuple[ImageSolution, dict[str, Any]]:
    """Return the solution, and the further fields of `Reconstruction` that were found."""
    if not isinstance(chosen, BlockSolver | ImageSolver):
        raise InputError(f"{name_of(chosen)} solves only snapshots; choose another solver")
    block = as_block(measured.block_size)
    check_padded_size(measured.shape, block)
    camera = operator_of(measured.patterns, block)
    check_cost(chosen, camera.count, block, is_matrix_free=not camera.entries)
    # The plain inverse stands for what the camera's owner would compute.
    is_plain = name_of(chosen) == "inverse"
    prepare = partial(calibrated, finds_baseline=calibrate and not is_plain, is_plain=is_plain)
    with one_blas_thread():
        values = measured.values.reshape(*measured.grid, -1)
        camera, values, sources, faults = stoppable(
            camera.entries, partial(prepare, camera, values)
        )
        if stoppable(camera.entries, partial(shows_no_picture, Version(camera, values))):
            note(
                "no image explains these readings better than chance, so the scene is blank or "
                "fine grain, or the picture is wrong; check that each reading belongs to its "
                "pattern: the same order, no late start"
            )
    by_solver = getattr(chosen, "fills_blind_blocks", False)
    values = with_blind_blocks_filled(camera, values, by_solver=by_solver)
    sparsity = measured.record.get("sparsity")
    solution = _solve_with(chosen, camera, sparsity, n_jobs)(camera, values, progress)
    if keeping := _keeping_readings(chosen, solution, Version(camera, values)):
        solution = _solve_with(keeping, camera, sparsity, n_jobs)(camera, values, forecasting(None))
    if solution.error_std is not None:
        mark_blind_blocks(solution.error_std, solution.planes, measured)
    if solution.noise and not np.array_equal(sources, np.arange(camera.count)):
        probability = solution.noise.outlier_probability[..., sources] * (sources >= 0)
        solution = replace(solution, noise=solution.noise._replace(outlier_probability=probability))
    counts = np.sum(~np.isnan(measured.values), axis=1).reshape(measured.grid).mean(axis=0)
    return solution, {**faults._asdict(), "counts": counts if np.ptp(counts) else None}


def _solve_with(solver: Any, camera: Operator, sparsity: int | None, n_jobs: int) -> Solve:
    solve: Solve
    if isinstance(solver, ImageSolver):
        solve = partial(solve_in_tiles, solver, n_jobs)
    else:
        solve = partial(solve_blockwise, solver, sparsity, n_jobs)
    is_by_channel = camera.varies and not isinstance(solver, VariedSolver)
    return partial(solve_by_channel, solve) if is_by_channel else solve


def _keeping_readings(solver: Any, solution: ImageSolution, readings: Version) -> Solver | None:
    """Return a solver that keeps all the readings, if this one left many out for no plain gain."""
    if not (solution.noise and name_of(solver) == DEFAULT_IMAGE_SOLVER):
        return None
    is_taken = ~np.isnan(readings.values)
    share = float(np.mean(solution.noise.outlier_probability > 0.5, where=is_taken))
    if share < _LARGE_SHARE:
        return None
    with one_blas_thread():
        if stands(readings, readings._replace(keeps_readings=True)):
            return None
    note(
        f"{share:.0%} of the readings look like outliers, but the picture is no better without "
        "them, so all are kept"
    )
    return replace(solver, keep_readings=True)  # type: ignore[no-any-return]
