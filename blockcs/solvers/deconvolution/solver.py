"""Plug-and-play through a convolution: least squares near a guess, in turns with a denoiser."""

import math

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.operators.blocks import dct, dct_matrix
from blockcs.operators.convolution import Convolution
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, History
from blockcs.priors.canvas import Canvas
from blockcs.runtime.workers import Workers
from blockcs.solvers.deconvolution.readings import Readings
from blockcs.solvers.deconvolution.splitting import Splitting
from blockcs.solvers.image_vamp.solver import ImageVAMP
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate

_ROUNDS, _FIRST_STEPS, _STEPS = 12, 20, 12
_FIRST_NOISE = 3e-5  # ADMM is slow to settle under less, so it comes down to that by degrees.
_LEVELS = (8.0, 0.9)  # the denoiser's first and last variance, over the error of Wiener's filter
_NOISE_IN_THE_LEVEL = 0.7
_FIRST_RIDGE, _RIDGE = 0.1, 1.5  # over the noise's share of the level
_MOMENTUM = 0.3
_MISFIT = 0.5  # the share of a misfit that is taken for the camera's own error
_AROUND = 9  # pixels a side, over which an error is averaged
_EVEN = 0.1  # the part of the error that lies anywhere
_CALIBRATION = 0.6  # true squared errors over the estimated ones, on simulated pictures


def deconvolve(
    solver: ImageVAMP, blur: Convolution, values: Array, workers: Workers
) -> ImageSolution:
    """Return the scene before a sensor's (channels, height, width) values, which may hold NaN."""
    readings = Readings(blur, values, solver.noise_std, solver.keep_readings)
    splitting = Splitting(blur, readings)
    # The first scene shows further bad pixels, and fills the gaps for a better fit of the spectra.
    for _ in range(2):
        noise = max(readings.noise, _FIRST_NOISE)
        ridge = min(_FIRST_RIDGE * noise / readings.error(noise), 1)  # A flat scene has no error.
        scene = splitting.under_a_law(noise / readings.law, ridge, _FIRST_STEPS, workers)
        readings.compare(blur.seen(scene))
    first = estimate = scene
    prior, rounds = solver.schedule.noisy.prior, min(solver.max_iterations, _ROUNDS)
    highest, lowest = (
        _LEVELS[0] * readings.error(noise),
        _LEVELS[1] * readings.error(readings.noise),
    )
    floors = np.geomspace(noise, readings.noise, rounds).tolist()
    for turn, level in enumerate(np.geomspace(highest, lowest, rounds).tolist()):
        variance = level + _NOISE_IN_THE_LEVEL * noise
        denoised = _denoised(prior, scene, variance, turn, workers).clip(readings.darkest)
        guess, estimate = denoised + _MOMENTUM * (turn > 0) * (denoised - estimate), denoised
        if turn + 1 < rounds:
            scene = splitting.near(guess, _RIDGE * noise / variance, _STEPS, workers)
            # A real PSF is never exact, so what no likely scene explains counts as noise.
            misfit = readings.misfit(blur.seen(scene)) * (solver.noise_std is None)
            noise = max(floors[min(turn + 2, rounds - 1)], _MISFIT * misfit)
        workers.report(turn / rounds)
    found = NoiseEstimate(math.sqrt(noise) * readings.unit, readings.is_bad.astype(np.float32))
    scale, within = readings.unit / blur.gains, np.s_[:, *blur.window]
    errors = _error_variances((estimate - first)[within], readings.error(noise))
    return ImageSolution(scale * estimate[within], found, scale * np.sqrt(errors))


def _error_variances(moves: Array, due: float) -> Array:
    """Errors lie where the prior moved the picture. Its moves and Wiener's figure size them."""
    around = running_sum(running_sum(np.square(moves), _AROUND, 1), _AROUND, 2).clip(0) / _AROUND**2
    mean = float(around.mean()) + 1e-30
    return np.asarray((around + _EVEN * mean) * _CALIBRATION * math.sqrt(due / mean))


def _denoised(prior: Prior, planes: Array, variance: float, turn: int, workers: Workers) -> Array:
    """The prior sees the channels' mean and their differences, at a brightness of about 1."""
    (count, *block), peak = planes.shape, float(np.quantile(np.abs(planes), 0.999)) or 1.0
    rotation = dct_matrix(count).astype(np.float32)
    canvas = Canvas((1, 1), (block[0], block[1]), workers, rotation, is_white=False)
    coefficients = canvas.mixed(dct(canvas.blocks(planes / peak), canvas.block))
    view = Belief(coefficients, np.full((1, count, 1), variance / peak**2, np.float32))
    history = History(np.zeros((3, *coefficients.shape), np.float32), turn=turn)
    return peak * canvas.planes(canvas.pixels(prior.denoise(view, canvas, history).mean))
