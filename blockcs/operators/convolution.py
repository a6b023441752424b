"""A convolution that is cropped to a sensor, of a scene that may reach beyond it."""

import math

import numpy as np
from scipy import fft
from scipy.sparse.linalg import LinearOperator

from blockcs.arrays import Array


class Convolution(LinearOperator):  # type: ignore[misc]
    """From the ``scene``, which is the sensor with ``margins`` on each side, to the sensor."""

    def __init__(
        self, kernel: Array, sensor: tuple[int, ...], margins: tuple[int, ...] = (0, 0)
    ) -> None:
        self.scene = tuple(side + 2 * margin for side, margin in zip(sensor, margins, strict=True))
        self.window = tuple(slice(m, m + side) for side, m in zip(sensor, margins, strict=True))
        # The transform only needs room for what would wrap round onto the sensor.
        reach = np.maximum(np.add(sensor, margins) + np.array(kernel.shape) // 2, self.scene)
        self._size = [fft.next_fast_len(int(n), True) for n in np.maximum(reach, kernel.shape)]
        padded = np.pad(kernel, [(0, n - k) for n, k in zip(self._size, kernel.shape, strict=True)])
        centred = np.roll(padded, [-(side // 2) for side in kernel.shape], (0, 1))
        self._spectrum, self._sensor = fft.rfft2(centred.astype(np.float32)), sensor
        super().__init__(np.float32, (math.prod(sensor), math.prod(self.scene)))

    def _matvec(self, pixels: Array) -> Array:
        return self._filtered(pixels.reshape(self.scene), self._spectrum)[self.window].ravel()

    def _rmatvec(self, readings: Array) -> Array:
        sensor = np.zeros(self.scene, np.float32)
        sensor[self.window] = readings.reshape(self._sensor)
        return self._filtered(sensor, self._spectrum.conj()).ravel()

    def _filtered(self, picture: Array, spectrum: Array) -> Array:
        whole = fft.irfft2(fft.rfft2(picture.astype(np.float32), self._size) * spectrum, self._size)
        return np.asarray(whole[: self.scene[0], : self.scene[1]])
