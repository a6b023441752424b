"""A user's own SciPy or PyLops operator, which is never made dense."""

from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block
from blockcs.operators.modes import probes


class UserOperator(Operator):
    """From anything with ``shape``, ``matvec`` and ``rmatvec``."""

    def __init__(self, patterns: Any, block: Block) -> None:
        self.patterns, self.block, self.count = patterns, block, int(patterns.shape[0])
        self.unit = float(np.sqrt(np.square(self.forward(probes(self.pixels)[:2])).mean())) or 1.0

    def forward(self, pixels: Array) -> Array:
        return self._each(self.patterns.matvec, pixels)

    def adjoint(self, readings: Array) -> Array:
        return self._each(self.patterns.rmatvec, readings)

    def _each(self, product: Any, rows: Array) -> Array:
        vectors = rows.reshape(-1, rows.shape[-1]).astype(np.float64)
        results = np.array([np.ravel(product(vector)) for vector in vectors]) / self.unit
        return np.asarray(results.reshape(*rows.shape[:-1], -1), rows.dtype)
