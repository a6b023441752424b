"""Cubic B-splines at any places. SciPy's `map_coordinates` takes ten times as long."""

import numpy as np
from scipy.ndimage import spline_filter

from blockcs.arrays import Array
from blockcs.runtime.jit import kernel


def splines_of(plane: Array) -> Array:
    """The coefficients that make `sampled` pass through the plane's pixels."""
    return np.asarray(spline_filter(plane, output=np.float32, mode="nearest"))


def sampled(coefficients: Array, places: Array) -> Array:
    """At (2, height, width) rows and columns. A smooth plane can stand for its coefficients."""
    result = np.empty(places.shape[1:], np.float32)
    inside = np.nan_to_num(places).clip(0, np.reshape(coefficients.shape, (2, 1, 1)) - 1.0)
    _sample(np.pad(coefficients.astype(np.float32), (1, 2), "edge"), inside, result)
    return result


@kernel
def _sample(padded: Array, places: Array, result: Array) -> None:
    for y in range(result.shape[0]):
        for x in range(result.shape[1]):
            top, left = int(places[0, y, x]), int(places[1, y, x])
            down, across = _weights(places[0, y, x] - top), _weights(places[1, y, x] - left)
            total = 0.0
            for i in range(4):
                for j in range(4):
                    total += down[i] * across[j] * padded[top + i, left + j]
            result[y, x] = total


@kernel
def _weights(past: float) -> tuple[float, float, float, float]:
    short = 1 - past
    return (
        short**3 / 6,
        2 / 3 - past**2 + past**3 / 2,
        2 / 3 - short**2 + short**3 / 2,
        past**3 / 6,
    )
