"""The orders in which a camera shows named patterns, as lists of frequencies (u, v)."""

import typing
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import unknown
from blockcs.operators.bases import NamedKind, hadamard_rows
from blockcs.operators.blocks import Block

OrderName = Literal["low-first", "natural", "zigzag", "cake-cutting"]
ORDER_NAMES: tuple[str, ...] = typing.get_args(OrderName)
DEFAULT_ORDER = "low-first"


def ordered_frequencies(kind: NamedKind, block: Block, order: str) -> Array:
    """All of them, as rows (u, v).

    Examples
    --------
    >>> ordered_frequencies("dct", (4, 4), "zigzag")[:6].tolist()
    [[0, 0], [0, 1], [1, 0], [2, 0], [1, 1], [0, 2]]
    """
    if order not in ORDER_NAMES:
        raise unknown("order", order, ORDER_NAMES)
    u, v = np.indices(block).reshape(2, -1)
    if kind == "fourier":
        u, v = _half_plane(u, v, block)
    if order == "low-first":
        keys = (v, u, u * u + v * v)
    elif order == "zigzag":
        keys = (v, np.where((u + abs(v)) % 2, u, -u), u + abs(v))
    elif order == "cake-cutting":  # by the number of pieces of one sign
        keys = (v, u, (u + 1) * (abs(v) + 1))
    elif kind == "walsh":
        keys = (v, hadamard_rows(block[1])[v], hadamard_rows(block[0])[u])
    else:
        keys = (v, v % block[1], u)
    return np.stack([u, v], axis=1)[np.lexsort(keys)]


def _half_plane(u: Array, v: Array, block: Block) -> tuple[Array, Array]:
    """(u, v) and (-u, -v) are one frequency of a real image. Keep u >= 0, and give v a sign."""
    height, width = block
    v = np.where(2 * v > width, v - width, v)
    is_kept = (2 * u <= height) & ((v >= 0) | (2 * u % height != 0))
    return u[is_kept], v[is_kept]
