"""Solves a picture through a PSF, for a scene that is larger than the sensor."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.measurements import Measurements
from blockcs.operators.convolution import Convolution
from blockcs.operators.limits import MAX_FRAME_SIZE
from blockcs.operators.optics import PSF
from blockcs.pipeline.parallel import Progress, job_count, local_workers, report_part
from blockcs.solvers.deconvolution.solver import deconvolve
from blockcs.solvers.image_vamp.solver import ImageVAMP
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate, Solver

Solved = tuple[ImageSolution, dict[str, Any]]

_WIDEST_MARGIN = 1 / 8  # of the sensor's side
_FAINT = 0.005  # of the PSF's light, which may fall beyond the margin
_PLAINLY = 0.5  # one misfit over another
_MOST_CHANNELS = 4  # that are solved together


def solve_through_psf(
    as_operator: Callable[[Measurements, Solver, int, Progress, bool], Solved],
    measured: Measurements,
    solver: Solver,
    n_jobs: int,
    progress: Progress,
    calibrate: bool,
) -> Solved:
    """Return the part of the scene before the sensor. Each colour may have a PSF of its own.

    The default solver has a method for convolutions. Any other gets each channel ``as_operator``.
    """
    camera: PSF = measured.patterns  # type: ignore[assignment]
    sensor, kernels = measured.shape[:2], camera.kernels(len(measured.values))
    pictures = np.ma.masked_invalid(measured.values.reshape(-1, *sensor))
    margins = tuple(
        _margin(np.abs(kernels).sum(axis=others), pictures.mean(axis=others).filled(np.nan))
        for others in ((0, 2), (0, 1))
    )
    groups = even_spans(len(kernels), _MOST_CHANNELS if isinstance(solver, ImageVAMP) else 1)

    def solve(group: slice, report: Progress) -> ImageSolution:
        blur, values = Convolution(kernels[group], sensor, margins), measured.values[group]
        if isinstance(solver, ImageVAMP):
            with local_workers(job_count(n_jobs), report) as workers:
                return deconvolve(solver, blur, values.reshape(-1, *sensor), workers)
        part = Measurements(blur.as_operator(), values, blur.scene)
        found, _ = as_operator(part, solver, n_jobs, report, calibrate)
        errors = None if found.error_std is None else found.error_std[:, *blur.window]
        return ImageSolution(found.planes[:, *blur.window], found.noise, errors)

    parts = [
        solve(group, partial(report_part, progress, done, len(groups)))
        for done, group in enumerate(groups)
    ]
    noise, errors = None, [part.error_std for part in parts if part.error_std is not None]
    if noises := [part.noise for part in parts if part.noise]:
        chances = np.concatenate([one.outlier_probability.ravel() for one in noises])
        noise = NoiseEstimate(float(np.median([one.std for one in noises])), chances)
    planes = np.concatenate([part.planes for part in parts])
    solution = ImageSolution(planes, noise, np.concatenate(errors) if errors else None)
    return solution, {"sensor_shape": sensor}


def _margin(spread: Array, profile: Array) -> int:
    """Return how far the scene reaches beyond the sensor, from the PSF's and a picture's profile.

    Around a wide PSF the readings could not settle so much, so there the scene is taken to be dark.
    """
    distances, side = np.abs(np.arange(len(spread)) - len(spread) // 2), len(profile)
    beyond = 1 - np.bincount(distances, spread).cumsum() / spread.sum()
    if (reach := int(np.argmax(beyond < _FAINT))) > side * _WIDEST_MARGIN:
        return 0
    # A scene that ends with the sensor sends less light to its edges, by a known law.
    fading = np.convolve(np.ones(side), spread / spread.sum())[len(spread) // 2 :][:side]
    ends, goes_on = (_misfit(profile, light, 2 * reach + 2) for light in (fading, np.ones(side)))
    return 0 if ends < _PLAINLY * goes_on else min(reach, (MAX_FRAME_SIZE - side) // 2)


def _misfit(profile: Array, light: Array, depth: int) -> float:
    """Return how far a profile's two ends are from ramps under this light."""
    known, misfit = np.flatnonzero(~np.isnan(profile)), 0.0
    for end in (known[:depth], known[-depth:]):
        ramps = light[end, None] * np.vander(end, 2)
        misses = profile[end] - ramps @ np.linalg.lstsq(ramps, profile[end])[0]
        misfit += float(misses @ misses)
    return misfit
