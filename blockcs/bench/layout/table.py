"""Readings that come as a table, whose entry (u, v) belongs to that pattern."""

import math
from dataclasses import replace

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.flags import Flags
from blockcs.errors import InputError
from blockcs.operators.blocks import block_grid


def table_axes(flags: Flags, shape: tuple[int, ...]) -> tuple[int, ...] | None:
    """Return the axes of u and v, or the one along which a whole table is listed, or None."""
    sides, blocks, whole = _sizes(flags)
    if math.prod(shape) == blocks * whole and whole in shape:
        return (shape.index(whole),)
    ways = {2: [((0, 1), 1)], 3: [((1, 2), shape[0]), ((0, 1), shape[-1])]} if shape else {}
    for axes, count in [] if flags.pairs else ways.get(len(shape), []):
        if count == blocks and all(1 < shape[a] <= n for a, n in zip(axes, sides, strict=True)):
            return axes
    return None


def as_list(flags: Flags, values: Array, found: str) -> tuple[Flags, Array]:
    """Return the flags with the (u, v) that were measured, and a row of readings for each block."""
    if flags.name == "fourier":
        raise InputError("a Fourier frequency has two readings, so list its (u, v) in a file")
    sides, blocks, whole = _sizes(flags)
    if (axes := table_axes(flags, values.shape)) is None:
        raise InputError(
            f"--order table calls for a table of up to {shape_text(sides)} for each of {blocks} "
            f"blocks, or its {whole} readings row after row; found {found}"
        )
    if len(axes) == 2 or whole == math.prod(sides):
        tables = np.moveaxis(values, axes, range(-len(axes), 0))
        tables = tables.reshape(blocks, *(tables.shape[-2:] if len(axes) == 2 else sides))
        # Trailing rows and columns of zeros were not measured.
        measured = np.nonzero(np.nan_to_num(tables).any(axis=0))
        sides = tuple(int(at.max(initial=0)) + 1 for at in measured)
        values = tables[:, : sides[0], : sides[1]].reshape(blocks, -1)
        flags = replace(flags, values_by="row")
    order = np.indices(sides).reshape(2, -1).T
    return replace(flags, order=order if flags.pixel_order == "row" else order[:, ::-1]), values


def _sizes(flags: Flags) -> tuple[tuple[int, ...], int, int]:
    """Return a whole table's sides, the number of tables, and the length of one as a list."""
    block = flags.block or flags.frame
    whole = math.prod(block) * (2 if flags.pairs else 1) + (flags.skip or 0)
    return flags.as_saved(block), math.prod(block_grid(flags.shape, block)), whole
