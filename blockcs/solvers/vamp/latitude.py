"""How far a pattern's reading may miss its guess before it is taken for an outlier.

A dense random pattern averages the errors of all the pixels, so it misses by a Gaussian amount of
the usual size. Structured patterns do not, and their honest readings must not be thrown away.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array

_CHANCE = 3.0
_HEAVY_TAILS = 40.0


class Latitude(NamedTuple):
    """A factor on the variance of each pattern's guess."""

    factor: Array | float
    # Smooth patterns each see a few frequencies of their own, so the others never predict them.
    are_smooth: bool

    def widened(self, variance: Array, first_variance: Array) -> Array:
        """The variance to allow, given this round's and the first round's."""
        if self.are_smooth:
            return np.maximum(variance, 1.5 * first_variance * self.factor)
        return variance * self.factor


USUAL = Latitude(1.0, are_smooth=False)


def latitude_of(patterns: Array, matrix: Array) -> Latitude:
    """Given the patterns and their DCT."""
    peak = float(np.abs(patterns).max())
    # A smooth pattern picks up more of an image, whose energy falls with frequency.
    index = np.arange(math.isqrt(matrix.shape[1]))
    spectrum = 1 / np.square(np.hypot(index[:, None], index) + 1).ravel().astype(np.float32)
    spectrum[0] = 0
    exposure = np.square(matrix / peak) @ spectrum
    smoothness = np.maximum(exposure / max(_CHANCE * np.median(exposure), 1e-30), 1).clip(max=1e3)
    # A pattern of few pixels may sit on an edge, which gives its misses heavy tails.
    squares = np.square(patterns / peak)
    pixels = np.square(squares.sum(axis=1)) / np.maximum(np.vecdot(squares, squares), 1e-30)
    is_thin = pixels < min(2 * _HEAVY_TAILS, patterns.shape[1] / 8)
    latitude = smoothness**3 * (1 + is_thin * _HEAVY_TAILS / np.maximum(pixels, 1))
    are_smooth = bool(smoothness.max() > 4)
    return (
        Latitude(latitude.astype(np.float32), are_smooth) if are_smooth or is_thin.any() else USUAL
    )
