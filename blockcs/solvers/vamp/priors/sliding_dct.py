"""Shrinks the DCT of overlapping 8x8 patches, and averages the patches.

A first pass thresholds, and a second is a Wiener filter that takes the first's result for the
signal. Patches that keep few coefficients carry less noise, and weigh more.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.solvers.jit import kernel
from blockcs.solvers.protocols import Workers
from blockcs.solvers.vamp.priors.canvas import dct_basis

_THRESHOLD = 2.6  # in standard deviations of the noise
# The pilot follows the input too, which adds this multiple of g (1 - g) to the slope of a gain g.
_PILOT_SLOPE = np.float32(1.3)

_SIDE = 8
_MARGIN = _SIDE - 1
# Patches side by side are done at once. A constant count lets the compiler vectorise across them.
_LANES = 64
_ROWS_PER_STRIP = 128

_BASIS = dct_basis(_SIDE)
_WINDOW = np.kaiser(_SIDE, 2).astype(np.float32)
_SYNTHESIS = np.ascontiguousarray((_BASIS * _WINDOW).T)


class _Pass(NamedTuple):
    """The planes of one channel that a pass reads and writes."""

    noisy: Array
    pilot: Array
    variance: Array
    denoised: Array
    slope: Array


def denoise_sliding(planes: Array, variance: Array, workers: Workers) -> tuple[Array, Array]:
    """See `PlaneDenoiser`."""
    pilot, denoised, slope = (np.empty_like(planes) for _ in range(3))
    strips = [
        (c, rows) for c in range(len(planes)) for rows in spans(planes.shape[1], _ROWS_PER_STRIP)
    ]

    def run(is_first: bool, out: Array) -> None:
        def filter_strip(strip: tuple[int, slice]) -> None:
            c, rows = strip
            images = _Pass(planes[c], pilot[c], variance[c], out[c], slope[c])
            _filter_strip(images, rows.start, rows.stop - rows.start, is_first)

        workers.each(filter_strip, strips)

    run(True, pilot)
    run(False, denoised)
    return denoised, slope


@kernel
def _filter_strip(images: _Pass, top: int, height: int, is_first: bool) -> None:
    """The 2-D DCT is separable, so rows are transformed once and only columns for each patch."""
    lines = height + 2 * _MARGIN
    noisy = np.empty((lines, _SIDE, _LANES), np.float32)
    pilot, variance = np.empty_like(noisy), np.empty_like(noisy)
    sums = np.empty((lines, _SIDE + 2, _LANES), np.float32)
    width = images.noisy.shape[1]
    for left in range(0, width, _LANES - _MARGIN):
        _transform_rows(images.noisy, top, left, _SIDE, noisy)
        _transform_rows(images.variance, top, left, 1, variance)
        if not is_first:
            _transform_rows(images.pilot, top, left, _SIDE, pilot)
        sums[:] = 0
        _shrink_patches(noisy, pilot, variance, is_first, sums)
        _restore_rows(sums, top, left, min(_LANES - _MARGIN, width - left), images)


@kernel
def _mirrored(index: int, size: int) -> int:
    if 0 <= index < size:
        return index
    index %= 2 * size
    return min(index, 2 * size - 1 - index)


@kernel
def _transform_rows(image: Array, top: int, left: int, frequencies: int, out: Array) -> None:
    """``out[y, v, x]``: frequency v of the 8 pixels from (y, x) of the tile and its margin."""
    height, width = image.shape
    line = np.empty(_LANES + _MARGIN, np.float32)
    columns = np.array([np.uint64(_mirrored(left - _MARGIN + x, width)) for x in range(len(line))])
    for y in range(len(out)):
        row = _mirrored(top - _MARGIN + y, height)
        for x in range(len(line)):
            line[x] = image[row, columns[x]]
        for v in range(frequencies):
            for x in range(_LANES):
                total = np.float32(0)
                for k in range(_SIDE):
                    total += _BASIS[v, k] * line[x + k]
                out[y, v, x] = total


@kernel
def _shrink_patches(
    noisy: Array, pilot: Array, variance: Array, is_first: bool, sums: Array
) -> None:
    """Add each patch's weighted row spectra to ``sums``, and after them its slope and weight."""
    one, level = np.float32(1), np.float32((_THRESHOLD**2 if is_first else 1) / _SIDE)
    shrunk = np.empty((_SIDE, _SIDE, _LANES), np.float32)
    noise, weight, slope = np.empty((3, _LANES), np.float32)
    for y in range(is_first, len(noisy) - _MARGIN, 2):  # the two passes share out the rows
        for x in range(_LANES):
            noise[x] = _column(variance, y, 0, 0, x) * level
            shrunk[0, 0, x] = _column(noisy, y, 0, 0, x)  # the mean passes through
            weight[x] = slope[x] = 1
        for v in range(_SIDE):
            for u in range(v == 0, _SIDE):
                if is_first:
                    for x in range(_LANES):
                        coefficient = _column(noisy, y, u, v, x)
                        gain = _soft_step(coefficient * coefficient / noise[x])
                        shrunk[v, u, x] = gain * coefficient
                        weight[x] += gain * gain
                else:
                    for x in range(_LANES):
                        expected = _column(pilot, y, u, v, x)
                        gain = one - noise[x] / (expected * expected + noise[x])
                        shrunk[v, u, x] = gain * _column(noisy, y, u, v, x)
                        weight[x] += gain * gain
                        slope[x] += gain + _PILOT_SLOPE * gain * (one - gain)
        for x in range(_LANES):
            weight[x] = one / (weight[x] * noise[x])
        for k in range(_SIDE):
            for v in range(_SIDE):
                for x in range(_LANES):
                    total = np.float32(0)
                    for u in range(_SIDE):
                        total += _SYNTHESIS[k, u] * shrunk[v, u, x]
                    sums[y + k, v, x] += weight[x] * total
            for x in range(_LANES):
                sums[y + k, _SIDE, x] += _WINDOW[k] * weight[x] * slope[x]
                sums[y + k, _SIDE + 1, x] += _WINDOW[k] * weight[x]


@kernel
def _column(spectra: Array, y: int, u: int, v: int, x: int) -> np.float32:
    """Coefficient (u, v) of the patch at (y, x)."""
    total = np.float32(0)
    for k in range(_SIDE):
        total += _BASIS[u, k] * spectra[y + k, v, x]
    return total


@kernel
def _soft_step(ratio: np.float32) -> np.float32:
    """From 0 to 1 as the ratio passes 1."""
    ratio = min(max(ratio, np.float32(0.01)), np.float32(100))
    power = (ratio * ratio) * (ratio * ratio)
    return power / (power + np.float32(1))


@kernel
def _restore_rows(sums: Array, top: int, left: int, width: int, images: _Pass) -> None:
    """Transform the rows back, and divide by the weights."""
    pixels, slopes, weights = np.empty((3, _LANES), np.float32)
    flat = sums.ravel()
    for y in range(_MARGIN, len(sums) - _MARGIN):
        pixels[:] = slopes[:] = weights[:] = 0
        for k in range(_SIDE):
            for x in range(_LANES):  # lanes past the width are never used
                at = np.uint64(y * (_SIDE + 2) * _LANES + x + _MARGIN - k)
                total = np.float32(0)
                for v in range(_SIDE):
                    total += _SYNTHESIS[k, v] * flat[at + np.uint64(v * _LANES)]
                pixels[x] += total
                slopes[x] += _WINDOW[k] * flat[at + np.uint64(_SIDE * _LANES)]
                weights[x] += _WINDOW[k] * flat[at + np.uint64((_SIDE + 1) * _LANES)]
        for x in range(width):
            images.denoised[top + y - _MARGIN, left + x] = pixels[x] / weights[x]
            images.slope[top + y - _MARGIN, left + x] = slopes[x] / (weights[x] * _SIDE**2)
