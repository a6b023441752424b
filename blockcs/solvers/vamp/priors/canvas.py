"""Lets a denoiser of whole images serve as a prior on blocks of DCT coefficients."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cache

import numpy as np
import scipy.fft

from blockcs.arrays import Array
from blockcs.sensing.blocks import block_view
from blockcs.solvers.protocols import Workers
from blockcs.solvers.vamp.belief import Belief, Denoised

PlaneDenoiser = Callable[[Array, Array, Workers], tuple[Array, Array]]
"""From noisy (channels, height, width) planes and each pixel's noise variance, to the denoised
planes and each pixel's derivative by its own input."""


@dataclass(frozen=True)
class Canvas:
    """A grid of blocks."""

    rows: int
    columns: int
    workers: Workers

    def planes(self, coefficients: Array) -> Array:
        """(blocks, channels, N) coefficients as (channels, height, width) pixels."""
        _, channels, length = coefficients.shape
        side = math.isqrt(length)
        basis = dct_basis(side)
        squares = coefficients.reshape(self.rows, self.columns, channels, side, side)
        planes = np.empty((channels, self.rows * side, self.columns * side), np.float32)
        np.matmul(basis.T, squares @ basis, out=np.moveaxis(block_view(planes, side), 0, 2))
        return planes

    def denoise(self, denoiser: PlaneDenoiser, noisy: Belief) -> Denoised:
        """Run the denoiser across the blocks' borders."""
        side = math.isqrt(noisy.mean.shape[-1])
        variance = noisy.variance.T.reshape(-1, self.rows, self.columns)
        variance = variance.repeat(side, axis=2).repeat(side, axis=1)
        planes, slopes = denoiser(self.planes(noisy.mean), variance, self.workers)
        basis = dct_basis(side)
        squares = basis @ np.moveaxis(block_view(planes, side), 0, 2) @ basis.T
        slope = np.moveaxis(block_view(slopes, side).mean(axis=(3, 4)), 0, 2)
        return Denoised(squares.reshape(noisy.mean.shape), slope.reshape(noisy.variance.shape))

    def denoise_band(self, denoiser: PlaneDenoiser, share: float, noisy: Belief) -> Denoised:
        """Keep the lowest ``share`` of each block's frequencies, and denoise that smaller image."""
        blocks, channels, length = noisy.mean.shape
        side = math.isqrt(length)
        kept = math.ceil(side * math.sqrt(share))
        if kept >= side:
            return self.denoise(denoiser, noisy)
        band = noisy.mean.reshape(blocks, channels, side, side)[..., :kept, :kept]
        small = self.denoise(denoiser, Belief(band.reshape(blocks, channels, -1), noisy.variance))
        squares = np.zeros((blocks, channels, side, side), np.float32)
        squares[..., :kept, :kept] = small.mean.reshape(band.shape)
        return Denoised(squares.reshape(noisy.mean.shape), small.slope * (kept / side) ** 2)


@cache
def dct_basis(side: int) -> Array:
    """The orthonormal DCT's matrix. Products with it beat the fast transform at these sizes."""
    return np.asarray(scipy.fft.dct(np.eye(side), axis=0, norm="ortho"), np.float32)
