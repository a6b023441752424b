"""Picture quality. Both measures work strip by strip, so a large image needs little memory."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, shape_text, spans
from blockcs.errors import InputError
from blockcs.intensity import DataRange, ranges_to_compare, robust_range, to_unit
from blockcs.pixels import image_array

_SSIM_WINDOW = 7
_PIXELS_AT_ONCE = 2**19


def psnr(
    original: ArrayLike, image: ArrayLike, *, data_range: float | DataRange | None = None
) -> float:
    """Return the peak signal-to-noise ratio in dB of ``image``, which is first clipped.

    An 8- or 16-bit original can be compared with a result in 0..1 or in its own units. A result
    on any other scale gets a warning. Pixels that either array masks are left out. Equal images
    give infinity.

    Examples
    --------
    >>> round(psnr(np.zeros((8, 8), np.uint8), np.full((8, 8), 0.1)), 6)
    20.0
    """
    if np.ma.is_masked(original) or np.ma.is_masked(image):
        original, image = _unmasked(original, image)
    truth, result = _pair(original, image)
    strips = _unit_strips(truth, result, data_range, overlap=0)
    error = sum(float(np.square(one - other).sum()) for one, other in strips)
    return 10 * math.log10(truth.size / error) if error else math.inf


def ssim(
    original: ArrayLike, image: ArrayLike, *, data_range: float | DataRange | None = None
) -> float:
    """Return scikit-image's structural similarity, or NaN for an image below 7x7 pixels.

    The units are as for `psnr`. The channels are the last axis or, if at most four, the first.
    """
    from skimage.metrics import structural_similarity  # slow to import

    pair = _pair(original, image)
    shape = pair[0].shape
    if len(shape) not in (2, 3):
        raise InputError(f"ssim takes HEIGHTxWIDTH[xCHANNELS] images, not {shape_text(shape)}")
    if len(shape) == 3 and shape[0] <= 4 < shape[2]:
        pair = np.moveaxis(pair[0], 0, 2), np.moveaxis(pair[1], 0, 2)
    total = rows = 0.0
    for truth, result in _unit_strips(*pair, data_range, overlap=_SSIM_WINDOW - 1):
        if min(truth.shape[:2]) >= _SSIM_WINDOW:
            windows = len(truth) - _SSIM_WINDOW + 1
            total += windows * structural_similarity(
                truth, result, win_size=_SSIM_WINDOW, data_range=1, channel_axis=2
            )
            rows += windows
    return float(total / rows) if rows else math.nan


def spectral_angle(original: Array, cube: Array) -> float:
    """Return the mean angle in degrees between the spectra of two cubes that are 0 for black.

    The original's black pixels have no direction, and are left out.

    >>> round(spectral_angle(np.array([[[1, 0], [0, 0]]]), np.array([[[3, 3], [1, 2]]])), 6)
    45.0
    """
    pairs = (original, cube), (original, original), (cube, cube)
    both, own, other = (np.einsum("ijk,ijk->ij", *pair, dtype=float) for pair in pairs)
    cosines = (both / np.sqrt(own * other).clip(np.finfo(float).tiny))[own > 0].clip(-1, 1)
    return float(np.degrees(np.arccos(cosines)).mean()) if cosines.size else math.nan


def expected_psnr(error: float, image: Array, data_range: DataRange | None) -> float:
    """Return the PSNR of an rms error. Without a range, the peak is the picture's own."""
    black, white = data_range or robust_range(image)
    return 20 * math.log10((white - black) / error) if error else math.inf


def sharpness(image: Array) -> float:
    """Return a picture's rms slope over its rms level, which a blur can only lower.

    The slopes are taken across two pixels, where noise and invented grain count for less.

    >>> ramp = np.arange(64.0).reshape(8, 8)
    >>> sharpness(ramp) == sharpness(4 * ramp) > sharpness(np.ones((8, 8)))
    True
    """
    unit = image / (float(np.abs(image).max()) or 1.0)  # squares might overflow
    steps = unit[2:] - unit[:-2], unit[:, 2:] - unit[:, :-2]
    slopes = sum(float(np.vdot(step, step)) for step in steps)
    return math.sqrt(slopes / (float(np.vdot(unit, unit)) or 1.0)) / 2


def _pair(original: ArrayLike, image: ArrayLike) -> tuple[Array, Array]:
    original, image = image_array(original, "the original"), image_array(image, "the image")
    if original.shape != image.shape:
        raise InputError(
            f"the original is {shape_text(original.shape)} but the image {shape_text(image.shape)}"
        )
    return original, image


def _unmasked(original: ArrayLike, image: ArrayLike) -> tuple[Array, Array]:
    """Return the pixels that neither image masks, as two columns."""
    truth, result = _pair(np.ma.filled(original, 0), np.ma.filled(image, 0))
    is_seen = ~(np.ma.getmask(original) | np.ma.getmask(image))
    if not is_seen.any():
        raise InputError("every pixel is masked, so there is nothing to compare")
    return truth[is_seen][:, None], result[is_seen][:, None]


def _unit_strips(
    original: Array, image: Array, data_range: float | DataRange | None, overlap: int
) -> Iterator[tuple[Array, Array]]:
    ranges = ranges_to_compare(original, image, data_range)
    original, image = np.atleast_3d(original), np.atleast_3d(image)
    for span in spans(len(original), max(_PIXELS_AT_ONCE // original[0].size, 16)):
        strip = slice(span.start, span.stop + overlap)
        result = to_unit(image[strip], ranges.image).clip(0, 1)
        yield to_unit(original[strip], ranges.original), result
