"""The readings of a user's own operator on the whole frame."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.layout.matching import Bench, Match, listing, only_match
from blockcs.bench.layout.shapes import PatternLayout, Shape
from blockcs.errors import InputError
from blockcs.io.variables import Variable
from blockcs.operators.limits import MAX_ENTRIES, check_not_snapshot


def frame_match(
    bench: Bench, operator: Any, variables: Callable[[bool], list[Variable]]
) -> Match | None:
    """None if the operator is one for blocks, or has to be rearranged as a matrix."""
    (count, pixels), frame = operator.shape, (bench.shape[0], bench.shape[1])
    rows = math.prod(bench.shape[2:]) * count  # as many as it would take to measure each channel
    if pixels != math.prod(frame) and all(math.prod(one.shape) < rows for one in variables(False)):
        check_not_snapshot(pixels, bench.shape)
    if pixels != math.prod(frame) or bench.block not in (None, frame):
        return None
    is_small = count * pixels <= MAX_ENTRIES
    if bench.pairs or "column" in (bench.pixel_order, bench.patterns_by):
        if is_small:
            return None
        raise InputError(
            "pairs, pixel_order and patterns_by rearrange a matrix, and this operator is too large "
            "for one; build them into the operator"
        )
    channels = math.prod(bench.shape[2:])
    for deep in (False, True):
        found = variables(deep)
        listed = [_by_channel(one, channels, count) for one in found]
        matches = bench.matches(PatternLayout("row", count, frame), listed)
        # As with stored patterns, a run may end early only if its start is stated.
        if matches := [one for one in matches if one.count == count or bench.skip is not None]:
            return only_match(matches, listing(found))
    if is_small and frame[0] != frame[1] and math.isqrt(pixels) ** 2 == pixels:
        return None  # a frame of 16x64 has as many pixels as a block of 32x32
    raise InputError(
        f"an operator of {shape_text(operator.shape)} on a {shape_text(bench.shape)} image calls "
        f"for {channels}x{count} values; found {listing(found)}"
    )


def is_picture(shape: Shape, channels: int, count: int) -> bool:
    """Whether the readings lie as a sensor's picture or a sinogram does, with the channels last."""
    if channels == 1:
        return math.prod(shape) == count
    return len(shape) > 2 and shape[-1] == channels and math.prod(shape[:-1]) == count


def as_rows(picture: Array, channels: int) -> Array:
    """A row for each channel."""
    return np.reshape(picture, (-1, channels)).T


def _by_channel(values: Variable, channels: int, count: int) -> Variable:
    if not is_picture(values.shape, channels, count):
        return values
    return values._replace(shape=(channels, count), load=lambda: as_rows(values.load(), channels))
