"""The order of named patterns: a name, a list of (u, v), a map, or indices into one."""

import os
from contextlib import suppress
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError, UnknownNameError, unknown
from blockcs.io.variables import one_array, split_source
from blockcs.operators.blocks import Block

_HEADINGS = (("u", "v"), ("fy", "fx"), ("ky", "kx"))


def resolved_order(
    order: Any, names: tuple[str, ...], block: Block | None = None, *, by_columns: bool = False
) -> str | Array:
    """Return one of the names, or whole numbers with (u, v) in each row.

    Given the ``block``, it may also come as a map of that size, or as places in one.
    """
    if isinstance(order, str) and order in names:
        return order
    if not isinstance(order, str | os.PathLike):
        listed = real_array(order, "the order")
    elif split_source(order)[0].is_file():
        headed = headed_order(order)
        listed = one_array(order, "order") if headed is None else headed
    else:
        raise unknown("order", str(order), (*names, "a file that lists (u, v)"))
    if block and listed.shape == block and 2 not in block:
        return _from_map(listed)
    if block and (places := listed.squeeze()).ndim == 1 and len(places) > 2:
        return (
            _from_places(places, block[::-1])[:, ::-1]
            if by_columns
            else _from_places(places, block)
        )
    if listed.ndim == 2 and listed.shape[1] != 2:
        listed = listed.T
    if listed.ndim != 2 or listed.shape[1] != 2 or (listed % 1).any():
        others = f", or is a map of {shape_text(block)}, or lists places in one" if block else ""
        raise InputError(
            f"an order has two whole numbers (u, v) in each row{others}; this is "
            f"{shape_text(listed.shape)}"
        )
    return listed.astype(np.int64)


def _from_map(entries: Array) -> Array:
    """Return (u, v) by a map of weights, largest first, or of ranks that start at (0, 0)."""
    flat = entries.ravel().astype(np.float64)
    ranks = np.sort(flat[flat >= flat[0]])
    if (
        flat[0] in (0, 1)
        and len(ranks) > 1
        and np.array_equal(ranks, flat[0] + np.arange(len(ranks)))
    ):
        places = np.argsort(flat, kind="stable")[len(flat) - len(ranks) :]
    else:
        places = np.argsort(-flat, kind="stable")
    return np.stack(np.unravel_index(places, entries.shape), axis=1)


def _from_places(places: Array, block: Block) -> Array:
    """Return (u, v) for indices into the flattened map, which count from 1 if there is no 0."""
    places = places.astype(np.float64) - (places.min() > 0)
    is_outside = places.min() < 0 or places.max() >= block[0] * block[1]
    if is_outside or (places % 1).any() or len(np.unique(places)) < len(places):
        raise InputError(
            f"an order of one column lists places in a flattened map of {shape_text(block)}, as "
            "distinct whole numbers from 0 or 1; check it and --shape, or list (u, v)"
        )
    return np.stack(np.unravel_index(places.astype(np.int64), block), axis=1)


def headed_order(source: Any) -> Array | None:
    """Return the file's columns or arrays that are named as the frequencies down and across."""
    for names in _HEADINGS:
        with suppress(UnknownNameError):
            return np.stack([one_array(f"{source}:{n}", "order").ravel() for n in names], axis=1)
    return None
