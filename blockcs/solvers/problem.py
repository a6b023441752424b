"""One tile's problem: the operator, the readings, which were taken, and their scale."""

import math
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.lattice import commonest, lattice_step
from blockcs.noise.scales import LARGEST_VALUE, row_quantile, weighted_medians
from blockcs.operators.base import Operator
from blockcs.operators.blocks import channels_of, nearest_blocks, planes_of, resized
from blockcs.priors.power_law import PowerLaws
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate

_RESOLUTION = 1e-9


@dataclass(frozen=True)
class Problem:
    """The problem ``values = A x + noise`` in each block, with brighter pixels of about 1."""

    operator: Operator
    values: Array  # (blocks, channels, M), and 0 where not taken
    taken: Array
    grid: tuple[int, ...]  # rows and columns of blocks
    scale: float  # a pixel of 1, in the image's units
    least_noise: float  # a variance: that of their rounding, or one that they are known to reach
    most_noise: float = np.inf
    trusts_readings: bool = False  # so that none is taken for an outlier

    @classmethod
    def of(
        cls, operator: Operator, values: Array, least_std: float = 0.0, most_std: float = np.inf
    ) -> "Problem":
        """Scale (channels, rows, columns, M) values, which are NaN where not taken."""
        rows = np.array(np.moveaxis(values, 0, 2), np.float64, order="C")
        rows = rows.reshape(-1, len(values), values.shape[-1])
        unit, taken = _brightness(operator, rows), ~np.isnan(rows)
        most = (most_std / unit) ** 2 + _RESOLUTION**2
        least = max(lattice_step(values) / unit / 12**0.5, least_std / unit) ** 2 + _RESOLUTION**2
        rows = np.where(taken, rows, 0).clip(-LARGEST_VALUE * unit, LARGEST_VALUE * unit) / unit
        scale = unit / operator.unit
        return cls(operator, rows, taken, values.shape[1:3], scale, min(least, most), most)

    @property
    def laws(self) -> PowerLaws:
        """The power laws as the operator sees them. It is factorised on first use."""
        return self.operator.derived(PowerLaws.of)

    @cached_property
    def counts(self) -> Array:
        """The number of readings taken in each block, as a column."""
        return np.asarray(self.taken.sum(axis=-1, keepdims=True))

    @cached_property
    def heard(self) -> Array:
        """Which readings speak of the spread. A coarse sensor's commonest one does not."""
        return np.asarray(self.taken & (self.values != commonest(self.values[self.taken])))

    @property
    def ratio(self) -> float:
        """The number of readings taken for each pixel."""
        return float(self.counts.mean()) / math.prod(self.operator.visible)

    def bounded(self, noise: float) -> float:
        """Return a noise variance, held within what is known of the noise."""
        return min(max(noise, self.least_noise), self.most_noise)

    def only(self, kept: Array) -> "Problem":
        """Return the problem as if only the kept readings had been taken."""
        return replace(self, values=self.values * kept, taken=kept)

    def planes(self, blocks: Array) -> Array:
        """Arrange (blocks, channels, N) pixels as (channels, height, width)."""
        return planes_of(blocks, self.grid, self.operator.block)

    def blocks(self, planes: Array) -> Array:
        """Arrange (channels, height, width) pixels as (blocks, channels, N)."""
        return channels_of(planes, self.operator.block)

    def without_means(self) -> tuple[Array, Array]:
        """Return each block's mean coefficient by least squares, and the readings less it."""
        flat = self.operator.flat * self.taken
        means = self._known(np.vecdot(flat, self.values) / (np.vecdot(flat, flat) + 1e-300))
        return means, self.values - means * flat

    @cached_property
    def robust_means(self) -> tuple[Array, Array]:
        """The blocks' means by medians, and the readings less them, NaN where not taken."""
        values, flat = np.where(self.taken, self.values, np.nan), self.operator.flat
        means = self._known(weighted_medians(values, flat))
        return means, values - means * flat

    def _known(self, means: Array) -> Array:
        """Return the means as a column. A block whose mean is unseen takes the nearest one's."""
        is_blind = ~(self.taken & (self.operator.flat != 0)).any(axis=-1).T.reshape(-1, *self.grid)
        if is_blind.any() and not is_blind.all():
            filled = means.T.reshape(is_blind.shape)[*nearest_blocks(is_blind)]
            means = filled.reshape(len(filled), -1).T
        return means[..., None]

    def solution(
        self, blocks: Array, noise: float, outliers: Array, error_std: Array | None = None
    ) -> ImageSolution:
        """Return the pixels, the noise and the outliers in the caller's units."""
        deviation = float(np.sqrt(noise)) * self.scale * self.operator.unit
        probability = outliers.swapaxes(0, 1).reshape(blocks.shape[1], *self.grid, -1)
        visible = self.operator.visible
        rows = resized(blocks, self.operator.block, visible).astype(np.float64)
        planes = self.scale * planes_of(rows, self.grid, visible)
        found = NoiseEstimate(deviation, probability.astype(np.float32))
        return ImageSolution(planes, found, error_std)


def _brightness(operator: Operator, rows: Array) -> float:
    """Estimate the level of the brighter pixels, from the blocks' means or else their spread."""
    sizes, flat = np.abs(rows), np.abs(operator.flat)
    sees_mean = flat >= flat.max() / 3
    levels = row_quantile(sizes, 0.5)
    if flat.any():
        means = row_quantile(sizes[..., sees_mean] / flat[sees_mean], 0.5)
        levels = np.maximum(means / np.sqrt(operator.pixels), levels * (sees_mean.mean() < 0.1))
    if levels.any():
        return float(np.quantile(levels[levels > 0], 0.9, method="lower"))
    return float(np.nanmax(sizes, initial=0)) or 1.0
