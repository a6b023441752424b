"""Draws a picture towards the linear estimate, as far as it looks like a Gaussian texture.

A denoiser gains by telling edges from quiet places. On even grain there is nothing to tell, and the
linear estimate is the best there is.
"""

from dataclasses import replace

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import dct, to_blocks
from blockcs.solvers.protocols import ImageSolution
from blockcs.solvers.spectral.sensor import Sensor

_CELL = 4
_UNEVENNESS, _TRUST = np.array([0.6, 1.5]), (0.55, 1.0)
_WITH_GRAIN = 0.45


def trust_in(planes: Array, *, keeps_grain: bool) -> float:
    """The weight that the picture deserves, by the log of its cells' mean energy over their
    geometric mean. A denoiser that ``keeps_grain`` leaves any picture more even."""
    plane = (planes.sum(axis=0) / (max(planes.max(), -planes.min()) or 1)).astype(np.float32)
    rows, columns = ((side - 1) // _CELL for side in plane.shape)
    if rows * columns < 2:
        return _TRUST[0]
    plane = plane[: rows * _CELL + 1, : columns * _CELL + 1]
    energy = np.square(np.diff(plane, axis=0)[:, 1:]) + np.square(np.diff(plane, axis=1)[1:])
    strips = energy.reshape(rows, _CELL, -1).sum(axis=1)
    cells = strips.reshape(rows, columns, _CELL) @ np.ones(_CELL) + 1e-20
    unevenness = np.log(cells.mean()) - np.log(cells).mean()
    return float(np.interp(unevenness, _UNEVENNESS * (_WITH_GRAIN if keeps_grain else 1), _TRUST))


def mended(solution: ImageSolution, sensor: Sensor, values: Array) -> Array:
    """The values, with what the picture would read in place of the outliers."""
    if not solution.noise or not (is_wild := solution.noise.outlier_probability > 0.5).any():
        return values
    clean = sensor.read(dct(to_blocks(solution.planes, sensor.block), sensor.block))
    return np.where(is_wild, sensor.unit * clean.reshape(values.shape), values)


def blend(solution: ImageSolution, trust: float, other: Array) -> ImageSolution:
    """With the rest of the weight on other planes."""
    return replace(solution, planes=other + trust * (solution.planes - other))
