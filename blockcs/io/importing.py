"""Measurements from other programs' arrays."""

import math
import numbers
import os
import typing
from pathlib import Path
from typing import TYPE_CHECKING, Any, cast

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, float_array, real_array, shape_text
from blockcs.calibration.detector import without_saturated
from blockcs.calibration.pairs import Pairs, differences, pair_places
from blockcs.calibration.seams import joins_better_transposed
from blockcs.errors import InputError, note, unknown
from blockcs.io.files import PathLike
from blockcs.io.layout import Order, PatternLayout
from blockcs.io.matching import Bench, Match, listing, only_match
from blockcs.io.operator_import import as_rows, frame_match, is_picture
from blockcs.io.order_file import resolved_order
from blockcs.io.reading_table import table_readings
from blockcs.io.variables import Variable, one_array, variables_of
from blockcs.measurements import Measurements
from blockcs.operators.bases import FAST_KINDS, NamedKind, check_named
from blockcs.operators.blocks import Block, block_grid, checked_block
from blockcs.operators.kinds import Patterns, are_named, is_user_operator
from blockcs.operators.limits import check_entries, check_image_shape, largest_block
from blockcs.operators.orders import DEFAULT_ORDER, ORDER_NAMES, ordered_frequencies
from blockcs.operators.patterns import RandomKind
from blockcs.operators.varied import VariedMultiscale, check_varied_entries

if TYPE_CHECKING:
    from blockcs.operators.multiscale import MultiscalePatterns
    from blockcs.operators.named import NamedPatterns


def import_measurements(
    values: ArrayLike | PathLike,
    patterns: ArrayLike | PathLike,
    shape: tuple[int, ...],
    *,
    block_size: int | tuple[int, int] | None = None,
    order: ArrayLike | PathLike | None = None,
    seed: int | None = None,
    vary: bool = False,
    pairs: Pairs | None = None,
    skip: int | None = None,
    dark: ArrayLike | PathLike | None = None,
    saturation: float | None = None,
    pixel_order: Order = "row",
    block_order: Order = "row",
    values_by: Order | None = None,
    patterns_by: Order | None = None,
) -> Measurements:
    """Build uncalibrated `Measurements` from arrays, or from files named ``FILE[:VARIABLE]``.

    Parameters
    ----------
    values : (blocks, readings) array or its transpose
        Masked and NaN readings count as not taken, with a warning.
    patterns : name, (M, N) array or its transpose, or stack of M masks
        "multiscale", "walsh", "dct" and "fourier" run from -1 to 1. A folder or a TIFF of masks
        will also do. So will a SciPy or PyLops operator. One on the whole frame is not made dense,
        and its values may be a picture.
    shape : (height, width) or (height, width, count)
        A count of 3 is colour, and any other a stack. Values list one channel after another.
    block_size : side or (height, width), optional
        By default that of stored patterns, and the whole frame for named ones.
    order : name, or a list or file of (u, v), optional
        Of named patterns: "low-first" (the default), "natural", "zigzag", "cake-cutting", or
        "table" if entry (u, v) of the values is that pattern's reading.
    seed : int, optional
        Of multiscale patterns; 0 by default.
    vary : bool
        Each channel or frame had patterns of its own. Stored ones list one channel's after
        another's, or have the channels along a first axis. The values may also be one list, in
        the order of the masks.
    pairs : "interleaved" or "halves", optional
        Each pattern was read as a positive and a negative mask, which are subtracted.
    skip : int, optional
        So many readings come before the first pattern's. The run may then also end early.
    dark : number, array or file, optional
        What the detector reads without light: one number, or one for each block or each reading.
    saturation : float, optional
        Readings at or above it count as not taken.
    pixel_order : "row" or "column"
        How a block was flattened. MATLAB goes by columns.
    block_order : "row" or "column"
        How the blocks follow one another across the image.
    values_by, patterns_by : "row" or "column", optional
        Whether a block's values, or a pattern, lie in a row or a column of their array. Needed
        only if that array is square.

    Examples
    --------
    >>> import_measurements(np.ones((10, 2)), np.eye(10, 64), (8, 16)).block_size
    8
    >>> import_measurements(np.arange(40), "walsh", (8, 16), pairs="halves").patterns.shape
    (20, 128)
    """
    _check_words((pixel_order, block_order, values_by, patterns_by), pairs, skip, saturation)
    check_image_shape(shape := tuple(shape))
    block = None if block_size is None else checked_block(block_size)
    sets = math.prod(shape[2:]) if vary else 1
    bench = Bench(shape, block, pairs, skip, pixel_order, values_by, patterns_by, sets)
    _check_name(patterns)
    named: Any = patterns if are_named(patterns) else None
    is_multiscale = is_a_name(patterns) and patterns == "multiscale"
    if seed is not None and not is_multiscale:
        raise InputError("--seed is for --patterns multiscale; leave it out")
    is_fixed = named is not None or is_a_name(patterns) or is_user_operator(patterns)
    if vary and is_fixed and not is_multiscale:
        raise InputError("--vary is for --patterns multiscale, or stored ones; leave it out")
    if is_multiscale:
        named = _multiscale(order, 0 if seed is None else seed, bench)
    elif is_a_name(patterns):
        named, values = _named(cast(NamedKind, patterns), order, bench, values)
    elif order is not None:
        raise InputError("--order is for walsh, dct or fourier; stored patterns come in their own")
    on_frame = frame_match(bench, patterns, values) if is_user_operator(patterns) else None
    if is_user_operator(patterns) and not on_frame:
        from blockcs.operators.frame import dense_operator  # slow to import

        patterns = dense_operator(patterns, (shape[0], shape[1]))
    match = on_frame or _match(bench, patterns if named is None else named, values)
    block, skipped = match.pattern_layout.block, skip or 0
    grid = block_grid(shape, block)

    def arranged(array: Array) -> Array:
        return match.value_layout.arrange(array, grid, block_order)[:, skipped:]

    raw = float_array(match.values.load(), match.values.name, gaps=True)
    readings = without_saturated(arranged(raw), saturation)
    if dark is not None:
        level = one_array(dark, "dark level")
        if on_frame and is_picture(level.shape, *readings.shape):
            level = as_rows(level, len(readings))
        is_like_raw = level.squeeze().shape == raw.squeeze().shape
        readings = readings - _per_reading(
            arranged(level.reshape(raw.shape)) if is_like_raw else level, readings.shape
        )
    chosen, is_uniform = (patterns, None) if on_frame else _patterns(match, named, bench)
    if on_frame and (unread := match.pattern_layout.count - match.count):
        note(f"the operator's last {unread} readings were not taken, and are left out")
        readings = np.pad(readings, ((0, 0), (0, unread)), constant_values=np.nan)
    if isinstance(chosen, np.ndarray) and bench.block is None:
        masks, block = _within_frame(chosen.reshape(-1, chosen.shape[-1]), block, shape)
        chosen = masks.reshape(*chosen.shape[:-1], -1)
    if pairs:
        if named is not None and match.value_layout.pair_axis is not None:
            _check_members(readings, match.values)
        in_turn: Pairs = pairs if match.value_layout.pair_axis is None else "interleaved"
        readings = differences(readings[:, : 2 * match.count], in_turn, is_uniform)

    record: dict[str, Any] = {"pixel_order": pixel_order, "block_order": block_order}
    stated = {
        "pairs": pairs,
        "skip": skip and int(skip),
        "saturation": saturation and float(saturation),
    }
    record |= {name: value for name, value in stated.items() if value is not None}
    measured = Measurements(chosen, readings, shape, record=record, block_shape=block)
    if joins_better_transposed(measured):
        other = "column" if pixel_order == "row" else "row"
        note(
            f"the blocks join up far better with --pixel-order {other}; use that, or check "
            "--block-order if the picture then lies on its side"
        )
    return measured


def is_a_name(patterns: object) -> bool:
    """Whether these are named patterns. A file of that name wins, and so does a folder of masks."""
    return isinstance(patterns, str) and patterns in FAST_KINDS and not Path(patterns).exists()


def _check_name(patterns: object) -> None:
    if not isinstance(patterns, str) or not patterns.isalpha() or os.path.lexists(patterns):
        return
    if patterns.lower() == "hadamard":
        raise InputError(
            "for the rows of a Hadamard matrix, give --patterns walsh --order natural; for the "
            "random ones that `blockcs patterns hadamard` wrote, give their file or folder"
        )
    if patterns in typing.get_args(RandomKind):
        raise InputError(
            f"{patterns} patterns are random, so their name does not tell them; give --patterns "
            "the file or folder of the masks that were shown"
        )
    if patterns not in FAST_KINDS:
        raise unknown("patterns", patterns, (*FAST_KINDS, "a file or folder that exists"))


def _check_words(orders: tuple[Any, ...], pairs: Any, skip: Any, saturation: Any) -> None:
    for order in orders:
        if (order or "row") not in typing.get_args(Order):
            raise unknown("order", order, typing.get_args(Order))
    if pairs is not None and pairs not in typing.get_args(Pairs):
        raise unknown("kind of pairs", pairs, typing.get_args(Pairs))
    if skip is not None and not (isinstance(skip, numbers.Integral) and int(skip) >= 0):
        raise InputError(f"--skip is a number of readings, 0 or more, not {skip!r}")
    if saturation is not None and not (
        isinstance(saturation, numbers.Real) and math.isfinite(saturation)
    ):
        raise InputError(f"--saturation is a finite number, not {saturation!r}")


def _named(kind: NamedKind, order: Any, bench: Bench, values: Any) -> tuple["NamedPatterns", Any]:
    """All the patterns of the order, and the values, which a table hands over as a list."""
    from blockcs.operators.named import NamedPatterns  # slow to import

    block = bench.block or (bench.shape[0], bench.shape[1])
    check_named(kind, block)
    listed = resolved_order(DEFAULT_ORDER if order is None else order, (*ORDER_NAMES, "table"))
    if isinstance(listed, str) and listed == "table":
        listed, values = table_readings(kind, block, bench, values)
    elif isinstance(listed, str) and bench.pixel_order == "column":
        listed = ordered_frequencies(kind, block[::-1], listed)[:, ::-1]
    elif isinstance(listed, str):
        listed = ordered_frequencies(kind, block, listed)
    return NamedPatterns.of(kind, block, listed), values


def _multiscale(order: Any, seed: Any, bench: Bench) -> "MultiscalePatterns":
    """The whole sequence, of the first channel."""
    from blockcs.operators.multiscale import MultiscalePatterns  # slow to import

    if order is not None or bench.pixel_order == "column":
        raise InputError(
            "multiscale patterns are one sequence; leave out --order and --pixel-order"
        )
    if not isinstance(seed, numbers.Integral) or int(seed) < 0:
        raise InputError(f"--seed is a whole number, 0 or more, not {seed!r}")
    return MultiscalePatterns(bench.block or largest_block(bench.shape), seed=int(seed))


def _match(bench: Bench, source: Any, values: Any) -> Match:
    """The count tells whether a deeper look at the files is needed, and blank lines are gaps."""
    is_named, listed = are_named(source), []
    is_text = isinstance(values, str | os.PathLike) and ".mat" not in str(values).lower()
    complaint = ""
    for deep in (True, False) if is_named and is_text else (False, True):
        stored: list[Variable] = [] if is_named else variables_of(source, "patterns", deep=deep)
        patterns = PatternLayout("row", len(source), source.block) if is_named else stored
        listed = variables_of(values, "values", deep=deep)
        found = listing([*stored, *listed])
        if matches := bench.matches(patterns, listed):
            return only_match(matches, found)
        if deep:
            complaint = f"{bench.mismatch(patterns, listed)}; found {found}"
    if len(listed) == 1 and listed[0].columns:
        listed[0].load()  # a log's notes on the lines that it passed over may explain the count
    raise InputError(complaint)


def _patterns(match: Match, named: Any, bench: Bench) -> tuple[Patterns, Array | None]:
    """And which are uniform, if each pair's masks add up to a fully lit one."""
    if match.patterns is None:
        named = named[: match.count]
        if named.kind == "multiscale":
            chosen = VariedMultiscale(named, range(bench.sets)) if bench.sets > 1 else named
            return chosen, named.positions == 0
        return named, ~named.frequencies.any(axis=1) & ~named.is_sine
    layout = match.pattern_layout
    check_entries(layout.count, layout.block)
    check_varied_entries((layout.sets, layout.count, math.prod(layout.block)))
    array = real_array(match.patterns.load(), match.patterns.name)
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
    if (unread := masks.shape[1] - match.count) > (bench.skip or 0):
        note(
            f"the last {unread} of the {masks.shape[1]} patterns have no reading, and are left out"
        )
    masks = masks[:, : match.count]
    is_uniform = masks.min(axis=2) == masks.max()
    is_told = are_complements and (is_uniform == is_uniform[0]).all()
    return masks if layout.sets > 1 else masks[0], is_uniform[0] if is_told else None


def _within_frame(masks: Array, block: Block, shape: tuple[int, ...]) -> tuple[Array, Block]:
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


def _check_members(readings: Array, values: Variable) -> None:
    """Named masks light half the pixels, so two columns that are pairs read much the same."""
    gaps = np.diff(readings[0, : readings.shape[1] // 2 * 2].reshape(-1, 2))
    if len(gaps := gaps[~np.isnan(gaps)]) >= 32 and abs(np.mean(np.sign(gaps))) > 0.9:
        names = f" ({' and '.join(values.columns)})" * (len(values.columns) == 2)
        note(
            f"of the two lists in {values.name}{names}, one is nearly always the larger, which is "
            "unlike pairs; if only one holds the readings, choose it as FILE:COLUMN"
        )


def _per_reading(dark: Array, shape: tuple[int, ...]) -> Array:
    """A dark level for readings of this shape. A recording of another length gives its mean."""
    dark = dark.squeeze().astype(np.float64)
    if dark.shape == shape[:1]:
        return dark[:, None]
    if dark.shape in (shape, shape[1:], ()):
        return dark
    if dark.ndim == 1:
        return np.asarray(dark.mean())
    raise InputError(
        f"the dark level is {shape_text(dark.shape)}, and the readings are {shape_text(shape)}; "
        "give one number, a list, or one for each reading"
    )
