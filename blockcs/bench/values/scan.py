"""The values of a scan: the picture itself, as a table or as one list."""

import math
import os
from collections.abc import Iterator
from contextlib import suppress
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.layout.matching import Bench
from blockcs.bench.values.frame import as_rows
from blockcs.errors import InputError
from blockcs.io.variables import Variable, variables_in, variables_of
from blockcs.operators.blocks import Block, block_grid, to_blocks
from blockcs.operators.limits import largest_block


def table_shape(bench: Bench) -> Block:
    """The number of lines, and their length."""
    height, width = bench.shape[:2]
    return (height, width) if bench.pixel_order == "row" else (width, height)


def scan_variables(source: Any, bench: Bench, *, deep: bool) -> list[Variable]:
    """A table of the picture's size is all pixels, though a row may look like a log's total."""
    if isinstance(source, str | os.PathLike):
        with suppress(InputError):  # it may still be a log
            found = variables_in(source, deep=deep, form=table_shape(bench))
            if any(one.shape == table_shape(bench) for one in found):
                return found
    return variables_of(source, "values", deep=deep)


def scan_views(values: Variable, bench: Bench) -> Iterator[Variable]:
    """A table as a list for each channel."""
    channels, shape = math.prod(bench.shape[2:]), values.shape
    table = table_shape(bench)
    listed, is_planes_first = (channels, math.prod(table)), shape == (channels, *table)
    is_planes_last = shape[:2] == table and math.prod(shape[2:]) == channels
    if is_planes_first and (bench.values_by == "row" or not is_planes_last):
        yield values._replace(shape=listed, load=lambda: np.reshape(values.load(), listed))
    elif is_planes_last:
        yield values._replace(shape=listed, load=lambda: as_rows(values.load(), channels))
    else:
        yield values


def as_lines(readings: Array, lines: Block, serpentine: bool) -> Array:
    """Rows of readings as tables. Pixels after the last reading were not visited."""
    unread = math.prod(lines) - readings.shape[1]
    tables = np.pad(readings, ((0, 0), (0, unread)), constant_values=np.nan).reshape(-1, *lines)
    if serpentine:
        tables[:, 1::2] = tables[:, 1::2, ::-1]
    return tables


def scanned(readings: Array, bench: Bench, serpentine: bool) -> tuple[Any, Array]:
    """The patterns, and the readings of each block at the pixels that any of them had."""
    from blockcs.operators.scan import ScanPatterns  # slow to import

    planes = as_lines(readings, table_shape(bench), serpentine)
    planes = planes if bench.pixel_order == "row" else planes.swapaxes(1, 2)
    block = bench.block or largest_block(bench.shape)
    margins = np.multiply(block_grid(bench.shape, block)[1:], block) - bench.shape[:2]
    planes = np.pad(planes, [(0, 0), *((0, n) for n in margins)], constant_values=np.nan)
    blocks = to_blocks(planes, block)
    if not (visited := np.flatnonzero(~np.isnan(blocks).all(axis=0))).size:
        raise InputError("every reading is missing, so they measure nothing; check --missing")
    return ScanPatterns(block, visited), blocks[:, visited]
