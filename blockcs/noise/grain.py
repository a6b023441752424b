"""The noise in a picture whose pixels are all known, told from the picture's own fine detail."""

import math

import numpy as np
from numpy.lib.stride_tricks import sliding_window_view

from blockcs.arrays import Array
from blockcs.noise.outliers import MEDIAN_SQUARE
from blockcs.noise.scales import robust_deviation
from blockcs.operators.blocks import dct_of_tiles

PATCH = 8  # pixels a side
_MOST_PATCHES = 4000
_QUIETEST = 0.1  # of the patches
_CAUTION = 3.0  # times the excess of the middle band, which is taken for texture in the finest
_BINS = 2**14
_MOST_PIXELS = 0.5


def finest_variance(planes: Array) -> float:
    """Return the variance of the finest diagonal detail without the edges, be it noise or not."""
    if min(planes.shape[1:]) < 2:
        return 0.0
    return float(robust_deviation(np.diff(np.diff(planes, axis=1), axis=2).ravel() / 2) ** 2)


def plain_noise(planes: Array) -> float:
    """Return the variance that is plainly white noise.

    Noise is as strong in the finest band as in the next, while texture falls with frequency. To
    smooth texture away costs far more than to leave some noise, so a falling spectrum gives 0.
    """
    bands = _in_quiet_patches(planes), _between_spectral_lines(planes)
    return float(max(0, *(fine - _CAUTION * max(middle - fine, 0) for middle, fine in bands)))


def _in_quiet_patches(planes: Array) -> tuple[float, float]:
    """Return the variances of the middle and the finest band, where the picture is quietest."""
    stride = max(PATCH // 2, math.isqrt(planes.size // _MOST_PATCHES))
    patches = sliding_window_view(planes, (PATCH, PATCH), (1, 2))[:, ::stride, ::stride]
    squares = np.square(dct_of_tiles(patches.reshape(-1, PATCH, PATCH)))
    octaves = np.digitize(np.add.outer(range(PATCH), range(PATCH)), (2, 4, 8))
    coarse, middle, finest = (squares[:, octaves == band].mean(axis=1) for band in (1, 2, 3))
    # The patches are chosen by a band of their own, so that the choice does not bias the others.
    is_quiet = coarse <= np.quantile(coarse, _QUIETEST)
    return middle[is_quiet].mean(), finest[is_quiet].mean()


def _between_spectral_lines(planes: Array) -> tuple[float, float]:
    """Return the same from medians of the frame's spectrum, since a grating has no quiet place."""
    taper = np.outer(*map(np.hanning, planes.shape[1:]))
    squares = np.square(dct_of_tiles(planes * taper)) / np.square(taper).mean() / MEDIAN_SQUARE
    radii = np.add.outer(*(np.arange(side) / side for side in planes.shape[1:]))
    is_middle, is_fine = (radii >= 0.5) & (radii < 1), radii >= 1
    return float(np.median(squares[:, is_middle])), float(np.median(squares[:, is_fine]))


def histogram_bounds(pixels: Array, step: float = 0.0) -> tuple[float, float]:
    """Return two bounds on the noise's variance: from any peaks of the histogram, and from peaks
    that hold most of the pixels, as the flat levels of a chart do.

    Gaussian noise damps the histogram's transform by ``exp(-w^2 v / 2)``. So a peak that is left,
    as a digital picture's levels leave one, shows that there is little. Periods under twice
    ``step`` are not heard, since the readings' own rounding makes them.
    """
    if np.ptp(pixels) <= 1e-9 * np.abs(pixels).max():  # a flat scene, but for rounding
        return 0.0, 0.0
    counts, edges = np.histogram(pixels, _BINS)
    width = edges[1] - edges[0]
    sizes = np.abs(np.fft.rfft(counts, 4 * _BINS))[1:] / pixels.size
    frequencies = 2 * np.pi * np.fft.rfftfreq(4 * _BINS, width)[1:]
    chance = 5 / math.sqrt(pixels.size)
    is_heard = (sizes > chance) & (frequencies * step < np.pi) & (frequencies * width < 1)
    bounds = -2 * np.log(sizes[is_heard].clip(max=1)) / np.square(frequencies[is_heard])
    bound = float(bounds.min(initial=np.inf))
    of_levels = float(bounds[sizes[is_heard] > _MOST_PIXELS].min(initial=np.inf))
    return (0.0, 0.0) if bound < width**2 else (bound, of_levels)
