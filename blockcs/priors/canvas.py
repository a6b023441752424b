"""Lets a denoiser of whole images serve as a prior on blocks of DCT coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import (
    Block,
    block_view,
    dct_of_tiles,
    from_blocks,
    idct,
    idct_of_tiles,
    to_blocks,
)
from blockcs.priors.belief import Belief, Denoised
from blockcs.runtime.workers import Workers

LARGE_BLOCK = 64
"""A longer side holds unlike places, which one spectrum would not suit."""


@dataclass(frozen=True)
class Canvas:
    """A grid of blocks, whose channels are the image's over ``scale``, mixed by ``rotation``."""

    grid: tuple[int, ...]
    block: Block
    workers: Workers
    rotation: Array | None = None
    scale: float = 1.0
    is_white: bool = True  # the errors

    def mixed(self, array: Array) -> Array:
        """From the image's channels to these."""
        return array if self.rotation is None else self.rotation @ array

    def unmixed(self, array: Array) -> Array:
        """The inverse of `mixed`."""
        return array if self.rotation is None else self.rotation.T @ array

    def pixels(self, coefficients: Array) -> Array:
        """Blocks of pixels, in the image's own channels."""
        return idct(self.unmixed(coefficients), self.block)

    def planes(self, blocks: Array) -> Array:
        """(channels, height, width), from (blocks, channels) rows of pixels or of one value."""
        rows = np.broadcast_to(blocks, (*blocks.shape[:2], math.prod(self.block))).swapaxes(0, 1)
        return from_blocks(rows, (len(rows), *self.grid), self.block)

    def blocks(self, planes: Array) -> Array:
        """The inverse of `planes`."""
        rows = to_blocks(planes, self.block)
        return rows.reshape(len(planes), -1, rows.shape[-1]).swapaxes(0, 1)

    def denoise(
        self,
        denoiser: Callable[[Array, Array], tuple[Array, Array]],
        noisy: Belief,
        band: float = 1,
    ) -> Denoised:
        """Keep the lowest ``band`` of each axis's frequencies, and denoise that smaller picture."""
        height, width = (int(np.ceil(side * min(band, 1))) for side in self.block)
        (rows, columns), channels = self.grid, noisy.mean.shape[1]
        coefficients = noisy.mean.reshape(rows, columns, channels, *self.block)

        def tiles(planes: Array) -> Array:
            return np.moveaxis(block_view(planes, (height, width)), 0, 2)

        planes, variance = np.empty((2, channels, rows * height, columns * width), np.float32)
        tiles(planes)[:] = idct_of_tiles(coefficients[..., :height, :width])
        tiles(variance)[:] = noisy.variance.reshape(rows, columns, channels, 1, 1)
        planes, derivatives = denoiser(planes, variance)
        mean = np.zeros_like(coefficients)
        mean[..., :height, :width] = dct_of_tiles(tiles(planes))
        divergence = tiles(derivatives).sum(axis=(3, 4)) / noisy.mean.shape[-1]
        return Denoised(mean.reshape(noisy.mean.shape), divergence.reshape(noisy.variance.shape))
