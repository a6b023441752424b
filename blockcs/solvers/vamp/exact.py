"""With as many readings as pixels and no noise, the image is a matter of solving equations."""

import numpy as np

from blockcs.arrays import Array
from blockcs.sensing.blocks import dct, from_blocks
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate
from blockcs.solvers.robust import robust_deviation
from blockcs.solvers.vamp.latitude import Latitude
from blockcs.solvers.vamp.linear import LinearStep

_WEAKEST = 4
_ROUNDING = 1e-6
# Far beyond what a block without noise gives by chance.
_MOST_MAGNIFICATION = 40.0
_FARTHEST_READING = 9.0
_FEW_READINGS = 64
_BRIGHTEST = 3.0  # over the 99th percentile of the pixels


def invert_if_noiseless(
    patterns: Array, values: Array, linear: LinearStep, means: Array, latitude: Latitude
) -> ImageSolution | None:
    """The pixels that give (channels, rows, columns, M) values exactly, unless noise shows.

    ``means`` is each block's first coefficient, in the order of the values.
    """
    count = len(patterns)
    rows = values.reshape(-1, count).astype(np.float64)
    peak = float(np.abs(rows).max()) or 1.0
    detail = (rows - np.outer(means * linear.unit, linear.first_column)) / peak
    rounding = _ROUNDING * np.abs(rows).max(axis=-1) / peak
    if linear.gains[0] < 0.5 and _magnifies_noise(linear, detail, rounding):
        return None
    blocks = np.linalg.solve(patterns.astype(np.float64), rows.T).T
    # Magnification exposes outliers too, so only near-orthogonal patterns need their own test.
    is_suspect = linear.gains[0] > 0.01 and _has_far_readings(detail, rounding)
    # Few or structured readings have heavy tails of their own, so there the pixels must tell.
    may_be_honest = count < _FEW_READINGS or np.max(latitude.factor) > 1
    if is_suspect and not (may_be_honest and _look_like_light(blocks)):
        return None
    # The most noise that the image's finest grain could be hiding.
    grain = np.quantile(robust_deviation(dct(blocks)[:, count // 2 :]), 0.25)
    deviation = float(grain * linear.unit * np.sqrt(linear.gains[0]))
    noise = NoiseEstimate(deviation, np.zeros(values.shape, np.float32))
    return ImageSolution(from_blocks(blocks, values.shape[:3]), noise)


def _magnifies_noise(linear: LinearStep, detail: Array, rounding: Array) -> bool:
    """Whether the directions that the patterns barely see would come out far too large."""
    coordinates = np.square(detail @ linear.left) / linear.gains
    chance = 1 + (_FEW_READINGS / detail.shape[-1]) ** 2  # a median of few may be far too low
    allowed = _MOST_MAGNIFICATION * chance * np.median(coordinates, axis=-1)
    allowed += np.square(rounding) / linear.gains[0]
    return bool((coordinates[:, :_WEAKEST].mean(axis=-1) > allowed).any())


def _has_far_readings(detail: Array, rounding: Array) -> bool:
    sizes = np.abs(detail)
    typical = np.quantile(sizes, 0.7, axis=-1)
    # Most of a small block's readings may vanish by chance.
    typical = np.maximum(typical, np.quantile(typical, 0.9) * 8 / detail.shape[-1])
    return bool((sizes.max(axis=-1) > _FARTHEST_READING * typical + rounding).any())


def _look_like_light(pixels: Array) -> bool:
    bright = np.quantile(pixels, 0.99)
    return bool(pixels.min() >= -1e-4 * bright and pixels.max() <= _BRIGHTEST * bright)
