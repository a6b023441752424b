"""A Wiener filter on each block's DCT, with variances read from neighbouring frequencies."""

from functools import cache

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import (
    Block,
    block_view,
    dct,
    frequencies,
    from_blocks,
    idct,
    to_blocks,
    to_planes,
)
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History, in_parts
from blockcs.priors.canvas import LARGE_BLOCK, Canvas

_TILE = (32, 32)
_WINDOW = 3.0  # the standard deviation of a Gaussian over frequencies
_NOISE_MARGIN = 1.15  # a little more than the noise's energy is taken off


class BlockDCT(Prior):
    """Denoises each block on its own. Its mean passes through."""

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        if max(canvas.block) > LARGE_BLOCK:
            return canvas.denoise(_denoise_tiles, noisy)
        return in_parts(
            canvas.workers, lambda part: _denoise(noisy.part(part), canvas.block), noisy.mean
        )


def _denoise_tiles(planes: Array, variance: Array) -> tuple[Array, Array]:
    padded, spread = (to_planes(np.moveaxis(a, 0, 2), _TILE) for a in (planes, variance))
    levels = to_blocks(spread, _TILE).mean(axis=1, keepdims=True)
    mean, divergence, _ = _denoise(Belief(dct(to_blocks(padded, _TILE)), levels), _TILE)
    grid = block_view(padded, _TILE).shape[:3]
    denoised, slopes = (
        from_blocks(rows, grid)[:, : planes.shape[1], : planes.shape[2]]
        for rows in (idct(mean), np.broadcast_to(divergence, mean.shape))
    )
    return denoised, slopes


def _denoise(noisy: Belief, block: Block) -> Denoised:
    down, along, whitening, colouring, own_weight = _weights(block)
    energy = np.square(noisy.mean) / noisy.variance
    across = ((energy - _NOISE_MARGIN) * whitening).reshape(-1, block[1]) @ along
    signal = (down @ across.reshape(-1, *block)).reshape(energy.shape) * colouring
    rest = 1 / (1 + np.maximum(signal, 0))
    rest[..., 0] = 0
    gain = 1 - rest
    # A coefficient also raises its own variance, which adds to the derivative.
    divergence = gain.sum(axis=-1) + ((signal > 0) * energy * np.square(rest)) @ own_weight
    return Denoised(noisy.mean * gain, divergence[..., None] / gain.shape[-1])


@cache
def _weights(block: Block) -> list[Array]:
    """Energy falls with frequency, so it is levelled before it is averaged, and tilted back."""
    down, along = map(_window, block)
    tilt = np.square(frequencies(block) + 1)
    counted = np.arange(len(tilt)) > 0
    total = (down @ counted.reshape(block) @ along).ravel()
    arrays = (down, along, tilt * counted, 1 / (tilt * total), 2 / total)
    return [array.astype(np.float32) for array in arrays]


def _window(side: int) -> Array:
    index = np.arange(side)
    window = np.exp(-0.5 * np.square((index[:, None] - index) / _WINDOW))
    return np.where(window < 1e-6, 0, window)  # subnormal numbers are slow
