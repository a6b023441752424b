"""The ways in which other programs lay out patterns and values, judged by shapes alone."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.readings.pairs import Pairs
from blockcs.operators.blocks import Block
from blockcs.operators.limits import MAX_FRAME_SIZE, MIN_BLOCK_SIZE, fits_format_1

Order = Literal["row", "column"]
Shape = tuple[int, ...]


@dataclass(frozen=True)
class PatternLayout:
    """An array as so many patterns of a block. ``by`` says whether one is a row or a column."""

    by: Order
    count: int
    block: Block
    sets: int = 1  # of ``count`` patterns each, one after another

    @property
    def is_plain(self) -> bool:
        """Square, and no more than the pixels: the reading that wins if several fit."""
        return fits_format_1(self.count, self.block)

    def arrange(self, patterns: Array, pixel_order: Order) -> Array:
        """As (sets * M, N), flattened by rows."""
        patterns = np.atleast_2d(patterns)
        if self.by == "column":
            patterns = np.moveaxis(patterns, -1, 0)
        if pixel_order == "column":
            patterns = patterns.reshape(-1, *self.block[::-1]).swapaxes(1, 2)
        return patterns.reshape(self.sets * self.count, -1)


@dataclass(frozen=True)
class ValueLayout:
    """An array as so many readings of each block. ``pair_axis`` holds each pair's two."""

    by: Order
    count: int
    pair_axis: int | None = None

    def arrange(self, values: Array, grid: tuple[int, int, int], block_order: Order) -> Array:
        """As (channels * blocks, readings), with the blocks by rows and the pairs interleaved."""
        if self.pair_axis is not None:
            members = np.moveaxis(values, self.pair_axis, 0)
            single = ValueLayout(self.by, self.count // 2)
            arranged = [single.arrange(member, grid, block_order) for member in members]
            return np.stack(arranged, axis=-1).reshape(-1, self.count)
        if self.by == "column":
            values = values.reshape(self.count, -1).T
        channels, rows, columns = grid
        if block_order == "column":
            values = values.reshape(channels, columns, rows, self.count).swapaxes(1, 2)
        return values.reshape(-1, self.count)


@dataclass(frozen=True)
class RunLayout:
    """Readings in the order of time: the skipped, then one channel's after another's."""

    whole: ValueLayout
    channels: int
    skipped: int

    @property
    def by(self) -> Order:
        """Where a block lies."""
        return self.whole.by

    @property
    def pair_axis(self) -> int | None:
        """The axis that holds each pair's two."""
        return self.whole.pair_axis

    @property
    def count(self) -> int:
        """A channel's readings, and the skipped ones."""
        return self.skipped + (self.whole.count - self.skipped) // self.channels

    def arrange(self, values: Array, grid: tuple[int, int, int], block_order: Order) -> Array:
        """As `ValueLayout.arrange`, with the skipped readings before each channel's."""
        start, rest = np.hsplit(
            self.whole.arrange(values, (1, *grid[1:]), block_order), [self.skipped]
        )
        return np.vstack([np.c_[start, run] for run in np.hsplit(rest, self.channels)])


def varied_layouts(
    shape: Shape, frame: Shape, stated: Block | None, pixel_order: Order
) -> Iterator[PatternLayout]:
    """As `pattern_layouts`, for a set for each channel: in turn, or along a first axis."""
    sets, shapes = math.prod(frame[2:]), [shape]
    if len(shape) > 2 and shape[0] == sets:
        shapes.append((sets * shape[1], *shape[2:]))
    for joined in shapes:
        for layout in pattern_layouts(joined, frame, stated, pixel_order):
            if layout.count % sets == 0 and (joined == shape or layout.by == "row"):
                yield replace(layout, count=layout.count // sets, sets=sets)


def pattern_layouts(
    shape: Shape, frame: Shape, stated: Block | None, pixel_order: Order
) -> Iterator[PatternLayout]:
    """Each way to read a matrix or a stack: as stated blocks, or as squares or whole frames."""
    shape = (1, *shape) if len(shape) == 1 else shape
    if len(shape) not in (2, 3) or 0 in shape:
        return
    readings: dict[Order, Shape] = {"row": shape, "column": (shape[-1], *shape[:-1])}
    for by, (count, *sides) in readings.items():
        side = math.isqrt(math.prod(sides))
        blocks = [(side, side), (frame[0], frame[1])]
        if len(sides) == 2:
            blocks = [(sides[0], sides[1]) if pixel_order == "row" else (sides[1], sides[0])]
        for block in dict.fromkeys([stated] if stated and len(sides) == 1 else blocks):
            is_allowed = MIN_BLOCK_SIZE <= min(block) <= max(block) <= MAX_FRAME_SIZE
            if is_allowed and math.prod(block) == math.prod(sides) and stated in (None, block):
                yield PatternLayout(by, count, block)


def value_layouts(shape: Shape, blocks: int, pairs: Pairs | None) -> Iterator[ValueLayout]:
    """Each way to read an array as the readings of so many blocks."""
    shape = (1, *shape) if len(shape) == 1 else shape
    if len(shape) == 2 and 0 not in shape:
        if shape[0] == blocks:
            yield ValueLayout("row", shape[1])
        if shape[1] == blocks and shape != (1, 1):
            yield ValueLayout("column", shape[0])
    is_by_channel = len(shape) == 3 and shape[0] * shape[1] == blocks and shape[2] > 2
    if is_by_channel:
        yield ValueLayout("row", shape[2])
    if pairs and (len(shape) == 3 or (len(shape) == 2 and blocks == 1 and 1 not in shape)):
        for axis in (len(shape) - 1, 0):
            if shape[axis] == 2:
                for member in value_layouts(shape[:axis] + shape[axis + 1 :], blocks, None):
                    yield ValueLayout(member.by, 2 * member.count, axis)
                return
