"""Least squares through a cropped convolution, by ADMM on the torus of its Fourier transform.

Two copies are split off the scene x. One is ``H x``, which meets the readings where there are any.
The other is x itself, which meets its bounds and a guess. Each step is then exact and cheap.
"""

import math
from operator import methodcaller

import numpy as np
from scipy import fft

from blockcs.arrays import Array
from blockcs.operators.convolution import Convolution
from blockcs.runtime.workers import Workers
from blockcs.solvers.deconvolution.readings import Readings

_RELAXATION = 1.6
_READINGS_TIE, _SCENE_TIE = 1.5, 9.0  # over the root of the ridge, and over the ridge


class _Copy:
    """A copy of ``filter * x`` on the torus, with its scaled multiplier."""

    def __init__(self, start: Array, spectrum: Array | float) -> None:
        self.value, self.filter, self.tie = start, spectrum, 1.0
        self.multiplier = np.zeros_like(start)

    def aim(self, tie: float, weight: Array, target: Array, floor: float) -> None:
        """From now on, draw the copy to a target with this weight, and to x with this tie."""
        self.multiplier *= self.tie / tie
        self.tie, self._floor, self._kept = tie, floor, tie / (tie + weight)
        self._drawn, self.pull = target * (1 - self._kept), fft.rfft2(self.value - self.multiplier)

    def follow(self, scene: Array) -> None:
        """Take the copy's step, after that of the scene's spectrum."""
        seen = fft.irfft2(self.filter * scene, self.value.shape[1:])
        self.multiplier += self.value + _RELAXATION * (seen - self.value)
        self.value = np.maximum(self._kept * self.multiplier + self._drawn, self._floor)
        self.multiplier -= self.value
        self.pull = fft.rfft2(self.value - self.multiplier)


class Splitting:
    """Each solve takes a few steps on from the last. Scenes are (channels, height, width)."""

    def __init__(self, blur: Convolution, readings: Readings) -> None:
        self._blur, self._readings, start = blur, readings, blur.on_torus(readings.values, "edge")
        self._seen, self._scene = _Copy(start, blur.spectrum), _Copy(np.zeros_like(start), 1.0)

    def under_a_law(self, penalty: Array, ridge: float, steps: int, workers: Workers) -> Array:
        """Minimise ``|y - H x|^2`` with a penalty on each frequency, of about the ridge's size.

        It is on the difference from a flat scene, so that the step to the dark torus is free.
        """
        blur, values = self._blur, self._readings.values
        flat = np.ones((len(values), *blur.scene), np.float32)
        flat *= (values.sum(axis=(1, 2)) / blur.seen(flat).sum(axis=(1, 2)))[:, None, None]
        self._aim(ridge, 0 * flat, flat)
        return self._run(penalty, fft.rfft2(blur.on_torus(flat)), steps, workers)

    def near(self, guess: Array, ridge: float, steps: int, workers: Workers) -> Array:
        """Minimise ``|y - H x|^2 + ridge |x - guess|^2``."""
        self._aim(ridge, np.full_like(guess, ridge), guess)
        return self._run(0.0, 0.0, steps, workers)

    def _aim(self, ridge: float, weight: Array, guess: Array) -> None:
        """Beyond the sensor nothing is read, and beyond the scene the torus is dark."""
        placed, readings = self._blur.on_torus, self._readings
        tie = min(_READINGS_TIE * math.sqrt(ridge), 1)
        self._seen.aim(tie, placed(readings.taken.astype("f")), placed(readings.values), -np.inf)
        weight = placed(weight, constant_values=np.inf)
        self._scene.aim(_SCENE_TIE * ridge, weight, placed(guess), readings.darkest)

    def _run(
        self, penalty: Array | float, mean: Array | float, steps: int, workers: Workers
    ) -> Array:
        copies, (height, width) = (self._seen, self._scene), self._blur.scene
        total = penalty + sum(one.tie * np.abs(one.filter) ** 2 for one in copies)
        first, second = ((one.tie * np.conj(one.filter) / total).astype("F") for one in copies)
        rest = np.asarray(penalty * mean / total, "F")
        for _ in range(steps):
            spectrum = first * self._seen.pull + second * self._scene.pull + rest
            workers.each(methodcaller("follow", spectrum), copies)
        return self._scene.value[:, :height, :width]
