"""Readings that come as a table, whose entry (u, v) belongs to that pattern."""

import math
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.bench.layout.matching import Bench, listing
from blockcs.errors import InputError
from blockcs.io.variables import variables_of
from blockcs.operators.bases import NamedKind
from blockcs.operators.blocks import Block, block_grid


def table_readings(kind: NamedKind, block: Block, bench: Bench, source: Any) -> tuple[Array, Array]:
    """The (u, v) that were measured, and the readings as a list, with a row for each block."""
    if kind == "fourier":
        raise InputError("a Fourier frequency has two readings, so list its (u, v) in a file")
    blocks = math.prod(block_grid(bench.shape, block))
    in_file = block if bench.pixel_order == "row" else block[::-1]
    whole = math.prod(block) * (2 if bench.pairs else 1) + (bench.skip or 0)
    for deep in (False, True):
        found = variables_of(source, "values", deep=deep)
        tables = [v for v in found if _table_axes(v.shape, blocks, in_file) and not bench.pairs]
        flat = [v for v in found if math.prod(v.shape) == blocks * whole and whole in v.shape]
        if len(chosen := flat or tables) > 1:
            raise InputError(f"choose a table with --values FILE:VARIABLE; found {listing(chosen)}")
        if chosen:
            break
    else:
        raise InputError(
            f"--order table calls for a table of up to {shape_text(in_file)} for each of {blocks} "
            f"blocks, or its {whole} readings row after row; found {listing(found)}"
        )
    values = real_array(chosen[0].load(), chosen[0].name, gaps=True, overloads=True)
    if flat and (bench.pairs or bench.skip):
        return _listed(in_file, bench), values
    if flat:
        values = np.moveaxis(values, values.shape.index(whole), -1).reshape(blocks, *in_file)
    else:
        values = np.moveaxis(values, _table_axes(values.shape, blocks, in_file), (-2, -1))
    values = values.reshape(blocks, *values.shape[-2:])
    # Trailing rows and columns of zeros were not measured.
    ends = [int(at.max(initial=0)) + 1 for at in np.nonzero(np.nan_to_num(values).any(axis=0))]
    return _listed((ends[0], ends[1]), bench), values[:, : ends[0], : ends[1]].reshape(blocks, -1)


def _table_axes(shape: tuple[int, ...], blocks: int, block: Block) -> tuple[int, ...]:
    """Those of u and v, or none."""
    choices = [((0, 1), 1)] if len(shape) == 2 else []
    if len(shape) == 3:
        choices = [((1, 2), shape[0]), ((0, 1), shape[2])]
    for axes, count in choices:
        if count == blocks and all(1 < shape[a] <= n for a, n in zip(axes, block, strict=True)):
            return axes
    return ()


def _listed(table: Block, bench: Bench) -> Array:
    places = np.indices(table).reshape(2, -1).T
    return places if bench.pixel_order == "row" else places[:, ::-1]
