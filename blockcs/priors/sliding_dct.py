"""Shrinks the DCT of overlapping 8x8 patches, and averages the patches.

A first pass thresholds, and a second is a Wiener filter that takes the first's result, the pilot,
for the signal. Patches that keep few coefficients carry less noise, and weigh more.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.priors.patch_colour import find_mirrors, reflect, reflect_diagonal
from blockcs.priors.patch_rows import (
    AREA,
    LANES,
    MARGIN,
    SIDE,
    SUMS,
    add_patches,
    restore_rows,
    transform_columns,
    transform_rows,
)
from blockcs.runtime.jit import kernel
from blockcs.runtime.workers import Workers

_THRESHOLD = 2.6  # in standard deviations of the noise
_FREQUENCIES = np.hypot(*np.divmod(np.arange(AREA), SIDE))
# The pilot follows the input too, which adds this multiple of g (1 - g) to the slope of a gain g.
_PILOT_SLOPE = np.float32(1.3)
_ROWS_PER_STRIP = 128


class _Pass(NamedTuple):
    """The planes that a pass reads and writes."""

    is_first: bool
    thresholds: Array
    noisy: Array
    variance: Array
    pilot: Array
    denoised: Array
    slope: Array


def denoise_sliding(
    planes: Array, variance: Array, workers: Workers, *, tilt: float = 0.0
) -> tuple[Array, Array]:
    """See `ImagePrior.denoise_planes`. The threshold rises by ``tilt`` at each frequency."""
    thresholds = (_THRESHOLD + tilt * (_FREQUENCIES - 3)).astype(np.float32)
    pilot, denoised, slope = (np.empty_like(planes) for _ in range(3))
    strips = [(rows.start, rows.stop) for rows in spans(planes.shape[1], _ROWS_PER_STRIP)]
    for is_first, out in ((True, pilot), (False, denoised)):
        images = _Pass(is_first, thresholds, planes, variance, pilot, out, slope)
        workers.each(partial(_filter_strip, images), strips)
    return denoised, slope


@kernel
def _filter_strip(images: _Pass, rows: tuple[int, int]) -> None:
    channels, _, width = images.noisy.shape
    top, lines = rows[0], rows[1] - rows[0] + 2 * MARGIN
    spectra = np.empty((3, channels, lines, SIDE, LANES), np.float32)
    sums = np.empty((channels, lines, SUMS, LANES), np.float32)
    for left in range(0, width, LANES - MARGIN):
        for c in range(channels):
            transform_rows(images.noisy[c], top, left, SIDE, spectra[0, c])
            transform_rows(images.variance[c], top, left, 1, spectra[1, c])
            if not images.is_first:
                transform_rows(images.pilot[c], top, left, SIDE, spectra[2, c])
        sums[:] = 0
        _shrink_patches(
            spectra[0], spectra[1], spectra[2], images.is_first, images.thresholds, sums
        )
        for c in range(channels):
            restore_rows(sums[c], top, left, images.denoised[c], images.slope[c])


@kernel
def _shrink_patches(
    noisy: Array, variance: Array, pilot: Array, is_first: bool, thresholds: Array, sums: Array
) -> None:
    """Coefficients are in units of their patch's noise."""
    channels, lines = noisy.shape[:2]
    coefficients = np.empty((channels, AREA, LANES), np.float32)
    expected = np.empty_like(coefficients)
    precision = np.empty((channels, LANES), np.float32)
    kept, slope, mirrors = (
        np.empty_like(precision),
        np.empty_like(precision),
        np.empty_like(precision),
    )
    mean_of_patch, scale = np.full(LANES, 1 / SIDE, np.float32), np.empty(LANES, np.float32)
    follows_colour = channels == 3 and not is_first

    for y in range(is_first, lines - MARGIN, 2):  # the two passes share out the rows
        for c in range(channels):
            transform_columns(variance[c], y, mean_of_patch, precision[c : c + 1])
            for x in range(LANES):
                precision[c, x] = np.float32(1) / np.sqrt(precision[c, x])
            transform_columns(noisy[c], y, precision[c], coefficients[c])
            if not is_first:
                transform_columns(pilot[c], y, precision[c], expected[c])
        if follows_colour:
            find_mirrors(expected, mirrors)
            reflect(expected, mirrors)
            reflect(coefficients, mirrors)
        kept[:] = slope[:] = 1  # the patch's mean passes through
        for c in range(channels):
            if is_first:
                _threshold(coefficients[c], thresholds, kept[c])
            else:
                _wiener(coefficients[c], expected[c], kept[c], slope[c])
        if follows_colour:
            reflect(coefficients, mirrors)
            reflect_diagonal(kept, mirrors)
            reflect_diagonal(slope, mirrors)
        for c in range(channels):
            weight = kept[c]
            for x in range(LANES):
                scale[x] = precision[c, x] / kept[c, x]
                weight[x] = precision[c, x] * scale[x]
            add_patches(coefficients[c], scale, slope[c], weight, y, sums[c])


@kernel
def _threshold(coefficients: Array, thresholds: Array, kept: Array) -> None:
    """A smooth step, since a hard one makes the iteration flicker."""
    for index in range(1, AREA):
        for x in range(LANES):
            ratio = abs(coefficients[index, x]) / thresholds[index]
            power = min(max(ratio, np.float32(0.1)), np.float32(10)) ** 8
            gain = power / (power + np.float32(1))
            coefficients[index, x] *= gain
            kept[x] += gain * gain


@kernel
def _wiener(coefficients: Array, expected: Array, kept: Array, slope: Array) -> None:
    one = np.float32(1)
    for index in range(1, AREA):
        for x in range(LANES):
            gain = one - one / (expected[index, x] * expected[index, x] + one)
            coefficients[index, x] *= gain
            kept[x] += gain * gain
            slope[x] += gain + _PILOT_SLOPE * gain * (one - gain)
