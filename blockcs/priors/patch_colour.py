"""Turns each patch's channels to its own colour axis.

Within a patch, colours vary mostly along one line. Gathered in one channel, that variation stands
higher above the noise. Arrays are (3, coefficients, lanes), as in `patch_rows`.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.priors.patch_rows import AREA, LANES
from blockcs.runtime.jit import kernel

_POWER_STEPS = 6


@kernel
def find_mirrors(coefficients: Array, mirrors: Array) -> None:
    """The u of each reflection ``I - u u'`` that takes the principal axis to the first channel."""
    products = np.zeros((3, 3, LANES), np.float32)
    for i in range(3):
        for j in range(i + 1):
            for index in range(1, AREA):
                for x in range(LANES):
                    products[i, j, x] += coefficients[i, index, x] * coefficients[j, index, x]
    tiny = np.float32(1e-6)
    for x in range(LANES):
        aa, bb, cc = products[0, 0, x] + tiny, products[1, 1, x], products[2, 2, x]
        ab, ac, bc = products[1, 0, x], products[2, 0, x], products[2, 1, x]
        a, b, c = np.float32(1), np.float32(0), np.float32(0)
        for _ in range(_POWER_STEPS):
            a, b, c = aa * a + ab * b + ac * c, ab * a + bb * b + bc * c, ac * a + bc * b + cc * c
            size = abs(a) + abs(b) + abs(c)
            a, b, c = a / size, b / size, c / size
        length = np.sqrt(a * a + b * b + c * c)
        unit = np.sqrt(length * (length + a))
        mirrors[0, x], mirrors[1, x], mirrors[2, x] = (a + length) / unit, b / unit, c / unit


@kernel
def reflect(coefficients: Array, mirrors: Array) -> None:
    """Apply the reflections; a second time undoes them."""
    for index in range(AREA):
        for x in range(LANES):
            along = np.float32(0)
            for c in range(3):
                along += mirrors[c, x] * coefficients[c, index, x]
            for c in range(3):
                coefficients[c, index, x] -= along * mirrors[c, x]


@kernel
def reflect_diagonal(diagonal: Array, mirrors: Array) -> None:
    """The diagonal of ``R diag(d) R`` for each reflection R and (3, lanes) d."""
    for x in range(LANES):
        shared = np.float32(0)
        for c in range(3):
            shared += mirrors[c, x] ** 2 * diagonal[c, x]
        for c in range(3):
            diagonal[c, x] += mirrors[c, x] ** 2 * (shared - 2 * diagonal[c, x])
