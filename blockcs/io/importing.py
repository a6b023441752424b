"""Measurements from other programs' arrays."""

import math
import os
import typing
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import real_array, shape_text
from blockcs.errors import InputError, note, unknown
from blockcs.io.files import PathLike
from blockcs.io.variables import Variable, variables_in
from blockcs.sensing.blocks import block_grid
from blockcs.sensing.layout import Layout, Order, layouts, pattern_layouts
from blockcs.sensing.limits import MAX_BLOCK_SIZE, MIN_BLOCK_SIZE, check_image_shape
from blockcs.sensing.measurements import Measurements
from blockcs.sensing.seams import joins_better_transposed


class _Match(NamedTuple):
    patterns: Variable
    values: Variable
    layout: Layout


def import_measurements(
    values: ArrayLike | PathLike,
    patterns: ArrayLike | PathLike,
    shape: tuple[int, ...],
    *,
    pixel_order: Order = "row",
    block_order: Order = "row",
    values_by: Order | None = None,
    patterns_by: Order | None = None,
) -> Measurements:
    """Build uncalibrated `Measurements` from arrays, or from files named ``FILE[:VARIABLE]``.

    Parameters
    ----------
    values : (blocks, M) array or its transpose
    patterns : (M, B * B) array or its transpose, or a stack of M squares
    shape : (height, width) or (height, width, 3)
    pixel_order : "row" or "column"
        How a block was flattened. MATLAB goes by columns.
    block_order : "row" or "column"
        How the blocks follow one another across the image.
    values_by, patterns_by : "row" or "column", optional
        Whether a block's values, or a pattern, lie in a row or a column of their array. Needed
        only if that array is square.

    Examples
    --------
    >>> import_measurements(np.ones((10, 2)), np.eye(10, 64), (8, 16)).block_size
    8
    """
    for order in (pixel_order, block_order, values_by or "row", patterns_by or "row"):
        if order not in typing.get_args(Order):
            raise unknown("order", order, typing.get_args(Order))
    shape = tuple(shape)
    check_image_shape(shape)
    all_patterns, all_values = _variables(patterns, "patterns"), _variables(values, "values")
    matches = [
        _Match(one_patterns, one_values, layout)
        for one_patterns in all_patterns
        for one_values in all_values
        if one_patterns.name != one_values.name
        for layout in layouts(one_patterns.shape, one_values.shape, shape)
        if patterns_by in (None, layout.patterns_by) and values_by in (None, layout.values_by)
    ]
    found = _listing([*all_patterns, *all_values])
    if not matches:
        raise InputError(f"{_what_was_due(all_patterns, shape)}; found {found}")
    match = _only(matches, found)

    pattern_array = real_array(match.patterns.load(), match.patterns.name)
    if pattern_array.dtype.itemsize <= 2:
        pattern_array = pattern_array.astype(np.float32)  # exact, in half the memory
    value_array = real_array(match.values.load(), match.values.name)
    measured = Measurements(
        match.layout.arrange_patterns(pattern_array, pixel_order),
        match.layout.arrange_values(value_array, block_order),
        shape,
        record={"pixel_order": pixel_order, "block_order": block_order},
    )
    if joins_better_transposed(measured):
        other = "column" if pixel_order == "row" else "row"
        note(
            f"the blocks join up far better with --pixel-order {other}; use that, or check "
            "--block-order if the picture then lies on its side"
        )
    return measured


def _variables(source: ArrayLike | PathLike, role: str) -> list[Variable]:
    if isinstance(source, str | os.PathLike):
        return variables_in(source)
    array = real_array(source, f"the {role}")
    return [Variable(f"the {role}", array.shape, lambda: array)]


def _only(matches: list[_Match], found: str) -> _Match:
    """The one match, or a question that names the options to settle it."""
    choices = {
        "--patterns FILE:VARIABLE": {match.patterns.name for match in matches},
        "--values FILE:VARIABLE": {match.values.name for match in matches},
    }
    if needed := [flag for flag, names in choices.items() if len(names) > 1]:
        raise InputError(f"several arrays fit; choose with {' and '.join(needed)}; found {found}")
    choices = {
        "a pattern (--patterns-by row|column)": {match.layout.patterns_by for match in matches},
        "a block's values (--values-by row|column)": {match.layout.values_by for match in matches},
    }
    if needed := [flag for flag, orders in choices.items() if len(orders) > 1]:
        raise InputError(
            "the sizes do not tell rows from columns; say which holds "
            f"{' and '.join(needed)}; found {found}"
        )
    return matches[0]


def _what_was_due(patterns: list[Variable], image: tuple[int, ...]) -> str:
    for variable in patterns:
        for _, count, side in pattern_layouts(variable.shape):
            return (
                f"{count} patterns of {side}x{side} on a {shape_text(image)} image call for "
                f"{math.prod(block_grid(image, side))}x{count} values; check --shape and the arrays"
            )
    return (
        f"the patterns must be M x B^2 for a block size B from {MIN_BLOCK_SIZE} to "
        f"{MAX_BLOCK_SIZE}, with M at most B^2"
    )


def _listing(variables: list[Variable]) -> str:
    return ", ".join(dict.fromkeys(f"{v.name} ({shape_text(v.shape)})" for v in variables))
