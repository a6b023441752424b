"""A tile's values, in the layout and on the scale that the model works in."""

from dataclasses import dataclass, replace

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.lattice import lattice_step
from blockcs.operators.blocks import Block, from_blocks, idct
from blockcs.solvers.spectral.power_law import PowerLaws

_LARGEST = 1e30  # beyond this a reading is an outlier whatever its size
_RESOLUTION = 1e-9


@dataclass(frozen=True)
class Readings:
    """(blocks, channels, M) values of an image whose brighter pixels are about 1."""

    values: Array  # 0 where not taken
    taken: Array
    level: float  # a pixel of 1, in the image's units
    step: float  # that they were rounded to, or 0
    grid: tuple[int, ...]  # rows and columns of blocks
    known_noise: float = 0.0  # a deviation that their noise is known to reach

    @classmethod
    def of(cls, laws: PowerLaws, values: Array, known_noise: float = 0.0) -> "Readings":
        """From (channels, rows, columns, M) values, which are NaN where not taken."""
        rows = np.array(np.moveaxis(values, 0, 2), np.float64, order="C")
        rows = rows.reshape(-1, len(values), values.shape[-1])
        taken = ~np.isnan(rows)
        rows[~taken] = 0
        level = _level(laws, rows, taken)
        unit = level * laws.sensor.unit
        step = lattice_step(values) / unit
        rows = (rows.clip(-_LARGEST * unit, _LARGEST * unit)) / unit
        return cls(rows, taken, level, step, values.shape[1:3], known_noise / unit)

    @property
    def least_noise(self) -> float:
        """The variance of their rounding, or of the known noise."""
        return max(self.step**2 / 12, self.known_noise**2) + _RESOLUTION**2

    def only(self, kept: Array) -> "Readings":
        """As if the others had not been taken."""
        return replace(self, values=self.values * kept, taken=kept)

    def planes(self, coefficients: Array, block: Block) -> Array:
        """(channels, height, width) pixels in the image's units."""
        blocks = idct(coefficients.swapaxes(0, 1).astype(np.float64), block)
        return self.level * from_blocks(blocks, (len(blocks), *self.grid), block)


def _level(laws: PowerLaws, rows: Array, taken: Array) -> float:
    """From each block's mean, or its spread where the patterns see little of the mean."""
    sizes, sees_mean = np.abs(rows), np.abs(laws.flat) >= np.abs(laws.flat).max() / 3
    levels = np.median(sizes, axis=-1)
    if laws.flat.any():
        means = np.median(sizes[..., sees_mean] / np.abs(laws.flat[sees_mean]), axis=-1)
        levels = np.maximum(means / np.sqrt(laws.sensor.pixels), levels * (sees_mean.mean() < 0.1))
    level = np.quantile(levels[levels > 0], 0.9, method="lower") if levels.any() else sizes.max()
    return float(level or 1.0) / laws.sensor.unit
