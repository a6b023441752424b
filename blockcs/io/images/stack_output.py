"""Lays the bands or frames of a stack side by side."""

import math

import numpy as np

from blockcs.arrays import Array


def contact_sheet(stack: Array, gap: float) -> Array:
    """Return the frames by rows, with a line of the shade ``gap`` between them."""
    height, width, count = stack.shape
    columns = _sheet_columns(height, width, count)
    padding = [(0, 1), (0, 1), (0, -count % columns)]
    cells = np.pad(stack, padding, constant_values=gap).reshape(height + 1, width + 1, -1, columns)
    return cells.transpose(2, 0, 3, 1).reshape(-1, columns * (width + 1))[:-1, :-1]


def sheet_shape(height: int, width: int, count: int) -> tuple[int, int]:
    """Return the shape of the contact sheet of such a stack."""
    columns = _sheet_columns(height, width, count)
    return math.ceil(count / columns) * (height + 1) - 1, columns * (width + 1) - 1


def _sheet_columns(height: int, width: int, count: int) -> int:
    return min(math.ceil(math.sqrt(count * height / width)), count)
