"""From measurements to an image."""

import math
from dataclasses import KW_ONLY, dataclass, field, replace
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.calibration.calibrated import calibrated, with_blind_blocks_filled
from blockcs.errors import InputError
from blockcs.intensity import UNIT_RANGE
from blockcs.measurements import Measurements
from blockcs.operators.blocks import as_block, from_planes
from blockcs.operators.kinds import is_user_operator, matrix_of
from blockcs.operators.limits import check_padded_size
from blockcs.operators.varied import are_varied
from blockcs.pipeline.blockwise import solve_blockwise
from blockcs.pipeline.channels import solve_by_channel
from blockcs.pipeline.cost import check_cost, forecasting, stoppable
from blockcs.pipeline.parallel import Progress
from blockcs.pipeline.tiles import VariedSolver, solve_in_tiles
from blockcs.pipeline.unmeasured import mark_blind_blocks
from blockcs.runtime.blas import one_blas_thread
from blockcs.runtime.stopwatch import STOPWATCH
from blockcs.solvers.protocols import ImageSolution, ImageSolver, PreparedImageSolver, Solver
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, as_solver, name_of


@dataclass(frozen=True, eq=False)
class Reconstruction:
    """A reconstructed image.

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


def reconstruct(
    measured: Measurements,
    solver: str | Solver = DEFAULT_IMAGE_SOLVER,
    *,
    n_jobs: int = -1,
    progress: Progress | None = None,
    calibrate: bool = True,
) -> Reconstruction:
    """Reconstruct an image from its measurements.

    Parameters
    ----------
    measured : `Measurements`
    solver : name or solver object
        See `solver_names` and `get_solver`.
    n_jobs : int
        Parallel jobs, as in joblib; -1 uses every core. The result does not depend on it.
    progress : function, optional
        Called with the work done and the work in all.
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
    is_matrix_free = not isinstance(measured.patterns, np.ndarray)
    check_cost(chosen, measured.n_measurements, block, is_matrix_free=is_matrix_free)
    if is_user_operator(measured.patterns) and not isinstance(chosen, PreparedImageSolver):
        measured = replace(measured, patterns=matrix_of(measured.patterns))
    # The plain inverse stands for what the camera's owner would compute.
    is_plain = name_of(chosen) == "inverse"
    prepare = partial(calibrated, finds_baseline=calibrate and not is_plain, is_plain=is_plain)
    entries = math.prod(measured.patterns.shape)
    with one_blas_thread():
        ready = stoppable(entries, partial(prepare, measured))
    by_solver = getattr(chosen, "fills_blind_blocks", False)
    varies = are_varied(measured.patterns)
    if varies and np.isnan(measured.values).reshape(measured.grid[0], -1).all(axis=1).any():
        by_solver = False  # it starts each such channel from that channel's own readings
    filled = with_blind_blocks_filled(ready.measured, by_solver=by_solver)
    solve = partial(_solved, chosen, n_jobs)
    report, is_by_channel = forecasting(progress), varies and not isinstance(chosen, VariedSolver)
    solution = solve_by_channel(solve, filled, report) if is_by_channel else solve(filled, report)
    image, error_std = from_planes(solution.planes, measured.shape), None
    if solution.error_std is not None:
        mark_blind_blocks(solution.error_std, solution.planes, measured)
        error_std = from_planes(solution.error_std, measured.shape)
    black, white = measured.data_range or UNIT_RANGE
    if (black, white) != UNIT_RANGE:
        image *= white - black
        image += black
        error_std = None if error_std is None else error_std * np.float64(white - black)
    noise, probability = solution.noise, None
    if noise:
        probability = noise.outlier_probability.reshape(ready.measured.values.shape)
        if not np.array_equal(ready.sources, np.arange(ready.measured.n_measurements)):
            probability = probability[:, ready.sources] * (ready.sources >= 0)
        probability[np.isnan(measured.values)] = np.nan
    counts = np.sum(~np.isnan(measured.values), axis=1).reshape(measured.grid).mean(axis=0)
    return Reconstruction(
        image,
        seconds=STOPWATCH.now() - started,
        solver=name_of(chosen),
        error_std=error_std,
        noise_std=noise.std if noise else None,
        outlier_probability=probability,
        offset=ready.offset,
        drift=ready.drift,
        wander=ready.wander,
        counts=counts if np.ptp(counts) else None,
    )


def _solved(
    solver: Solver, n_jobs: int, measured: Measurements, progress: Progress | None
) -> ImageSolution:
    if isinstance(solver, ImageSolver):
        return solve_in_tiles(solver, measured, n_jobs, progress)
    return solve_blockwise(solver, measured, n_jobs, progress)
