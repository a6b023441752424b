"""A convolution that is cropped to a sensor, of a scene that may reach beyond it."""

import math
from typing import Any

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from blockcs.arrays import Array


class Convolution:
    """From the ``scene``, which is the sensor with ``margins`` on each side, to the sensor.

    The kernels are (1 or channels, height, width). Each is divided by its sum, which `gains` keeps.
    """

    def __init__(
        self, kernels: Array, sensor: tuple[int, ...], margins: tuple[int, ...] = (0, 0)
    ) -> None:
        self.gains = kernels.sum(axis=(1, 2), keepdims=True, dtype=np.float64)
        self.kernels, self.sensor, sides = kernels / self.gains, sensor, np.array(kernels.shape[1:])
        self.scene = tuple(side + 2 * margin for side, margin in zip(sensor, margins, strict=True))
        self.window = tuple(slice(m, m + side) for side, m in zip(sensor, margins, strict=True))
        # The transform only needs room for what would wrap round onto the sensor.
        reach = np.maximum(np.add(sensor, margins) + sides // 2, np.maximum(self.scene, sides))
        self.torus = [fft.next_fast_len(int(n), True) for n in reach]
        padded = np.pad(self.kernels, [(0, 0), *((0, n) for n in self.torus - sides)])
        self.spectrum = fft.rfft2(np.roll(padded, -(sides // 2), (1, 2)).astype(np.float32))

    def seen(self, planes: Array) -> Array:
        """Return what the sensor reads of a scene's (channels, height, width)."""
        return self._filtered(planes, self.spectrum)[:, *self.window]

    def on_torus(self, planes: Array, mode: Any = "constant", **fill: float) -> Array:
        """Return pictures of the scene's or the sensor's size in their place on the torus."""
        starts = np.subtract(self.scene, planes.shape[1:]) // 2
        ends = self.torus - starts - planes.shape[1:]
        return np.pad(planes, [(0, 0), *zip(starts, ends, strict=True)], mode, **fill)

    def as_operator(self) -> LinearOperator:
        """Return the first kernel, with its gain, as an operator on flat pictures."""

        def forward(pixels: Array) -> Array:
            return np.ravel(self.seen(pixels.reshape(1, *self.scene)) * self.gains)

        def adjoint(readings: Array) -> Array:
            spread = self.on_torus(readings.reshape(1, *self.sensor))
            return np.ravel(self._filtered(spread, self.spectrum.conj()) * self.gains)

        shape = math.prod(self.sensor), math.prod(self.scene)
        return LinearOperator(shape, forward, adjoint, dtype=np.float32)

    def _filtered(self, planes: Array, spectrum: Array) -> Array:
        whole = fft.irfft2(fft.rfft2(planes.astype(np.float32), self.torus) * spectrum, self.torus)
        return np.asarray(whole[:, : self.scene[0], : self.scene[1]])
