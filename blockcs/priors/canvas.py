"""Lets a denoiser of whole images serve as a prior on blocks of DCT coefficients."""

from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, block_view, dct_of_tiles, idct_of_tiles
from blockcs.priors.belief import Belief, Denoised
from blockcs.runtime.workers import Workers

PlaneDenoiser = Callable[[Array, Array, Workers], tuple[Array, Array]]
"""From noisy (channels, height, width) planes and each pixel's noise variance, to the denoised
planes and each pixel's derivative by its own input."""


@dataclass(frozen=True)
class Canvas:
    """A grid of blocks."""

    rows: int
    columns: int
    block: Block
    workers: Workers

    def planes(self, coefficients: Array) -> Array:
        """(blocks, channels, N) coefficients as (channels, height, width) pixels."""
        channels, (height, width) = coefficients.shape[1], self.block
        tiles = coefficients.reshape(self.rows, self.columns, channels, height, width)
        planes = np.empty((channels, self.rows * height, self.columns * width), coefficients.dtype)
        self._tiles(planes)[:] = idct_of_tiles(tiles)
        return planes

    def denoise(self, denoiser: PlaneDenoiser, noisy: Belief) -> Denoised:
        """Run the denoiser across the blocks' borders."""
        variance = noisy.variance.T.reshape(-1, self.rows, self.columns)
        variance = variance.repeat(self.block[1], axis=2).repeat(self.block[0], axis=1)
        planes, slopes = denoiser(self.planes(noisy.mean), variance, self.workers)
        mean, slope = dct_of_tiles(self._tiles(planes)), self._tiles(slopes).mean(axis=(3, 4))
        return Denoised(mean.reshape(noisy.mean.shape), slope.reshape(noisy.variance.shape))

    def denoise_band(self, denoiser: PlaneDenoiser, share: float, noisy: Belief) -> Denoised:
        """Keep the lowest ``share`` of each axis's frequencies, and denoise that smaller image."""
        height, width = (min(int(np.ceil(side * share)), side) for side in self.block)
        if (height, width) == self.block:
            return self.denoise(denoiser, noisy)
        leading = noisy.mean.shape[:2]
        band = noisy.mean.reshape(*leading, *self.block)[..., :height, :width]
        small = replace(self, block=(height, width)).denoise(
            denoiser, Belief(band.reshape(*leading, -1), noisy.variance)
        )
        tiles = np.zeros((*leading, *self.block), np.float32)
        tiles[..., :height, :width] = small.mean.reshape(band.shape)
        return Denoised(tiles.reshape(noisy.mean.shape), small.slope * (band.size / tiles.size))

    def _tiles(self, planes: Array) -> Array:
        return np.moveaxis(block_view(planes, self.block), 0, 2)
