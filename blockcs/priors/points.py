"""A few points of light on an even background: rare in photographs, but common on a bench.

Each pixel is the background, or else Gaussian about a height m. EM learns the share of such
pixels, m and the variance, for each channel.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import dct, idct
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas

_EM_STEPS = 6
_DENSITIES = (0.02, 0.2)  # at the start, and at most
_FAINTEST = 1e-3  # of the brightest point, which is well above rounding


class Points(Prior):
    """A spike and a slab, on the pixels."""

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        pixels, noise = idct(noisy.mean, canvas.block).astype(np.float64), noisy.variance
        background = np.median(pixels, axis=(0, 2), keepdims=True)
        (density, most), height = np.array(_DENSITIES), np.zeros(1)
        variance = np.square(pixels - background).max(axis=(0, 2), keepdims=True) / 4 + noise.min()

        def mean(values: Array, weights: Array) -> Array:
            totals = (
                array.sum(axis=(0, 2), keepdims=True) for array in (values * weights, weights)
            )
            return np.asarray(next(totals) / (next(totals) + 1e-30))

        for _ in range(_EM_STEPS):
            above, total = pixels - background, variance + noise
            evidence = np.square(above) / noise - np.square(above - height) / total
            odds = (1 - density) / density * np.sqrt(total / noise)
            is_point = 1 / (1 + odds * np.exp(-0.5 * evidence.clip(-80, 80)))
            gain = variance / total
            size = height + gain * (above - height)
            background = mean(pixels, (1 - is_point) / noise)
            density = is_point.mean(axis=(0, 2), keepdims=True).clip(1e-6, most)
            height = mean(size, is_point)
            variance = mean(np.square(size - height) + gain * noise, is_point) + height**2 / 16
        doubt = is_point * (gain * noise + (1 - is_point) * np.square(size))
        denoised = dct(background + is_point * size, canvas.block).astype(np.float32)
        return Denoised(denoised, (doubt.mean(axis=-1, keepdims=True) / noise).astype(np.float32))


def count_points(pixels: Array, noise: Array | float) -> int:
    """Count the points that stand out of (blocks, channels, N) denoised pixels."""
    heights = np.abs(pixels - np.median(pixels, axis=(0, 2), keepdims=True))
    return int(np.sum(heights > np.maximum(3 * np.sqrt(noise), _FAINTEST * heights.max())))
