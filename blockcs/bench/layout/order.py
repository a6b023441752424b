"""The order of named patterns: a name, or a list of (u, v) in an array or a file."""

import os
from contextlib import suppress
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError, unknown
from blockcs.io.variables import one_array, split_source

_HEADINGS = (("u", "v"), ("fy", "fx"), ("ky", "kx"))


def resolved_order(order: Any, names: tuple[str, ...]) -> str | Array:
    """One of the names, or whole numbers with (u, v) in each row."""
    if isinstance(order, str) and order in names:
        return order
    if not isinstance(order, str | os.PathLike):
        listed = real_array(order, "the order")
    elif split_source(order)[0].is_file():
        headed = headed_order(order)
        listed = one_array(order, "order") if headed is None else headed
    else:
        raise unknown("order", str(order), (*names, "a file that lists (u, v)"))
    if listed.ndim == 2 and listed.shape[1] != 2:
        listed = listed.T
    if listed.ndim != 2 or listed.shape[1] != 2 or (listed % 1).any():
        raise InputError(
            f"an order has two whole numbers (u, v) in each row; this is {shape_text(listed.shape)}"
        )
    return listed.astype(np.int64)


def headed_order(source: Any) -> Array | None:
    """The file's columns, or arrays, that are named as the frequencies down and across."""
    for names in _HEADINGS:
        with suppress(InputError):  # it has none of those names
            return np.stack([one_array(f"{source}:{n}", "order").ravel() for n in names], axis=1)
    return None
