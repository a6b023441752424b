"""Patterns that are imported from arrays or pictures."""

import math
import os
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, float_array, real_array, shape_text
from blockcs.bench.layout.matching import Bench, Match
from blockcs.bench.masks.screen import from_screen
from blockcs.bench.readings.pairs import pair_places
from blockcs.errors import note
from blockcs.io.arrays import npy
from blockcs.io.files import check_input, first_bytes, reading
from blockcs.io.variables import Variable
from blockcs.operators.blocks import Block
from blockcs.operators.limits import check_entries
from blockcs.operators.varied import check_varied_entries


def without_screen(source: Any, block: Block) -> Any:
    """Masks at a display's size are reduced one at a time, since all may not fit in memory."""
    from blockcs.io.images.mask_stacks import are_mask_images, mask_pictures  # slow to import

    pictures = source
    if isinstance(source, str | os.PathLike):
        if are_mask_images(path := Path(source)):
            pictures = mask_pictures(path)
        elif path.is_file() and first_bytes(path).startswith(npy.NPY_START):
            with reading(check_input(path), "a NumPy file"):
                pictures = (
                    np.load(path, mmap_mode="r") if _is_stack(npy.header_of_file(path)) else []
                )
        else:
            return source
    elif not (isinstance(source, np.ndarray) and _is_stack(source)):
        return source
    masks = from_screen(pictures, block)
    return source if masks is None else masks


def _is_stack(array: Any) -> bool:
    return len(array.shape) == 3 and array.dtype.kind in "buif"


def stored_masks(stored: Variable, match: Match, bench: Bench) -> tuple[Array, Array | None]:
    """And which are uniform, if each pair's masks add up to a fully lit one."""
    layout = match.pattern_layout
    check_entries(layout.count, layout.block)
    check_varied_entries((layout.sets, layout.count, math.prod(layout.block)))
    array = real_array(stored.load(), stored.name)
    # Small integers are exact in half the memory.
    array = (
        array.astype(np.float32) if array.dtype.itemsize <= 2 else float_array(array, "patterns")
    )
    masks = layout.arrange(array, bench.pixel_order).reshape(layout.sets, layout.count, -1)
    if match.has_both_masks and bench.pairs:
        positive, negative = (masks[:, at] for at in pair_places(layout.count // 2, bench.pairs))
        masks, are_complements = (
            positive - negative,
            np.ptp(positive + negative) < 0.01 * masks.max(),
        )
    else:
        if bench.pairs and masks.min() >= 0:  # the negative mask is the positive one's complement
            masks = 2 * masks - masks.max()
        are_complements = np.ptp(np.abs(masks)) == 0
    is_uniform = masks.min(axis=2) == masks.max()
    is_told = are_complements and (is_uniform == is_uniform[0]).all()
    return masks if layout.sets > 1 else masks[0], is_uniform[0] if is_told else None


def within_frame(masks: Array, block: Block, shape: tuple[int, ...]) -> tuple[Array, Block]:
    """Masks that were enlarged for a screen are brought back to the frame's size."""
    frame = shape[0], shape[1]
    if block == frame or block[0] < frame[0] or block[1] < frame[1]:
        return masks, block
    if block[0] % frame[0] == block[1] % frame[1] == 0:
        cells = masks.reshape(-1, frame[0], block[0] // frame[0], frame[1], block[1] // frame[1])
        if (cells == cells[:, :, :1, :, :1]).all():
            note(f"the {shape_text(block)} masks are enlarged, and are read at {shape_text(frame)}")
            return cells[:, :, 0, :, 0].reshape(len(masks), -1), frame
    note(
        f"the masks are {shape_text(block)}, so a picture of {shape_text(frame)} is only the "
        f"scene's top left corner; for all of it, give --shape {shape_text(block + shape[2:])}"
    )
    return masks, block
