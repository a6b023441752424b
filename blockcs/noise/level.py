"""The variance of the noise, from the picture's quiet regions.

In a block's spectrum, fine grain looks just like noise. But noise is spread evenly over the
picture, and detail is not. So the modes are projected back on the pixels, in a few bands, and
each small region gets a contrast of its own. The quiet regions then show the noise.
"""

import math
from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.likelihood import Energies
from blockcs.operators.blocks import Block
from blockcs.operators.modes import Modes

_BAND_ENDS = 1 - np.array(
    [0.75, 0.5, 0.25, 0.12, 0.05, 0.015, 0]
)  # shares of the modes, weakest first
_MODES_PER_REGION = 16
_MOST_REGIONS = 800
_CANDIDATES = np.geomspace(1e-3, 1.2, 16)  # the noise, over the weakest band's variance


@dataclass(frozen=True)
class QuietRegions:
    """Estimates the noise from the energies of bands of modes in small regions of a block."""

    modes: Modes
    bands: list[Array]
    variances: Array  # (spectra, bands)
    counts: Array  # (regions, bands) how many modes' worth lies in each

    @classmethod
    def of(cls, modes: Modes, order: Array, variances: Array) -> "QuietRegions":
        """Make the bands from an ``order`` of modes, weakest first, and each law's variances."""
        ends = np.ceil(_BAND_ENDS * len(order)).astype(int)
        bands = [band for band in np.split(order, ends)[:-1] if band.size]
        footprints = modes.footprints(bands).reshape(-1, modes.operator.pixels)
        counts = _region_sums(footprints, modes.operator.block, variances.shape[1]).T
        means = np.array([variances[:, band].mean(axis=1) for band in bands]).T
        return cls(modes, bands, means, counts)

    def noise(self, amounts: Array, coverage: Array, spare: Energies) -> float:
        """Return the noise's variance, from the modes' (blocks, modes) amounts.

        Where the noise cannot be told from detail, the answer is 0.
        """
        if not self.bands or not coverage.any():
            return 0.0
        rows = _sample(len(amounts), max(_MOST_REGIONS // len(self.counts), 1))
        amounts, coverage = amounts[rows], coverage[rows]
        sums = np.stack([self._energies(amounts, band) for band in self.bands], axis=-1)
        shares = np.stack([coverage[:, band].mean(axis=1) for band in self.bands], axis=-1)
        regions = _sample(sums[..., 0].size, _MOST_REGIONS)
        sums, counts = (
            array.reshape(-1, len(self.bands))[regions]
            for array in (sums, self.counts * shares[:, None])
        )
        seen = counts.sum(axis=0) > 0
        weakest = np.min(sums.sum(axis=0)[seen] / counts.sum(axis=0)[seen], initial=np.inf)
        if not 1e-30 < weakest < np.inf:
            return 0.0
        cost, _ = spare._replace(sums=sums, counts=counts).profile(
            self.variances, weakest * _CANDIDATES
        )
        cost = cost.min(axis=0)
        posterior = np.exp(cost.min() - cost)
        share = float(posterior @ _CANDIDATES / posterior.sum())
        if cost[0] < cost.min() + 1:
            share *= max(1 - coverage.sum(axis=1).mean() / (self.modes.operator.pixels - 1), 0)
        return float(weakest * min(share, 1))

    def _energies(self, amounts: Array, band: Array) -> Array:
        operator = self.modes.operator
        kept: Array = np.zeros_like(amounts, operator.precision)
        kept[:, band] = amounts[:, band]
        squares = np.square(self.modes.pictures(kept), dtype=np.float64)
        return _region_sums(squares, operator.block, amounts.shape[1])


def _region_sums(rows: Array, block: Block, modes: int) -> Array:
    side = math.sqrt(_MODES_PER_REGION * max(math.prod(block) / modes, 1))
    sums = rows.reshape(-1, *block)
    for axis, length in enumerate(block, 1):
        count = max(int(length / side + 1e-9), 1)
        sums = np.add.reduceat(sums, np.arange(count) * length // count, axis=axis)
    return sums.reshape(len(rows), sums.shape[1] * sums.shape[2])


def _sample(count: int, most: int) -> Array:
    """Draw seeded places, since a stride could fall in step with the picture."""
    return np.sort(np.random.default_rng(0).permutation(count)[:most])


def quietest_variance(blocks: Array, visible: Block, block: Block) -> Array:
    """Estimate white noise in rows of pixels, from the finest detail of their quiet regions."""
    tiles = blocks.reshape(-1, *block)[:, : visible[0] // 2 * 2, : visible[1] // 2 * 2]
    down = tiles[:, ::2] - tiles[:, 1::2]
    squares = np.square(down[..., ::2] - down[..., 1::2]) / 4
    half = squares.shape[1:]
    means = _region_sums(squares, half, squares[0].size // 4)
    means /= _region_sums(np.ones((1, *half), np.float32), half, squares[0].size // 4)
    return np.quantile(means, 0.1, axis=-1).reshape(*blocks.shape[:-1], 1).astype(np.float32)
