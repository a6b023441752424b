"""Lets a denoiser of whole images serve as a prior on blocks of DCT coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import (
    Block,
    block_view,
    channels_of,
    dct,
    dct_of_tiles,
    idct,
    idct_of_tiles,
    planes_of,
    resized,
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
    visible: Block | None = None  # the corner of a block that the scene fills, if not all
    is_noise: bool = False  # whether the errors are a complete scan's noise, and so white too

    @property
    def scene(self) -> "Canvas":
        """The canvas of the blocks' visible corners."""
        return replace(self, block=self.visible, visible=None) if self.visible else self

    def cropped(self, coefficients: Array) -> Array:
        """Return the DCT coefficients of the blocks' visible corners."""
        return _resized(coefficients, self.block, self.visible or self.block)

    def padded(self, coefficients: Array) -> Array:
        """Return the DCT coefficients of whole blocks, from those of their visible corners."""
        return _resized(coefficients, self.visible or self.block, self.block)

    def mixed(self, array: Array) -> Array:
        """Mix the image's channels into the canvas's."""
        return array if self.rotation is None else self.rotation @ array

    def unmixed(self, array: Array) -> Array:
        """Mix the canvas's channels back into the image's."""
        return array if self.rotation is None else self.rotation.T @ array

    def pixels(self, coefficients: Array) -> Array:
        """Blocks of pixels, in the image's own channels."""
        return idct(self.unmixed(coefficients), self.block)

    def planes(self, blocks: Array) -> Array:
        """(channels, height, width), from (blocks, channels) rows of pixels or of one value."""
        return planes_of(blocks, self.grid, self.block)

    def blocks(self, planes: Array) -> Array:
        """Arrange (channels, height, width) planes as (blocks, channels) rows of pixels."""
        return channels_of(planes, self.block)

    def picture(self, coefficients: Array, band: float = 1) -> Array:
        """The planes of the lowest ``band`` of each axis's frequencies: a smaller picture."""
        height, width = self._sides(band)
        kept = coefficients.reshape(*self.grid, -1, *self.block)[..., :height, :width]
        return self._tiled(idct_of_tiles(kept), band)

    def spread(self, values: Array, band: float = 1) -> Array:
        """Spread one value for each block and channel over planes of the band's size."""
        return self._tiled(values.reshape(*self.grid, -1, 1, 1), band)

    def denoise(
        self,
        denoiser: Callable[[Array, Array], tuple[Array, Array]],
        noisy: Belief,
        band: float = 1,
    ) -> Denoised:
        """Denoise the `picture` of this band."""
        height, width = self._sides(band)
        answers = denoiser(self.picture(noisy.mean, band), self.spread(noisy.variance, band))
        tiles, derivatives = (self._tiles(planes, band) for planes in answers)
        mean = np.zeros((*tiles.shape[:3], *self.block), noisy.mean.dtype)
        mean[..., :height, :width] = dct_of_tiles(tiles)
        divergence = derivatives.sum(axis=(3, 4)) / noisy.mean.shape[-1]
        return Denoised(
            mean.reshape(noisy.mean.shape), divergence.reshape(noisy.variance.shape), answers[1]
        )

    def _sides(self, band: float) -> Block:
        height, width = (math.ceil(side * min(band, 1)) for side in self.block)
        return height, width

    def _tiles(self, planes: Array, band: float) -> Array:
        """A view as (rows, columns, channels, height, width)."""
        return np.moveaxis(block_view(planes, self._sides(band)), 0, 2)

    def _tiled(self, tiles: Array, band: float) -> Array:
        planes = np.empty((tiles.shape[2], *np.multiply(self.grid, self._sides(band))), np.float32)
        self._tiles(planes, band)[:] = tiles
        return planes


def _resized(coefficients: Array, block: Block, size: Block) -> Array:
    if size == block:
        return coefficients
    return dct(resized(idct(coefficients, block), block, size), size)


def resampled(planes: Array, sides: tuple[int, ...]) -> Array:
    """Smooth (channels, height, width) maps at another size: the nearest pixel will do."""
    rows, columns = (
        ((np.arange(new) + 0.5) * old / new).astype(int)
        for old, new in zip(planes.shape[1:], sides, strict=True)
    )
    return planes[:, rows[:, None], columns]
