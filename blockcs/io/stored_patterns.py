"""The fields of a measurement file that hold its patterns."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.io.arrays.npy import Header
from blockcs.measurements import Measurements, check_channels, check_sizes
from blockcs.operators.bases import FAST_KINDS
from blockcs.operators.blocks import Block, as_block, checked_block
from blockcs.operators.kinds import Patterns, kind_of, matrix_of
from blockcs.operators.limits import (
    MAX_BLOCK_SIZE,
    MAX_ENTRIES,
    MIN_BLOCK_SIZE,
    block_of,
    check_entries,
    fits_format_1,
    is_stack,
)
from blockcs.operators.varied import VariedMultiscale, are_varied, check_varied_entries

Read = Callable[[str], Any]

FIELDS = {
    "stored": ("patterns",),
    "named": ("kind", "frequencies", "is_sine", "scale"),
    "multiscale": ("kind", "seed", "channels", "positions", "scale"),
    "scan": ("kind", "positions", "scale"),
}


def version_and_patterns(measured: Measurements) -> dict[str, Any]:
    """The oldest format that holds the measurements, so that older releases open what they can."""
    patterns: Any = measured.patterns
    block = as_block(measured.block_size)
    if (kind := kind_of(patterns)) not in ("stored", "own"):
        return dict(patterns.fields())
    if are_varied(patterns):
        check_varied_entries(patterns.shape)
        return {"format_version": 3, "block": block, "patterns": patterns}
    if kind == "own" and math.prod(patterns.shape) > MAX_ENTRIES:
        raise InputError(
            f"a file holds an operator as a matrix, and one of {shape_text(patterns.shape)} is too "
            "large; save the values with numpy.save, and build the operator again to use them"
        )
    check_entries(len(patterns), block)
    patterns = matrix_of(patterns)
    is_plain = not is_stack(measured.shape) and not np.isnan(measured.values).any()
    if is_plain and fits_format_1(len(patterns), block):
        return {"format_version": 1, "patterns": patterns}
    return {"format_version": 2, "block": block, "patterns": patterns}


def checked_block_of(
    headers: dict[str, Header], form: str, version: int, small: Read, image: tuple[int, ...]
) -> Block:
    """Judge the sizes from the headers, before any large array is read."""
    stated = checked_block(small("block")) if version > 1 else None
    if stated and form in ("multiscale", "scan"):
        block, count = stated, math.prod(headers["values"].shape[1:])
        if headers["positions"].shape not in ((0,), (count,)) or not 0 < count <= MAX_ENTRIES:
            raise InputError("its list of positions has the wrong size; write the file again")
        sets = math.prod(headers["channels"].shape) if form == "multiscale" else 1
        if sets not in (1, math.prod(image[2:])):
            raise InputError("its list of channels has the wrong size; write the file again")
    elif stated and form == "named":
        block, (count,) = stated, headers["is_sine"].shape
        if headers["frequencies"].shape != (count, 2) or count > MAX_ENTRIES:
            raise InputError("its list of frequencies has the wrong size; write the file again")
    else:
        shape = headers["patterns"].shape
        if version > 2 and len(shape) == 3:
            check_channels(shape, image)
            check_varied_entries(shape)
            shape = shape[1:]
        block, count = block_of(shape, stated), shape[0]
        if stated is None and not fits_format_1(count, block):
            raise InputError(
                f"format 1 has blocks from {MIN_BLOCK_SIZE} to {MAX_BLOCK_SIZE} pixels a side, and "
                "no more patterns than pixels; write the file again"
            )
        check_entries(count, block)
    check_sizes(count, block, headers["values"].shape, image)
    return block


def read_patterns(form: str, block: Block, count: int, small: Read, large: Read) -> Patterns:
    """``small`` reads a field as plain values, and ``large`` as an array of numbers."""
    if form == "stored":
        return large("patterns")
    if form == "named":
        from blockcs.operators.named import NamedPatterns  # slow to import

        listed = large("frequencies"), large("is_sine")
        return NamedPatterns(small("kind"), block, *listed, small("scale"))
    if form == "scan":
        from blockcs.operators.scan import ScanPatterns  # slow to import

        visited = large("positions")
        return ScanPatterns(block, visited if visited.size else np.arange(count), small("scale"))
    from blockcs.operators.multiscale import MultiscalePatterns  # slow to import

    seed, channels, positions = str(small("seed")), large("channels"), large("positions")
    if not (
        seed.isdecimal() and channels.size and _are_counts(channels) and _are_counts(positions)
    ):
        raise InputError(
            "its seed, channels and positions must be whole numbers from 0; write the file again"
        )
    chosen = positions if positions.size else count
    first = MultiscalePatterns(
        block, chosen, seed=int(seed), channel=channels[0], scale=small("scale")
    )
    return VariedMultiscale(first, channels.tolist()) if len(channels) > 1 else first


def unpaired(patterns: Any) -> Patterns:
    """The masks that show these patterns."""
    from blockcs.operators.unpaired import UnpairedPatterns  # slow to import

    if are_varied(patterns) or kind_of(patterns) not in FAST_KINDS:
        raise InputError("only named patterns can be unpaired masks; write the file again")
    return UnpairedPatterns(patterns)


def _are_counts(numbers: Array) -> bool:
    return numbers.ndim == 1 and bool(((numbers >= 0) & (numbers % 1 == 0)).all())
