"""A scan as an operator: it picks pixels."""

from typing import TYPE_CHECKING

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator

if TYPE_CHECKING:
    from blockcs.operators.scan import ScanPatterns


class ScanOperator(Operator):
    """Its solves need positions that are distinct."""

    def __init__(self, patterns: "ScanPatterns") -> None:
        self.block, self.count, self.unit = patterns.block, len(patterns), patterns.scale
        self.positions, self.energies = patterns.positions, np.ones(self.count)

    def forward(self, pixels: Array) -> Array:
        return pixels.take(self.positions, axis=-1)

    def adjoint(self, readings: Array) -> Array:
        pixels = np.zeros((*readings.shape[:-1], self.pixels), readings.dtype)
        pixels[..., self.positions] = readings
        return pixels

    def invert(self, readings: Array, taken: Array) -> Array:
        return self.adjoint(readings * taken)
