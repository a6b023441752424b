"""The DCT of overlapping 8x8 patches, forwards and back, a row of patches at a time.

The transform is separable, so each row of pixels is transformed once and only the columns are done
for each patch. The last axis of every array runs over `LANES` patches side by side; its constant
length lets the compiler vectorise across them.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import dct_matrix
from blockcs.runtime.jit import kernel

SIDE = 8
AREA = SIDE * SIDE
MARGIN = SIDE - 1
LANES = 64
# Beside the sums of the row spectra are those of the patches' slopes and weights.
SUMS = SIDE + 2

_BASIS = dct_matrix(SIDE).astype(np.float32)
_WINDOW = np.kaiser(SIDE, 2).astype(np.float32)
_SYNTHESIS = np.ascontiguousarray((_BASIS * _WINDOW).T)


@kernel
def transform_rows(image: Array, top: int, left: int, frequencies: int, out: Array) -> None:
    """``out[y, v, x]``: frequency v of the 8 pixels from (y, x) of a tile with its margin."""
    height, width = image.shape
    line, columns = np.empty(LANES + MARGIN, np.float32), np.empty(LANES + MARGIN, np.uint64)
    for x in range(len(line)):
        columns[x] = _mirrored(left - MARGIN + x, width)
    for y in range(len(out)):
        row = _mirrored(top - MARGIN + y, height)
        for x in range(len(line)):
            line[x] = image[row, columns[x]]
        for v in range(frequencies):
            for x in range(LANES):
                total = np.float32(0)
                for k in range(SIDE):
                    total += _BASIS[v, k] * line[x + k]
                out[y, v, x] = total


@kernel
def transform_columns(spectra: Array, y: int, scale: Array, out: Array) -> None:
    """The first ``len(out)`` coefficients of the patches at row y, each patch times its scale."""
    for index in range(len(out)):
        v, u = divmod(index, SIDE)
        for x in range(LANES):
            total = np.float32(0)
            for k in range(SIDE):
                total += _BASIS[u, k] * spectra[y + k, v, x]
            out[index, x] = total * scale[x]


@kernel
def add_patches(
    coefficients: Array, scale: Array, slope: Array, weight: Array, y: int, sums: Array
) -> None:
    """Undo `transform_columns` and add to the sums. ``scale`` includes the weight."""
    for k in range(SIDE):
        for v in range(SIDE):
            for x in range(LANES):
                total = np.float32(0)
                for u in range(SIDE):
                    total += _SYNTHESIS[k, u] * coefficients[v * SIDE + u, x]
                sums[y + k, v, x] += scale[x] * total
        for x in range(LANES):
            sums[y + k, SIDE, x] += _WINDOW[k] * weight[x] * slope[x]
            sums[y + k, SIDE + 1, x] += _WINDOW[k] * weight[x]


@kernel
def restore_rows(sums: Array, top: int, left: int, image: Array, slope: Array) -> None:
    """Undo `transform_rows`, and write the weighted means of the pixels and the slopes."""
    pixels, slopes = np.empty(LANES, np.float32), np.empty(LANES, np.float32)
    weights, flat = np.empty(LANES, np.float32), sums.ravel()
    for y in range(MARGIN, len(sums) - MARGIN):
        pixels[:] = slopes[:] = weights[:] = 0
        for k in range(SIDE):
            for x in range(LANES):  # the last lanes read into the next row, and are never used
                at = np.uint64(y * SUMS * LANES + x + MARGIN - k)
                total = np.float32(0)
                for v in range(SIDE):
                    total += _SYNTHESIS[k, v] * flat[at + np.uint64(v * LANES)]
                pixels[x] += total
                slopes[x] += _WINDOW[k] * flat[at + np.uint64(SIDE * LANES)]
                weights[x] += _WINDOW[k] * flat[at + np.uint64((SIDE + 1) * LANES)]
        for x in range(min(LANES - MARGIN, image.shape[1] - left)):
            image[top + y - MARGIN, left + x] = pixels[x] / weights[x]
            slope[top + y - MARGIN, left + x] = slopes[x] / (weights[x] * AREA)


@kernel
def _mirrored(index: int, size: int) -> int:
    index %= 2 * size
    return min(index, 2 * size - 1 - index)
