"""Cameras that put a whole scene on a sensor in one exposure: a snapshot, or a blur."""

import math
import numbers
from abc import ABC, abstractmethod
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any, ClassVar

import numpy as np

from blockcs.arrays import Array, float_array, shape_text
from blockcs.errors import InputError
from blockcs.operators.limits import MAX_FRAME_SIZE, check_image_shape

MOST_FRAMES = 256  # in one snapshot
ONE_MASK = (
    "one mask for all the frames cannot tell them apart; give a mask for each frame, "
    "or the --shift between bands"
)


class Optics(ABC):
    """Its scene and its readings have different shapes. Both come with their planes first."""

    kind: ClassVar[str]

    @abstractmethod
    def sensor_shape(self, scene: tuple[int, ...]) -> tuple[int, int, int]:
        """Return the count, height and width of a scene's pictures, or refuse the scene."""

    @abstractmethod
    def pictures_of(self, planes: Array) -> Array:
        """Return what the sensor reads of a scene."""

    @abstractmethod
    def fields(self) -> dict[str, Any]:
        """Return what a measurement file keeps of the camera."""


@dataclass(frozen=True, eq=False)
class Snapshot(Optics):
    """A camera that adds up frames or bands on its sensor, each through a mask.

    Parameters
    ----------
    masks : (height, width, frames) array, or (height, width) for all the frames
        The share of the light that each pixel passes.
    shift : int
        The pixels by which each frame lands to the right of the last one, as behind a prism.

    Examples
    --------
    >>> camera = Snapshot(np.ones((4, 6)), shift=2)
    >>> camera.forward(np.ones((3, 4, 6)))[0].tolist()
    [1.0, 1.0, 2.0, 2.0, 3.0, 3.0, 2.0, 2.0, 1.0, 1.0]
    """

    masks: Array
    shift: int = 0
    kind: ClassVar[str] = "snapshot"

    def __post_init__(self) -> None:
        check_image_shape(np.shape(self.masks))
        object.__setattr__(self, "masks", masks := float_array(self.masks, "the masks"))
        if not isinstance(self.shift, numbers.Integral) or abs(self.shift) > masks.shape[1]:
            raise InputError(f"--shift is whole pixels, up to the masks' width, not {self.shift!r}")

    def __repr__(self) -> str:
        return f"Snapshot({shape_text(self.masks.shape)} masks, shift={self.shift})"

    def sensor_shape(self, scene: tuple[int, ...]) -> tuple[int, int, int]:
        if self.masks.max() <= 0 or self.masks.min() < -self.masks.max() / 4:
            raise InputError("a snapshot's masks must pass light: from 0, and not all 0")
        if not self.shift and (self._planes == self._planes[0]).all():
            raise InputError(ONE_MASK)
        count = math.prod(scene[2:])
        frames = self.masks.shape[2] if self.masks.ndim == 3 else count
        if scene[:2] != self.masks.shape[:2] or count % frames or not 1 < frames <= MOST_FRAMES:
            raise InputError(
                f"masks of {shape_text(self.masks.shape)} do not fit a scene of "
                f"{shape_text(scene)}; it needs their size, and whole shots of 2 to {MOST_FRAMES} "
                "frames"
            )
        return count // frames, scene[0], scene[1] + abs(self.shift) * (frames - 1)

    def pictures_of(self, planes: Array) -> Array:
        shots, *_ = self.sensor_shape((*planes.shape[1:], len(planes)))
        return np.stack([self.forward(frames) for frames in np.split(planes, shots)])

    def fields(self) -> dict[str, Any]:
        is_binary = np.isin(self.masks, (0, 1)).all()
        return {"masks": self.masks.astype(bool) if is_binary else self.masks, "shift": self.shift}

    def planes(self, frames: int) -> Array:
        """Return the masks as (frames, height, width)."""
        return np.broadcast_to(self._planes, (frames, *self.masks.shape[:2]))

    @cached_property
    def _planes(self) -> Array:
        return np.ascontiguousarray(np.moveaxis(np.atleast_3d(self.masks), 2, 0))

    def forward(self, frames: Array) -> Array:
        """Return the sensor's picture of one shot's (frames, height, width)."""
        count, height, width = frames.shape
        sensor = np.zeros(
            (height, width + abs(self.shift) * (count - 1)), np.result_type(frames, "f")
        )
        for place, mask, frame in zip(self._places(count), self.planes(count), frames, strict=True):
            sensor[:, place] += mask * frame
        return sensor

    def adjoint(self, sensor: Array) -> Array:
        """Return the transpose of `forward`, applied to a sensor's picture."""
        spare = sensor.shape[1] - self.masks.shape[1]
        count = spare // abs(self.shift) + 1 if self.shift else self.masks.shape[2]
        frames = np.stack([sensor[:, place] for place in self._places(count)])
        return np.asarray(frames * self.planes(count), frames.dtype)

    def _places(self, count: int) -> Iterator[slice]:
        for frame in range(count):
            left = self.shift * frame - min(self.shift * (count - 1), 0)
            yield slice(left, left + self.masks.shape[1])


@dataclass(frozen=True, eq=False)
class PSF(Optics):
    """A camera that blurs: a diffuser or a mask without a lens, or a lens out of focus.

    Parameters
    ----------
    picture : (height, width) or (height, width, 3) array
        The point spread function: what the sensor reads of a point in the middle of the scene.
    """

    picture: Array
    kind: ClassVar[str] = "psf"

    def __post_init__(self) -> None:
        check_image_shape(np.shape(self.picture))
        object.__setattr__(self, "picture", float_array(self.picture, "the PSF"))
        if not (self.picture.sum(axis=(0, 1)) > 0).all():
            raise InputError("the PSF holds no light; check the picture, and its --dark level")

    def __repr__(self) -> str:
        return f"PSF({shape_text(self.picture.shape)})"

    def sensor_shape(self, scene: tuple[int, ...]) -> tuple[int, int, int]:
        if self.picture.shape[2:] not in ((), scene[2:]):
            raise InputError(
                f"a PSF of {shape_text(self.picture.shape)} does not fit a picture of "
                f"{shape_text(scene)}; give one that is grey, or has as many colours"
            )
        if max(scene[:2]) > MAX_FRAME_SIZE:
            raise InputError(
                f"a picture through a PSF may have {MAX_FRAME_SIZE} pixels a side, not "
                f"{shape_text(scene[:2])}; bin it with a smaller --shape"
            )
        return math.prod(scene[2:]), scene[0], scene[1]

    def pictures_of(self, planes: Array) -> Array:
        from blockcs.operators.convolution import Convolution  # It is slow to import.

        blur = Convolution(self.kernels(len(planes)), planes.shape[1:])
        return np.asarray(blur.seen(planes) * blur.gains)

    def kernels(self, channels: int) -> Array:
        """Return the PSF as (channels, height, width)."""
        kernels = np.moveaxis(np.atleast_3d(self.picture), 2, 0)
        return np.broadcast_to(kernels, (channels, *kernels.shape[1:]))

    def fields(self) -> dict[str, Any]:
        return {"psf": self.picture}
