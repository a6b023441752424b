"""Chooses the one layout that the flags and the arrays leave."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.flags import Flags
from blockcs.bench.layout.layout import Layout
from blockcs.bench.layout.mismatch import Values, mismatch
from blockcs.bench.layout.named import sequence_of, uniform_among
from blockcs.bench.layout.shapes import layouts, misfit
from blockcs.bench.layout.stored import lists_both_masks, with_stored_patterns
from blockcs.bench.layout.table import as_list
from blockcs.errors import InputError
from blockcs.operators.limits import MAX_ENTRIES, check_not_snapshot
from blockcs.operators.varied import VariedMultiscale


class Described(NamedTuple):
    """A layout, the values in the order of time as (lanes, samples), and notes on the arrays."""

    layout: Layout
    samples: Array
    notes: list[str]


def described(flags: Flags, values: Values | None) -> Described:
    """Return the layout of arrays that have been read. A live run has no values yet.

    The count of the values need not be right, since a repair may yet explain it.
    """
    if flags.is_table:
        if values is None:
            raise InputError("a table is how readings are saved; give the order of showing")
        flags, rows = as_list(flags, values.array, values.found)
        values = values._replace(array=rows)
    if flags.kind == "own":
        flags = _with_operator(flags, values)
    layout, notes = _chosen(flags, values), list[str]()
    if flags.kind == "stored":
        layout, notes = with_stored_patterns(layout, flags.patterns)
    elif (sequence := sequence_of(flags)) is not None:
        sets = layout.stack.sets
        patterns = VariedMultiscale(sequence, range(sets)) if sets > 1 else sequence
        is_uniform = uniform_among(sequence) if flags.name else None
        layout = replace(layout, patterns=patterns, is_uniform=is_uniform)
    elif not flags.name:
        layout = replace(layout, patterns=flags.patterns)
    if values is None:
        return Described(replace(layout, dark=flags.dark), np.empty((layout.lanes, 0)), notes)
    layout = replace(layout, dark=_dark(layout, values.array), is_raw=not values.are_coefficients)
    samples = layout.in_time(values.array)
    return Described(layout, samples, notes + _on_members(layout, samples, values))


def _with_operator(flags: Flags, values: Values | None) -> Flags:
    """Return the flags with a user's operator as a matrix, unless it is one on the whole frame."""
    from blockcs.operators.frame import dense_operator  # slow to import

    (count, pixels), frame = flags.patterns.shape, flags.frame
    if pixels != math.prod(frame) and values:
        if values.array.size < math.prod(flags.shape[2:]) * count:
            check_not_snapshot(pixels, flags.shape)
    elif flags.pairs or "column" in (flags.pixel_order, flags.patterns_by):
        if count * pixels > MAX_ENTRIES:
            raise InputError(
                "pairs, pixel_order and patterns_by rearrange a matrix, and this operator is too "
                "large for one; build them into the operator"
            )
    elif _chosen(flags, values).stack.block == frame:
        return flags
    return replace(flags, patterns=dense_operator(flags.patterns, frame))


def _chosen(flags: Flags, values: Values | None) -> Layout:
    """Return the layout that fits best, or ask for the flag that would settle it."""
    stored, shape = flags.patterns, values and values.array.shape
    patterns = getattr(stored, "shape", ())

    def rank(layout: Layout) -> tuple[bool, ...]:
        has_both = isinstance(stored, np.ndarray) and lists_both_masks(layout, stored)
        is_wrong, *others = misfit(layout, shape)
        return is_wrong, has_both != (layout.stack.each == 2), *others

    if not (ranks := {layout: rank(layout) for layout in layouts(flags, patterns, shape)}):
        raise mismatch(flags, patterns, values or Values(np.empty(0), ""))
    least = min(ranks.values())
    first, *rivals = (layout for layout in ranks if ranks[layout] == least)
    if least[0] or not values:
        return first
    if any(one.stack.block != first.stack.block for one in rivals):
        raise InputError(f"several blocks fit; choose with --block-size; found {values.found}")
    needed = []
    if any(one.stack.by != first.stack.by for one in rivals) and not _is_symmetric(stored):
        needed.append("a pattern (--patterns-by row|column)")
    ways = {
        one.axes.by for one in (first, *rivals) if one.axes and values.array.size > one.lanes > 1
    }
    if len(ways) > 1 and not _is_symmetric(values.array):
        lane = "band" if first.lanes == math.prod(flags.shape[2:]) > 3 else "block"
        needed.append(f"a {lane}'s values (--values-by row|column)")
    if needed:
        raise InputError(
            "the sizes do not tell rows from columns; say which holds "
            f"{' and '.join(needed)}; found {values.found}"
        )
    return first


def _is_symmetric(array: Array) -> bool:
    """Return whether an array holds the same along its first axis as along its last."""
    return np.array_equal(array, np.moveaxis(array, -1, 0), equal_nan=True)


def _dark(layout: Layout, values: Array) -> Array | None:
    """Return the dark level in the order of the masks, if it has a number for each value."""
    dark, flags = layout.flags.dark, layout.flags
    if dark is None or dark.size != values.size or flags.is_trace or (flags.samples or 1) > 1:
        return dark  # type: ignore[no-any-return]
    if dark.squeeze().shape == values.squeeze().shape:
        return layout.in_time(dark)[:, layout.skip :]
    return np.asarray(dark.reshape(-1, layout.lanes).T if flags.is_picture else dark)


def _on_members(layout: Layout, samples: Array, values: Values) -> list[str]:
    """Return a note if two columns are unlike pairs of named masks, which read much the same."""
    axes, flags = layout.axes, layout.flags
    if not (flags.name and flags.pairs and axes and axes.has_members and not axes.has_samples):
        return []
    gaps = np.diff(samples[0].reshape(-1, 2).astype(float))
    if len(gaps := gaps[np.isfinite(gaps)]) < 32 or abs(np.mean(np.sign(gaps))) <= 0.9:
        return []
    names = f" ({' and '.join(values.columns)})" * (len(values.columns) == 2)
    return [
        f"of the two lists in {values.found}{names}, one is nearly always the larger, which is "
        "unlike pairs; if only one holds the readings, choose it as FILE:COLUMN"
    ]
