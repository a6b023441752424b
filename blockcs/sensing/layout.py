"""The ways in which other programs lay out patterns and values, judged by shapes alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.sensing.blocks import block_grid
from blockcs.sensing.limits import MAX_BLOCK_SIZE, MIN_BLOCK_SIZE

Order = Literal["row", "column"]
Shape = tuple[int, ...]


@dataclass(frozen=True)
class Layout:
    """One reading of two arrays. ``row`` means a row for each pattern, or for each block."""

    patterns_by: Order
    values_by: Order
    count: int
    grid: tuple[int, int, int]
    block_size: int

    def arrange_patterns(self, patterns: Array, pixel_order: Order) -> Array:
        """As (M, B * B), flattened by rows."""
        patterns = np.atleast_2d(patterns)
        if self.patterns_by == "column":
            patterns = np.moveaxis(patterns, -1, 0)
        squares = patterns.reshape(self.count, self.block_size, self.block_size)
        if pixel_order == "column":
            squares = squares.swapaxes(1, 2)
        return squares.reshape(self.count, -1)

    def arrange_values(self, values: Array, block_order: Order) -> Array:
        """As (channels * blocks, M), with the blocks by rows."""
        values = np.atleast_2d(values)
        if self.values_by == "column":
            values = np.moveaxis(values, 0, -1)
        channels, rows, columns = self.grid
        if block_order == "column":
            values = values.reshape(channels, columns, rows, self.count).swapaxes(1, 2)
        return values.reshape(-1, self.count)


def layouts(patterns: Shape, values: Shape, image: Shape) -> Iterator[Layout]:
    """Every reading under which arrays of these shapes measure such an image."""
    values = (1, *values) if len(values) == 1 else values
    for patterns_by, count, side in pattern_layouts(patterns):
        grid = block_grid(image, side)
        blocks = math.prod(grid)
        if values == (blocks, count):
            yield Layout(patterns_by, "row", count, grid, side)
        if values == (count, blocks) and count * blocks > 1:
            yield Layout(patterns_by, "column", count, grid, side)


def pattern_layouts(shape: Shape) -> Iterator[tuple[Order, int, int]]:
    """Each way to read a matrix, or a stack of squares, as M patterns of side B."""
    shape = (1, *shape) if len(shape) == 1 else shape
    if len(shape) not in (2, 3):
        return
    readings: dict[Order, Shape] = {"row": shape, "column": shape[::-1]}
    for order, (count, *block) in readings.items():
        side = math.isqrt(max(math.prod(block), 0))
        is_square = block in ([side * side], [side, side])
        if is_square and MIN_BLOCK_SIZE <= side <= MAX_BLOCK_SIZE and 1 <= count <= side * side:
            yield order, count, side
