"""Decides between two versions of a run's readings, by the pictures that they give.

Each version is solved as if it had no noise, so whatever is wrong with it shows as grain. Its cost
is about the nats that it takes to describe that grain, any hot pixel, any negative light, and the
readings that the solver had to leave out.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import unnoted
from blockcs.noise.scales import quantile_deviation
from blockcs.operators.base import Operator
from blockcs.runtime.workers import IN_PLACE
from blockcs.solvers.protocols import ImageSolution

_MARGIN = 0.05  # nats for each pixel, by which a proposal must win beyond chance
_PRECISION = 0.05  # of the description, over the root mean square of the pictures' difference
_PEAK = 0.08  # the weight of the picture's range over its contrast, which shows a hot pixel
_NEGATIVE = 5.0  # nats, if all the light is; without it a pinhole ties with its negative
_NOISE = 1e-4  # that the solver is told of, over the readings' spread
_SIDE = 128  # pixels that are solved, unless a block is larger


class Version(NamedTuple):
    """Readings as a solver takes them: (channels, rows, columns, M), and NaN where not taken."""

    camera: Operator
    values: Array
    keeps_readings: bool = False  # or else the solver may leave outliers out


def stands(proposed: Version, plain: Version) -> bool:
    """Return whether the proposed readings give a plainly better picture than the plain ones."""
    place = _where_they_differ(proposed, plain)
    first, second = _solved(proposed, place), _solved(plain, place)
    step = _PRECISION * math.sqrt(np.square(first.planes - second.planes).mean()) + 1e-300
    chance = 1 / math.sqrt(plain.values[place].size)
    return _cost(first, step) < _cost(second, step) - _MARGIN - chance


def _where_they_differ(one: Version, other: Version) -> tuple[slice, ...]:
    """Return the channel and the few blocks around the largest difference, or else reading."""
    count = min(one.camera.count, other.camera.count)
    changes = np.nansum(np.abs(one.values[..., :count] - other.values[..., :count]), axis=-1)
    sizes = changes if changes.any() else np.nansum(np.abs(one.values), axis=-1)
    lengths = (1, *(max(_SIDE // side, 1) for side in one.camera.block))
    centre = np.unravel_index(sizes.argmax(), sizes.shape)
    starts = np.clip(
        np.subtract(centre, np.floor_divide(lengths, 2)),
        0,
        np.maximum(np.subtract(sizes.shape, lengths), 0),
    )
    return tuple(slice(start, start + n) for start, n in zip(starts, lengths, strict=True))


def _solved(version: Version, place: tuple[slice, ...]) -> ImageSolution:
    from blockcs.solvers.image_vamp.solver import ImageVAMP  # slow to import

    values = version.values[place].astype(np.float64)
    noise = _NOISE * float(quantile_deviation(values.ravel(), 0.9))
    solver = ImageVAMP(prior="block-dct", noise_std=noise, keep_readings=version.keeps_readings)
    with unnoted():
        return solver.prepare_image(version.camera.channel(place[0].start))(values, IN_PLACE)


def _cost(solution: ImageSolution, step: float) -> float:
    assert solution.noise
    planes = solution.planes
    # Mixed differences pass over ramps, and over edges along the rows or columns.
    grain = np.log(np.abs(np.diff(np.diff(planes, axis=1), axis=2)) + step).mean()
    peak = (np.ptp(planes) + step) / (planes.std() + step)
    negative = np.square(np.minimum(planes, 0)).sum() / (np.square(planes).sum() + 1e-300)
    # A reading that is left out takes its place and its size to describe.
    share = float(np.mean(solution.noise.outlier_probability > 0.5))
    left_out = share * (1 - math.log(share * _PRECISION)) if share else 0.0
    return float(grain + _PEAK * math.log(peak) + _NEGATIVE * negative + left_out)
