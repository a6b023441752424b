"""A Wiener filter on each block's DCT, with variances read from neighbouring frequencies."""

import math
from functools import cache

import numpy as np

from blockcs.arrays import Array
from blockcs.solvers.protocols import Workers
from blockcs.solvers.vamp.belief import Belief, Denoised, in_parts

_WINDOW = 3.0  # the standard deviation of a Gaussian over frequencies
_NOISE_MARGIN = 1.15  # a little more than the noise's energy is taken off


def denoise_blocks(workers: Workers, noisy: Belief) -> Denoised:
    """Denoise each block on its own. Its mean passes through."""
    return in_parts(workers, lambda part: _denoise(noisy.part(part)), noisy.mean)


def _denoise(noisy: Belief) -> Denoised:
    side = math.isqrt(noisy.mean.shape[-1])
    window, whitening, colouring, own_weight = _weights(side)
    energy = np.square(noisy.mean) / noisy.variance
    across = ((energy - _NOISE_MARGIN) * whitening).reshape(-1, side) @ window
    signal = (window @ across.reshape(-1, side, side)).reshape(energy.shape) * colouring
    rest = 1 / (1 + np.maximum(signal, 0))
    rest[..., 0] = 0
    gain = 1 - rest
    # A coefficient also raises its own variance, which adds to the derivative.
    slope = gain.sum(axis=-1) + ((signal > 0) * energy * np.square(rest)) @ own_weight
    return Denoised(noisy.mean * gain, slope[..., None] / side**2)


@cache
def _weights(side: int) -> tuple[Array, Array, Array, Array]:
    """Energy falls with frequency, so it is levelled before it is averaged, and tilted back."""
    index = np.arange(side)
    window = np.exp(-0.5 * np.square((index[:, None] - index) / _WINDOW))
    window[window < 1e-6] = 0  # subnormal numbers are slow
    tilt = np.square(np.hypot(index[:, None], index) + 1)
    counted = np.ones((side, side))
    counted[0, 0] = 0
    total = window @ counted @ window
    flat = (tilt * counted, 1 / (tilt * total), 2 / total)
    whitening, colouring, own_weight = (array.ravel().astype(np.float32) for array in flat)
    return window.astype(np.float32), whitening, colouring, own_weight
