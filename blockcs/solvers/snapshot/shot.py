"""One exposure, in units where the masks and the brighter pixels are about 1."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockcs.arrays import Array
from blockcs.operators.optics import Snapshot
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate

_SIDE = 5  # of the neighbourhood that a reading is held against
_FAR = 3.5  # a suspect's miss, over the upper quartile of those around it
_FAINT = 0.015  # a miss that does no harm
_SHARED, _FEWEST = 0.15, 8  # the share and the count of suspects that show a stuck value
_DIM = 0.3  # of one open mask; under so little light a reading says little of the scene's level


@dataclass(frozen=True)
class Shot:
    """``readings`` are 0 where they were not ``taken``."""

    camera: Snapshot
    frames: int
    readings: Array
    taken: Array
    scale: float = 1.0  # a pixel of 1, in the scene's units
    unit: float = 1.0  # a reading of 1, in the values' units

    @classmethod
    def of(cls, camera: Snapshot, frames: int, values: Array) -> "Shot":
        """Return the shot of a sensor's picture, which is NaN where a reading was not taken."""
        gain = float(np.quantile(camera.masks[::3, ::3], 0.99) or camera.masks.max() or 1)
        camera = replace(camera, masks=np.divide(camera.masks, gain, dtype=np.float32))
        taken, values = ~np.isnan(values), np.nan_to_num(values)
        peak = float(np.quantile(np.abs(values), 0.9) or np.abs(values).max() or 1)
        rough = cls(camera, frames, (values / peak).clip(-1e6, 1e6).astype("f"), taken)
        level = float(np.quantile(rough.still, 0.999).clip(0)) or 1.0
        return cls(camera, frames, rough.readings / level, taken, peak * level / gain, peak * level)

    def dimmed(self, factor: float) -> "Shot":
        """Return the same shot in units that are larger by this factor."""
        scale, unit = self.scale * factor, self.unit * factor
        return replace(self, readings=self.readings / factor, scale=scale, unit=unit)

    @cached_property
    def light(self) -> Array:
        """What each pixel of the sensor reads of a white scene."""
        return self.camera.forward(np.ones((self.frames, *self.camera.masks.shape[:2]), "f"))

    @cached_property
    def energy(self) -> Array:
        """The diagonal of ``A A'``, which has nothing else."""
        return self.camera.forward(self.camera.planes(self.frames))

    @cached_property
    def still(self) -> Array:
        """The level of the scene behind each reading, if it were still and smooth."""
        is_known = self.taken & (self.light > _DIM)
        return _local_quantile(
            np.where(is_known, self.readings / self.light.clip(_DIM), np.nan), 0.5
        )

    @cached_property
    def suspects(self) -> Array:
        """Which readings lie far from those around them, as hot and dead pixels do."""
        misses = np.abs(self.readings - self.light * self.still) / np.sqrt(self.energy + _DIM)
        usual = _local_quantile(np.where(self.taken, misses, np.nan), 0.75)
        return np.asarray(self.taken & (misses > _FAR * usual + _FAINT))

    @cached_property
    def stuck(self) -> Array:
        """Which readings have a value that many suspects share, and that their neighbours belie."""
        levels, counts = np.unique(self.readings[self.suspects], return_counts=True)
        is_shared = np.isin(self.readings, levels[counts > max(_SHARED * counts.sum(), _FEWEST)])
        return np.asarray(
            is_shared & (np.abs(self.readings - self.light * self.still) > 4 * _FAINT)
        )

    def solution(
        self, planes: Array, noise: float, is_bad: Array, variance: Array | None
    ) -> ImageSolution:
        """Return frames, the noise's variance and the bad pixels in the caller's units."""
        found = NoiseEstimate(math.sqrt(noise) * self.unit, is_bad.astype(np.float32))
        errors = None if variance is None else np.sqrt(variance) * np.float64(self.scale)
        return ImageSolution(planes * np.float64(self.scale), found, errors)


def _local_quantile(picture: Array, share: float) -> Array:
    """Return that of each pixel's neighbourhood without its NaN, or 0 if it has nothing else."""
    padded = np.pad(picture, _SIDE // 2, constant_values=np.nan)
    windows = np.sort(sliding_window_view(padded, (_SIDE, _SIDE)).reshape(*picture.shape, -1))
    places = (share * (np.sum(~np.isnan(windows), axis=-1, keepdims=True) - 1)).clip(0).round()
    return np.asarray(np.nan_to_num(np.take_along_axis(windows, places.astype(int), -1)[..., 0]))
