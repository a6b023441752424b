"""Which of an image's numbers are black and white. Units are inferred here and nowhere else."""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array
from blockcs.errors import InputError, note

DataRange = tuple[float, float]
UNIT_RANGE: DataRange = (0.0, 1.0)


class _Presumed(tuple[float, float]):
    """A range that nobody stated, so the pixels may overrule it."""


PRESUMED_RANGE: DataRange = _Presumed(UNIT_RANGE)

_PIXELS_TO_JUDGE = 2**16
_OVERSHOOT = 1.0  # of the range; no usable reconstruction strays farther beyond black or white
_PLAIN_MATCH = 0.7  # an error, over the original's own level
_PLAIN_GAIN = 1.5


class Ranges(NamedTuple):
    """Black and white of an original and of its reconstruction, each in its own units."""

    original: DataRange
    image: DataRange


def checked_range(data_range: ArrayLike) -> DataRange:
    """Return ``white`` or ``(black, white)`` as a pair of finite, increasing numbers."""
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


def to_unit(image: Array, data_range: DataRange, dtype: type = np.float64) -> Array:
    """Map black to 0 and white to 1, without clipping."""
    black, white = data_range
    scaled: Array = np.subtract(image, black, dtype=dtype)
    scaled /= white - black
    return scaled


def type_range(image: Array) -> DataRange | None:
    """Return the range of the image's type, if that says what black and white are.

    Integers of over 16 bits hold counts, and so do signed ones that leave half of theirs unused.
    """
    if image.dtype.kind == "b":
        return UNIT_RANGE
    if image.dtype.kind == "f" or image.dtype.itemsize > 2:
        return None
    limits = np.iinfo(image.dtype)
    if limits.min < 0 and int(image.max()) - int(image.min()) <= limits.max:
        return None
    return float(limits.min), float(limits.max)


def natural_range(image: Array) -> DataRange:
    """Return the range of an image that states none: its type's, 0..1, or else its extremes."""
    if of_type := type_range(image):
        return of_type
    low, high = float(image.min()), float(image.max())
    if low >= 0 and high <= 1:
        return UNIT_RANGE
    return (low, high) if low < high else (min(low, 0.0), max(high, 0.0))


def robust_range(image: Array) -> DataRange:
    """Return black and white for showing uncalibrated data, ignoring a few stray pixels."""
    black, white = np.percentile(image, [0.5, 99.5])
    if black < white:
        return float(black), float(white)
    if image.min() < image.max():  # those few pixels are the picture
        return float(image.min()), float(image.max())
    half = abs(float(black)) or 1.0  # a flat image is shown mid-grey
    return float(black) - half, float(black) + half


def range_to_measure(image: Array) -> DataRange:
    """Return an image's `natural_range`, with a note if it had to be guessed or looks wrong."""
    black, white = natural_range(image)
    if not type_range(image) and (black, white) != UNIT_RANGE:
        note(
            f"the image's values run outside 0..1, so {black:g} is taken as black and {white:g} "
            "as white; set the data range (--data-range) to choose others"
        )
    elif white == 2**16 - 1 and 0 < image.max() < 2**12:
        note(
            f"the image's values reach only {image.max()} of 65535, so it is nearly black; if the "
            "camera has fewer bits, set the data range (--data-range) to its white"
        )
    return black, white


def range_to_write(image: Array, data_range: float | DataRange | None) -> DataRange:
    """Return the range to clip a picture to, with a note if it is guessed or leaves it black."""
    if data_range is None:
        return _stretched(image, "the data is uncalibrated", "write .npy or .tif to keep the units")
    chosen = checked_range(data_range)
    if chosen == UNIT_RANGE:
        chosen = type_range(image) or chosen
    levels = to_unit(_sample(image), chosen)
    is_outside = np.abs(levels - 0.5) > 0.5 + _OVERSHOOT
    # A failed solver's errors go both ways, and leave the mean where it was.
    if data_range is PRESUMED_RANGE and abs(np.mean(np.sign(levels) * is_outside)) > 0.005:
        return _stretched(image, "the image is not in 0..1", "set data_range to choose others")
    if levels.std() / 2 < levels.mean() and 0 < np.ptp(levels) <= levels.max() < 2 / 255:
        note(
            f"the image reaches only {image.max():.3g} where {chosen[1]:g} is white, so the "
            "picture is black; set the data range (--data-range) to its white"
        )
    return chosen


def ranges_to_compare(
    original: Array, image: Array, data_range: float | DataRange | None
) -> Ranges:
    """Return the units of an original and its reconstruction: the usual, unless others fit.

    If the image is the original at a scale that nothing explains, there is a note.
    """
    readings = _possible_ranges(original, image, data_range)
    samples = _sample(original), _sample(image)
    pairs = [tuple(map(to_unit, samples, ranges)) for ranges in readings]
    with np.errstate(all="ignore"):  # a black original matches nothing
        for ranges, (truth, result) in zip(readings, pairs, strict=True):
            is_a_picture = truth.mean() < 1 + _OVERSHOOT
            if is_a_picture and _size(result - truth) < _PLAIN_MATCH * _size(truth):
                chosen = ranges
                break
        else:
            chosen = readings[0]
        truth, result = pairs[readings.index(chosen)]
        gain = _size(result) / _size(truth)
        truth, result = truth - truth.mean(), result - result.mean()
        likeness = np.mean(truth * result) / (_size(truth) * _size(result))
    if likeness > 0.7 and not 1 / _PLAIN_GAIN < gain < _PLAIN_GAIN:
        note(
            f"the image is not in the reference's units (it is about {gain:.3g} times as bright), "
            "so a score means little; scale it, or give its white as the data range (--data-range)"
        )
    return chosen


def _possible_ranges(
    original: Array, image: Array, data_range: float | DataRange | None
) -> list[Ranges]:
    """Return the ways to read the pair's units, with the documented one first."""
    of_original, of_image = type_range(original), type_range(image)
    if data_range is None:
        own = natural_range(original)
        if image.dtype == original.dtype and image.dtype.kind != "f":
            return [Ranges(own, own)]
        usual = of_image or (UNIT_RANGE if of_original else own)
        return [Ranges(own, usual), Ranges(own, own)]
    stated = checked_range(data_range)
    readings = [Ranges(stated, stated)]
    if of_original:  # the range may be that of only one of the two
        black, white = to_unit(np.array(stated), of_original)
        readings += [Ranges(stated, (black, white)), Ranges(of_original, stated)]
    return [*readings, Ranges(stated, of_image or UNIT_RANGE)]


def in_units_of(picture: Array, data_range: DataRange) -> Array:
    """Scale a picture to this range if its type says what white is, and else leave it."""
    if not (of_type := type_range(picture)):
        return picture
    black, white = data_range
    return black + (white - black) * to_unit(picture, of_type)


def _stretched(image: Array, reason: str, cure: str) -> DataRange:
    black, white = robust_range(image)
    note(f"{reason}, so the picture runs from {black:.3g} (black) to {white:.3g} (white); {cure}")
    return black, white


def _sample(image: Array) -> Array:
    return np.asarray(image.flat[:: image.size // _PIXELS_TO_JUDGE | 1])


def _size(levels: Array) -> np.floating:
    return np.float64(np.sqrt(np.mean(np.square(levels))))
