"""Patterns that are imported as arrays."""

import math
from dataclasses import replace

import numpy as np

from blockcs.arrays import Array, float_array, shape_text
from blockcs.bench.layout.layout import Layout
from blockcs.bench.layout.members import pair_places
from blockcs.operators.blocks import Block
from blockcs.operators.limits import check_entries
from blockcs.operators.varied import check_varied_entries

_JUDGED = 16  # pairs of masks


def lists_both_masks(layout: Layout, stored: Array) -> bool:
    """Return whether the stored masks come in pairs that light opposite pixels."""
    stack = layout.stack
    if not layout.flags.pairs or stack.count % 2:
        return False
    masks = _in_rows(layout, stored).reshape(-1, math.prod(stack.block))
    places = pair_places(stack.count // 2, layout.flags.pairs)
    first, second = (masks[at[:_JUDGED]].astype(float) for at in places)
    return bool(np.std(first + second) < np.std(first - second) / 2 or not np.any(first * second))


def with_stored_patterns(layout: Layout, stored: Array) -> tuple[Layout, list[str]]:
    """Return the layout with its signed patterns, and any note on their size."""
    stack, flags = layout.stack, layout.flags
    check_entries(stack.count, stack.block)
    check_varied_entries((stack.sets, stack.count, math.prod(stack.block)))
    # Small integers are exact in half the memory.
    masks = stored.astype(np.float32) if stored.itemsize <= 2 else float_array(stored, "patterns")
    masks = _in_rows(layout, masks).reshape(-1, *flags.as_saved(stack.block))
    masks = masks if flags.pixel_order == "row" else masks.swapaxes(1, 2)
    masks, notes = (masks, []) if flags.block else _within_frame(masks, flags.shape)
    block: Block = masks.shape[1:]
    masks = masks.reshape(stack.sets, stack.count, -1)
    if flags.pairs and stack.each == 2:
        positive, negative = (masks[:, at] for at in pair_places(layout.length, flags.pairs))
        are_complements = np.ptp(positive + negative) < 0.01 * masks.max()
        masks = positive - negative
    else:
        if flags.pairs and masks.min() >= 0:  # the negative mask is the positive one's complement
            masks = 2 * masks - masks.max()
        are_complements = np.ptp(np.abs(masks)) == 0
    is_uniform = masks.min(axis=2) == masks.max()
    is_told = are_complements and (is_uniform == is_uniform[0]).all()
    return replace(
        layout,
        stack=stack._replace(block=block),
        patterns=masks if stack.sets > 1 else masks[0],
        is_uniform=is_uniform[0] if is_told else None,
    ), notes


def _in_rows(layout: Layout, stored: Array) -> Array:
    return np.moveaxis(stored, -1, 0) if layout.stack.by == "column" else stored


def _within_frame(masks: Array, shape: tuple[int, ...]) -> tuple[Array, list[str]]:
    """Return masks that were enlarged for a screen at the frame's size, and a note."""
    block, frame = masks.shape[1:], (shape[0], shape[1])
    if block == frame or block[0] < frame[0] or block[1] < frame[1]:
        return masks, []
    if block[0] % frame[0] == block[1] % frame[1] == 0:
        cells = masks.reshape(-1, frame[0], block[0] // frame[0], frame[1], block[1] // frame[1])
        if (cells == cells[:, :, :1, :, :1]).all():
            return cells[:, :, 0, :, 0], [
                f"the {shape_text(block)} masks are enlarged, and are read at {shape_text(frame)}"
            ]
    return masks, [
        f"the masks are {shape_text(block)}, so a picture of {shape_text(frame)} is only the "
        f"scene's top left corner; for all of it, give --shape {shape_text(block + shape[2:])}"
    ]
