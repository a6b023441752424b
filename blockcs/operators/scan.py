"""A scan: each reading is one pixel."""

from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.operators.blocks import Block
from blockcs.operators.fast import FastPatterns, listed
from blockcs.operators.limits import check_block
from blockcs.operators.sampling import ScanOperator


class ScanPatterns(FastPatterns):
    """Reading k is ``scale`` times pixel ``positions[k]``, counted by rows; by default all."""

    kind = "scan"

    def __init__(self, block: Block, positions: Array | None = None, scale: float = 1.0) -> None:
        check_block(block)
        pixels = block[0] * block[1]
        given = np.arange(pixels) if positions is None else np.asarray(positions)
        if given.ndim != 1 or ((given < 0) | (given >= pixels) | (given % 1 != 0)).any():
            raise InputError(
                f"a scan of {shape_text(block)} needs a list of whole positions from 0 to "
                f"{pixels - 1}"
            )
        self.positions = given.astype(np.int64)
        super().__init__(block, len(given), scale)
        self.energies = np.broadcast_to(scale**2, len(self))

    def __getitem__(self, chosen: Array | slice) -> "ScanPatterns":
        return ScanPatterns(self.block, np.atleast_1d(self.positions[chosen]), self.scale)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        matrix = self._empty_matrix(dtype)
        matrix[:] = 0
        matrix[np.arange(len(self)), self.positions] = self.scale
        return matrix

    def as_operator(self) -> ScanOperator:
        return ScanOperator(self)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {"positions": listed(self.positions)}

    def with_scale(self, scale: float) -> "ScanPatterns":
        return ScanPatterns(self.block, self.positions, scale)

    def twins(self) -> tuple[Array, Array]:
        return self.positions, np.ones(len(self))

    def forward(self, blocks: Array) -> Array:
        return np.asarray(self.scale * blocks.take(self.positions, axis=-1))

    def backward(self, readings: Array) -> Array:
        rows = self.scale * readings.reshape(-1, len(self))
        blocks = [np.bincount(self.positions, row, self.shape[1]) for row in rows]
        return np.array(blocks, rows.dtype).reshape(*readings.shape[:-1], -1)
