"""Solves a picture through a PSF as an operator on a scene that is larger than the sensor."""

from collections.abc import Callable
from dataclasses import replace

import numpy as np

from blockcs.arrays import Array
from blockcs.measurements import Measurements
from blockcs.operators.convolution import Convolution
from blockcs.operators.limits import MAX_FRAME_SIZE
from blockcs.operators.optics import PSF
from blockcs.pipeline.result import Reconstruction

_WIDEST_MARGIN = 1 / 8  # of the sensor's side
_FAINT = 0.005  # of the PSF's light, which may fall beyond the margin


def through_psf(
    measured: Measurements, reconstruct: Callable[[Measurements], Reconstruction]
) -> Reconstruction:
    """Return the part of the scene before the sensor. Each colour may have a PSF of its own."""
    camera: PSF = measured.patterns  # type: ignore[assignment]
    kernels, sensor = np.moveaxis(np.atleast_3d(camera.picture), 2, 0), measured.shape[:2]
    margins = tuple(
        _margin(np.abs(kernels).sum(axis=(0, 2 - axis)), sensor[axis]) for axis in (0, 1)
    )
    results = []
    for kernel, values in zip(kernels, np.split(measured.values, len(kernels)), strict=True):
        blur = Convolution(kernel, sensor, margins)
        shape = (*blur.scene, *measured.shape[2:][: len(kernels) == 1])
        part = replace(
            measured,
            patterns=blur,
            values=values,
            shape=shape,
            block_shape=(shape[0], shape[1]),
            wavelengths=None,
        )
        results.append(reconstruct(part))

    def joined(pictures: list[Array | None]) -> Array | None:
        known = [picture[blur.window] for picture in pictures if picture is not None]
        return np.dstack(known).reshape(measured.shape) if known else None

    chances = [one.outlier_probability for one in results if one.outlier_probability is not None]
    return replace(
        results[0],
        image=np.asarray(joined([one.image for one in results])),
        error_std=joined([one.error_std for one in results]),
        outlier_probability=np.concatenate(chances) if chances else None,
        sensor_shape=sensor,
        seconds=sum(one.seconds for one in results),
        wavelengths=measured.wavelengths,
    )


def _margin(profile: Array, side: int) -> int:
    """Return how far beyond the sensor's edge a point still sends light to it.

    Around a wide PSF the readings could not settle so much, so there the scene is taken to be dark.
    """
    distances = np.abs(np.arange(len(profile)) - len(profile) // 2)
    beyond = 1 - np.bincount(distances, profile).cumsum() / profile.sum()
    reach = int(np.argmax(beyond < _FAINT))
    return min(reach, (MAX_FRAME_SIZE - side) // 2) if reach <= side * _WIDEST_MARGIN else 0
