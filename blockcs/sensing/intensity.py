"""How an image's numbers map to the range from black (0) to white (1)."""

import math

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array
from blockcs.errors import InputError, note

DataRange = tuple[float, float]
UNIT_RANGE: DataRange = (0.0, 1.0)


def checked_range(data_range: ArrayLike) -> DataRange:
    """``white`` or ``(black, white)`` as a pair of finite, increasing numbers."""
    try:
        ends = [float(end) for end in np.atleast_1d(data_range)]
        black, white = [0.0, *ends] if len(ends) == 1 else ends
    except (TypeError, ValueError):
        black = white = math.nan
    if not 0 < white - black < math.inf:
        raise InputError(
            f"the data range must be WHITE above 0, or BLACK and a larger WHITE, not {data_range!r}"
        )
    return black, white


def natural_range(image: Array) -> DataRange:
    """The range of an image that states none: its type's, or 0..1, or else its extremes."""
    if image.dtype.kind == "b":
        return UNIT_RANGE
    if has_type_range(image):
        limits = np.iinfo(image.dtype)
        return float(limits.min), float(limits.max)
    low, high = float(image.min()), float(image.max())
    if low >= 0 and high <= 1:
        return UNIT_RANGE
    return (low, high) if low < high else (min(low, 0.0), max(high, 0.0))


def announced_range(image: Array) -> DataRange:
    """`natural_range`, with a note if it had to be guessed or looks wrong."""
    black, white = natural_range(image)
    if not has_type_range(image) and (black, white) != UNIT_RANGE:
        note(
            f"the image's values run outside 0..1, so {black:g} is taken as black and {white:g} "
            "as white; set the data range (--data-range) to choose others"
        )
    elif image.dtype == np.uint16 and 0 < image.max() < 2**12:
        note(
            f"the image's values reach only {image.max()} of 65535, so it is nearly black; if the "
            "camera has fewer bits, set the data range (--data-range) to its white"
        )
    return black, white


def has_type_range(image: Array) -> bool:
    """Whether the type says what white is. Wider integers hold counts, and never fill theirs."""
    return image.dtype.kind != "f" and image.dtype.itemsize <= 2


def to_unit(image: Array, data_range: DataRange, dtype: type = np.float64) -> Array:
    """Map black to 0 and white to 1, without clipping."""
    black, white = data_range
    scaled: Array = np.subtract(image, black, dtype=dtype)
    scaled /= white - black
    return scaled


def robust_range(image: Array) -> DataRange:
    """Black and white for showing uncalibrated data, so that a few stray pixels do not set them."""
    black, white = np.percentile(image, [0.5, 99.5])
    if black < white:
        return float(black), float(white)
    half = abs(float(black)) or 1.0  # a flat image is shown mid-grey
    return float(black) - half, float(black) + half
