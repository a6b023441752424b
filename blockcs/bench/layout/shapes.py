"""The ways in which other programs lay out patterns and values, judged by shapes alone."""

import math
from collections.abc import Iterator

from blockcs.bench.flags import Flags, Order
from blockcs.bench.layout.layout import Axes, Layout, Stack
from blockcs.bench.layout.named import sequence_of
from blockcs.operators.blocks import block_grid
from blockcs.operators.limits import MAX_FRAME_SIZE, MIN_BLOCK_SIZE, fits_format_1

Shape = tuple[int, ...]


def layouts(flags: Flags, patterns: Shape, values: Shape | None) -> Iterator[Layout]:
    """Yield each way to read arrays of these shapes, whether the counts then fit or not.

    ``patterns`` is the shape of stored ones, and a live run has no ``values`` yet.
    """
    for stack in stacks(flags, patterns):
        channels, rows, columns = block_grid(flags.shape, stack.block)
        blocks = rows * columns
        if values is None:
            turns = 1 if flags.values_by == "column" or blocks > 1 else channels
            yield Layout(flags, stack, blocks * channels // turns, turns)
            continue
        # Without --vary, a table that is short of rows more likely has the wrong --shape.
        for turns in sorted({1, channels if flags.vary or blocks == 1 else 1}):
            lanes = blocks * channels // turns
            for axes in _axes(flags, stack, tuple(n for n in values if n > 1), lanes):
                if lanes == 1 or not flags.is_trace:
                    yield Layout(flags, stack, lanes, turns, axes)


def masks_in(layout: Layout, values: Shape) -> float | None:
    """Return the number of masks in an array of this shape, or None if it has to be cut first."""
    if layout.flags.is_trace:
        return None
    masks: float = (math.prod(values) // layout.lanes - (layout.skip or 0)) / (
        layout.flags.samples or 1
    )
    # Once the start is stated, a run may also have stopped within a mask.
    return masks if layout.skip is None else math.floor(masks)


def misfit(layout: Layout, values: Shape | None) -> tuple[bool, ...]:
    """Return a layout's rank among others. The first entry is whether the counts do not fit."""
    masks, block = None if values is None else masks_in(layout, values), layout.stack.block
    is_wrong = masks is not None and bool(masks % 1 or layout.excess(int(masks)))
    is_cropped = any(n % side for n, side in zip(layout.flags.frame, block, strict=True))
    due = layout.masks_of(layout.length)
    return (
        is_wrong,
        is_wrong and is_cropped,
        not layout.flags.name and masks is not None and abs(masks - due) > due / 8,
        not layout.flags.name and masks != due,
        not fits_format_1(layout.stack.count, block),
        layout.turns > 1,
        bool(layout.axes and layout.axes.is_picture and layout.axes.by == "row"),
    )


def stacks(flags: Flags, shape: Shape) -> Iterator[Stack]:
    """Yield each way to read the patterns: as stated blocks, or as squares or whole frames."""
    sets = math.prod(flags.shape[2:]) if flags.vary else 1
    if flags.name == "scan":
        yield Stack("row", math.prod(flags.frame), flags.frame)
    elif (sequence := sequence_of(flags)) is not None:
        yield Stack("row", len(sequence), sequence.block, sets)
    else:
        found = list(_stored(flags, (1, *shape) if len(shape) == 1 else shape))
        if sets > 1 and len(shape) > 2 and shape[0] == sets:
            found += [s for s in _stored(flags, (sets * shape[1], *shape[2:])) if s.by == "row"]
        for stack in found:
            for each in (1, 2) if flags.pairs else (1,):
                if stack.count % (sets * each) == 0:
                    yield stack._replace(count=stack.count // sets, sets=sets, each=each)


def _stored(flags: Flags, shape: Shape) -> Iterator[Stack]:
    if len(shape) not in (2, 3) or 0 in shape:
        return
    ways: dict[Order, Shape] = {"row": shape, "column": (shape[-1], *shape[:-1])}
    stated = flags.patterns_by or ("row" if flags.kind == "own" else None)
    for by, (count, *sides) in ways.items():
        side = math.isqrt(math.prod(sides))
        blocks = [flags.block] if flags.block else [(side, side), flags.frame]
        if len(sides) == 2:
            blocks = [flags.as_saved((sides[0], sides[1]))]
        for block in dict.fromkeys(blocks):
            is_allowed = MIN_BLOCK_SIZE <= min(block) <= max(block) <= MAX_FRAME_SIZE
            is_stated = stated in (None, by) and flags.block in (None, block)
            if is_allowed and is_stated and math.prod(block) == math.prod(sides):
                yield Stack(by, count, block)


def _axes(flags: Flags, stack: Stack, shape: Shape, lanes: int) -> Iterator[Axes]:
    """Yield each way to share the axes out among samples, members, lanes and time."""
    members = flags.phases or (2 if flags.pairs else None)
    for others, sampled in _without_an_end(shape, tuple(range(len(shape))), flags.samples):
        for rest, paired in _without_an_end(shape, others, members):
            ways: list[tuple[Order, Shape, Shape]] = [("row", rest[:n], rest[n:]) for n in range(3)]
            for by, across, time in dict.fromkeys([*ways, ("column", rest[-1:], rest[:-1])]):
                is_picture = _is_picture(flags, stack, tuple(shape[at] for at in time))
                if (
                    math.prod(shape[at] for at in across) == lanes
                    and (len(time) < 2 or is_picture)
                    and (lanes == 1 or flags.values_by in (None, by))
                ):
                    order = across + time + paired + sampled
                    yield Axes(by, order, bool(paired), bool(sampled), is_picture)


def _without_an_end(shape: Shape, axes: Shape, size: object) -> Iterator[tuple[Shape, Shape]]:
    """Yield the axes less a last or first one of this size, and that one; then all of them."""
    if len(axes) > 1 and shape[axes[-1]] == size:
        yield axes[:-1], axes[-1:]
    elif len(axes) > 1 and shape[axes[0]] == size:
        yield axes[1:], axes[:1]
    yield axes, ()


def _is_picture(flags: Flags, stack: Stack, sides: Shape) -> bool:
    """Return whether readings lie as a scan's picture does, or as an own operator's sensor's."""
    if flags.name == "scan":
        return sides == flags.as_saved(flags.frame)
    is_on_frame = flags.kind == "own" and stack.block == flags.frame
    return is_on_frame and len(sides) > 1 and math.prod(sides) == stack.count
