"""A cube from one exposure behind a prism (CASSI), as the weights of a few smooth spectra.

The spectra are the lowest cosines across the bands. The weights start from their LMMSE estimate
under a power law, and then take turns with the plain denoiser, whose level falls.
"""

from collections.abc import Callable

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.operators.blocks import dct_matrix, dct_of_tiles, idct_of_tiles
from blockcs.operators.covariance import conjugate_gradients
from blockcs.priors.network import Network, view_of
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import ImageSolution
from blockcs.solvers.snapshot.sensor import Sensor
from blockcs.solvers.snapshot.shot import Shot

ROUNDS = 20
_FEWEST_SPECTRA, _MOST_SPECTRA = 4, 10
_LEVELS = (0.8, 0.15)  # the first weight's first and last deviation, over the cube's peak
_FALL = 1.5  # the power by which the weights' variance falls with their cosine's frequency
_AVERAGED = 4  # rounds
_GRAIN = 3.0  # The misfit of real optics is coloured, so it counts for more than white noise.
_MOMENTUM = 0.7
_FIRST_STEPS, _STEPS = 85, 8
_LEAST_NOISE = 6e-3  # a variance that stands for what so few spectra miss
_AROUND = 9  # pixels a side, over which an error is averaged


class _Weights:
    """The camera, from the weights of ``count`` spectra to the sensor."""

    def __init__(self, shot: Shot, count: int) -> None:
        self._camera, self._spectra = shot.camera, dct_matrix(shot.frames)[:count].astype("f")

    def cube(self, weights: Array) -> Array:
        return np.tensordot(self._spectra.T, weights, 1)

    def without_negative_light(self, weights: Array) -> Array:
        return np.tensordot(self._spectra, self.cube(weights).clip(0), 1)

    def forward(self, weights: Array) -> Array:
        return self._camera.forward(self.cube(weights))

    def adjoint(self, sensor: Array) -> Array:
        return np.tensordot(self._spectra, self._camera.adjoint(sensor), 1)


def solve_cube(
    shot: Shot, sensor: Sensor, is_bad: Array, rounds: int, workers: Workers
) -> ImageSolution:
    """Return the bands of a shot, without the readings that are bad."""
    noise = sensor.noise + sensor.gain * shot.light * shot.still.clip(0)
    kept = shot.taken & ~is_bad
    falls = (1 + np.arange(_MOST_SPECTRA, dtype="f")[:, None, None]) ** -_FALL
    # A spectrum is worth solving for if the mask's code would lift it above the noise.
    is_seen = _LEVELS[0] ** 2 * falls * shot.camera.masks.var() > sensor.noise / 16
    count = min(max(int(is_seen.sum()), _FEWEST_SPECTRA), shot.frames)
    camera, falls = _Weights(shot, count), falls[:count]
    first = _under_a_power_law(camera, shot, kept / (noise + _LEAST_NOISE), count)
    weights, guess, recent = first, first, [first]
    # The step brings in the noise of the readings that a pixel enters, which the denoiser is told.
    grain = _GRAIN * shot.camera.adjoint(noise.astype("f")).mean(axis=0)
    grain /= shot.camera.planes(shot.frames).mean(axis=0) + 1e-3
    multipliers, spread = np.zeros_like(shot.readings), shot.energy * (falls.sum() / shot.frames)
    for turn, level in enumerate(np.geomspace(*_LEVELS, rounds).tolist()):
        # A narrow spectrum shows its true peak only as the rounds sharpen it.
        peak = max(float(np.quantile(camera.cube(weights[:, ::2, ::2]), 0.9995)), 0.5)
        ridge = ((noise + _LEAST_NOISE) / (peak * level) ** 2).astype("f")

        def covariance(rows: Array, ridge: Array = ridge) -> Array:
            return np.asarray((camera.forward(falls * camera.adjoint(rows)) + ridge * rows) * kept)

        missed = (shot.readings - camera.forward(guess)) * kept - covariance(multipliers)
        multipliers += _by_rows(covariance, spread + ridge, missed)
        view = guess + falls * camera.adjoint(multipliers)
        variance = (level**2 + grain / peak**2) * falls
        denoised = Network.shipped().denoise(
            view / peak, variance, workers, views=(view_of(turn),)
        )[0]
        denoised = camera.without_negative_light(peak * denoised)
        weights, guess = denoised, denoised + _MOMENTUM * (denoised - weights)
        # Each round sees another mirror image, so the last few average out the denoiser's whims.
        recent = [*recent[1 - _AVERAGED :], weights]
        workers.report(turn / rounds)
    weights = np.mean(recent, axis=0)
    # The denoiser leaves about half as much of the first estimate's error as it removes.
    moved = np.square(weights - first).sum(axis=0) / (2 * shot.frames)
    error = running_sum(running_sum(moved, _AROUND, 0), _AROUND, 1) / _AROUND**2
    cube = camera.cube(weights)
    return shot.solution(cube, sensor.noise, is_bad, np.broadcast_to(error, cube.shape))


def _by_rows(covariance: Callable[[Array], Array], diagonal: Array, targets: Array) -> Array:
    """The prism mixes only the pixels of one row, so each row is a system of its own."""
    solved = conjugate_gradients(
        lambda rows: covariance(rows[:, 0])[:, None],
        lambda rows: rows / diagonal[:, None],
        targets[:, None].astype("f"),
        0.01,
        most_steps=_STEPS,
    )
    return solved[:, 0]


def _under_a_power_law(camera: _Weights, shot: Shot, precision: Array, count: int) -> Array:
    """Return the LMMSE estimate. Colour varies more slowly across a picture than brightness."""
    sides, order = shot.camera.masks.shape[:2], np.arange(count)[:, None, None]
    frequency = np.hypot(*np.ix_(*(np.arange(side) / side for side in sides))) + 0.01
    power = 1.5e-3 / (1 + order) ** 2 * np.where(order, frequency**-2.7 / 8, frequency**-2.2)
    penalty, precision = (1 / power).astype("f"), precision.astype("f")
    diagonal = (penalty + precision.mean() / 2).ravel()

    def backprojected(sensor: Array) -> Array:
        return dct_of_tiles(camera.adjoint(precision * sensor))

    def normal(flat: Array) -> Array:
        spectrum = flat.reshape(penalty.shape)
        effect = backprojected(camera.forward(idct_of_tiles(spectrum))) + penalty * spectrum
        return np.asarray(effect.reshape(flat.shape))

    targets = backprojected(shot.readings).reshape(1, 1, -1)
    found = conjugate_gradients(
        normal, lambda left: left / diagonal, targets, 1e-6, most_steps=_FIRST_STEPS
    )
    return idct_of_tiles(found.reshape(penalty.shape))
