"""With as many readings as pixels and no noise, the image is a matter of solving equations."""

import numpy as np

from blockcs.arrays import Array
from blockcs.sensing.blocks import dct, from_blocks
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate
from blockcs.solvers.robust import robust_deviation
from blockcs.solvers.vamp.linear import LinearStep

_WEAKEST = 4
_ROUNDING = 1e-6
# Far beyond what a block without noise gives by chance.
_MOST_MAGNIFICATION = 40.0
_FARTHEST_READING = 9.0


def shows_noise(linear: LinearStep, values: Array, means: Array) -> bool:
    """Whether (blocks, channels, M) values have outliers, or noise that inverting would magnify."""
    detail = values - means * linear.first_column
    rounding = _ROUNDING * np.abs(values).max(axis=-1)
    sizes = np.abs(detail)
    typical = np.quantile(sizes, 0.7, axis=-1)
    # Most of a small block's readings may vanish by chance.
    typical = np.maximum(typical, np.quantile(typical, 0.9) * 8 / values.shape[-1])
    is_far = sizes.max(axis=-1) > _FARTHEST_READING * typical + rounding
    coordinates = np.square(detail @ linear.left) / linear.gains
    chance = 1 + (64 / values.shape[-1]) ** 2  # a quantile of a few readings may be far too low
    allowed = (
        _MOST_MAGNIFICATION * chance * np.median(coordinates, axis=-1)
        + np.square(rounding) / linear.gains[0]
    )
    # Magnification exposes outliers too, so only near-orthogonal patterns need their own test.
    is_orthogonal = linear.gains[0] > 0.01
    return bool(
        (coordinates[..., :_WEAKEST].mean(axis=-1) > allowed).any()
        or (is_orthogonal and is_far.any())
    )


def invert(patterns: Array, values: Array, linear: LinearStep) -> ImageSolution:
    """The pixels that give (channels, rows, columns, M) values exactly."""
    rows = values.reshape(-1, len(patterns)).astype(np.float64)
    blocks = np.linalg.solve(patterns.astype(np.float64), rows.T).T
    # The most noise that the image's finest grain could be hiding.
    grain = np.quantile(robust_deviation(dct(blocks)[:, len(patterns) // 2 :]), 0.25)
    deviation = float(grain * linear.unit * np.sqrt(linear.gains[0]))
    noise = NoiseEstimate(deviation, np.zeros(values.shape, np.float32))
    return ImageSolution(from_blocks(blocks, values.shape[:3]), noise)
