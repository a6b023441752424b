"""From measurements to an image."""

from __future__ import annotations

import math
from dataclasses import KW_ONLY, dataclass, field, fields, replace
from functools import partial
from typing import Any

import numpy as np

from blockcs.arrays import Array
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
from blockcs.pipeline.blind_blocks import mark_blind_blocks, with_blind_blocks_filled
from blockcs.pipeline.blockwise import solve_blockwise
from blockcs.pipeline.channels import Solve, solve_by_channel
from blockcs.pipeline.cost import check_cost, forecasting, stoppable
from blockcs.pipeline.parallel import Progress
from blockcs.pipeline.progress import as_progress
from blockcs.pipeline.tiles import VariedSolver, solve_in_tiles
from blockcs.pixels import preview_png
from blockcs.runtime.blas import one_blas_thread
from blockcs.runtime.stopwatch import STOPWATCH
from blockcs.solvers.protocols import ImageSolution, ImageSolver, Solver
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, SolverLike, as_solver, name_of

_LARGE_SHARE = 0.15  # of the readings; to leave out more is a guess about the scene


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """A reconstructed image, which converts to an array and shows itself in a notebook.

    Attributes
    ----------
    image : (height, width) or (height, width, count) array
        Unclipped, in the units of the input: 0..1 for an 8- or 16-bit image.
    seconds : float
        The time taken, with the calibration and without that of compiling or loading kernels.
    solver : str
        The solver's name.
    error_std : array shaped like ``image``, optional
        The expected root mean square error of each pixel, in the image's units, if the solver can
        tell it.
    noise_std : float, optional
        The standard deviation of the ordinary noise, in the values' units, if the solver learns it.
    outlier_probability : array shaped like ``Measurements.values``, optional
        The probability that each value is an outlier, likewise. NaN where it was not taken.
    offset : float
        The constant that was found in the values and taken out, or 0.
    drift : float
        Likewise the lamp's drift: its brightest less its dimmest, as a share of its mean.
    wander : float
        Likewise light that wanders: its standard deviation, in the values' units.
    counts : (rows, columns) array, optional
        The readings that each block had, if they differ.
    iterates : dict, optional
        The picture after 0, 1, 2... times ``record_every`` steps, by the number of steps.
    """

    image: Array = field(repr=False)
    _: KW_ONLY
    seconds: float
    solver: str
    error_std: Array | None = field(default=None, repr=False)
    noise_std: float | None = None
    outlier_probability: Array | None = field(default=None, repr=False)
    offset: float = 0.0
    drift: float = 0.0
    wander: float = 0.0
    counts: Array | None = field(default=None, repr=False)
    iterates: dict[int, Array] | None = field(default=None, repr=False)

    @property
    def expected_error(self) -> float | None:
        """The root mean square of ``error_std``."""
        if self.error_std is None:
            return None
        unit = float(self.error_std.max()) or 1.0  # squares might overflow
        return unit * math.sqrt(np.square(self.error_std / unit).mean(dtype=np.float64))

    @property
    def outlier_rate(self) -> float | None:
        """The mean of ``outlier_probability``."""
        probability = self.outlier_probability
        return None if probability is None else float(np.nanmean(probability, dtype=np.float64))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype, copy=copy)

    def __repr__(self) -> str:
        shown = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if f.repr)
        return f"Reconstruction(shape={self.image.shape}, {', '.join(shown)})"

    def _repr_png_(self) -> bytes:
        return preview_png(self.image)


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
    started, block = STOPWATCH.now(), as_block(measured.block_size)
    check_padded_size(measured.shape, block)
    chosen = as_solver(solver)
    progress = as_progress(progress, name_of(chosen))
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
    solution = _solve_with(chosen, camera, sparsity, n_jobs)(camera, values, forecasting(progress))
    if keeping := _keeping_readings(chosen, solution, Version(camera, values)):
        solution = _solve_with(keeping, camera, sparsity, n_jobs)(camera, values, forecasting(None))
    image, error_std = from_planes(solution.planes, measured.shape), None
    if solution.error_std is not None:
        mark_blind_blocks(solution.error_std, solution.planes, measured)
        error_std = from_planes(solution.error_std, measured.shape)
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
        probability = noise.outlier_probability.reshape(-1, camera.count)
        if not np.array_equal(sources, np.arange(camera.count)):
            probability = probability[:, sources] * (sources >= 0)
        probability[np.isnan(measured.values)] = np.nan
    counts = np.sum(~np.isnan(measured.values), axis=1).reshape(measured.grid).mean(axis=0)
    return Reconstruction(
        image,
        seconds=STOPWATCH.now() - started,
        solver=name_of(chosen),
        error_std=error_std,
        noise_std=noise.std if noise else None,
        outlier_probability=probability,
        **faults._asdict(),
        counts=counts if np.ptp(counts) else None,
        iterates=iterates,
    )


def _solve_with(solver: Solver, camera: Operator, sparsity: int | None, n_jobs: int) -> Solve:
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
