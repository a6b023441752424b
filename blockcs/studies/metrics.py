"""Picture quality. Both measures work strip by strip, so a large image needs little memory."""

import math
from collections.abc import Iterator

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, real_array, shape_text, spans
from blockcs.errors import InputError
from blockcs.sensing.intensity import (
    UNIT_RANGE,
    DataRange,
    checked_range,
    has_type_range,
    natural_range,
    to_unit,
)

_SSIM_WINDOW = 7
_PIXELS_AT_ONCE = 2**19


def psnr(
    original: ArrayLike, image: ArrayLike, *, data_range: float | DataRange | None = None
) -> float:
    """The peak signal-to-noise ratio in dB of ``image``, clipped to the range, to ``original``.

    The images are taken as `measure` takes and `reconstruct` returns them, so an 8-bit original
    can be compared with a result in 0..1. Equal images give infinity.

    Examples
    --------
    >>> round(psnr(np.zeros((8, 8), np.uint8), np.full((8, 8), 0.1)), 6)
    20.0
    """
    strips = _unit_strips(original, image, data_range, overlap=0)
    error = sum(float(np.square(truth - result).sum()) for truth, result in strips)
    return 10 * math.log10(np.size(original) / error) if error else math.inf


def ssim(
    original: ArrayLike, image: ArrayLike, *, data_range: float | DataRange | None = None
) -> float:
    """scikit-image's structural similarity; arguments as for `psnr`. NaN below 7x7 pixels."""
    from skimage.metrics import structural_similarity

    total = rows = 0.0
    for truth, result in _unit_strips(original, image, data_range, overlap=_SSIM_WINDOW - 1):
        if min(truth.shape[:2]) >= _SSIM_WINDOW:
            windows = len(truth) - _SSIM_WINDOW + 1
            total += windows * structural_similarity(truth, result, data_range=1, channel_axis=2)
            rows += windows
    return float(total / rows) if rows else math.nan


def display_ranges(
    original: Array, image: Array, data_range: float | DataRange | None
) -> tuple[DataRange, DataRange]:
    """Black and white of an original and of its reconstruction, each in its own units."""
    if data_range is not None:
        return checked_range(data_range), checked_range(data_range)
    original_range = natural_range(original)
    if has_type_range(image):
        return original_range, natural_range(image)
    return original_range, UNIT_RANGE if has_type_range(original) else original_range


def _unit_strips(
    original: ArrayLike, image: ArrayLike, data_range: float | DataRange | None, overlap: int
) -> Iterator[tuple[Array, Array]]:
    original, image = real_array(original, "the original"), real_array(image, "the image")
    if original.shape != image.shape:
        raise InputError(
            f"the original is {shape_text(original.shape)} but the image {shape_text(image.shape)}"
        )
    original_range, image_range = display_ranges(original, image, data_range)
    original, image = np.atleast_3d(original), np.atleast_3d(image)
    for span in spans(len(original), max(_PIXELS_AT_ONCE // original[0].size, 16)):
        strip = slice(span.start, span.stop + overlap)
        result = to_unit(image[strip], image_range).clip(0, 1)
        yield to_unit(original[strip], original_range), result
