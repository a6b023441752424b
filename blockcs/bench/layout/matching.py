"""Decides which arrays are the patterns and the values, and how they are laid out."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np

from blockcs.arrays import real_array, shape_text
from blockcs.bench.layout.shapes import (
    Order,
    PatternLayout,
    RunLayout,
    Shape,
    ValueLayout,
    pattern_layouts,
    value_layouts,
    varied_layouts,
)
from blockcs.bench.readings.pairs import Pairs
from blockcs.errors import InputError, unnoted
from blockcs.io.variables import Variable
from blockcs.operators.blocks import Block, block_grid

_MOST_LISTED = 12
_LATEST = 1.25  # times the readings that are due


class MismatchError(InputError):
    """The counts do not fit. The message is what was due, the cure, and what was found."""

    def __init__(self, due: str, cure: str = "", found: str = "") -> None:
        super().__init__("; ".join(filter(None, (due, cure, found and f"found {found}"))))
        self.due, self.cure, self.found = due, cure, found


@dataclass(frozen=True)
class Match:
    """One reading of two arrays. Named patterns have no variable; their layout counts them all."""

    patterns: Variable | None
    pattern_layout: PatternLayout
    values: Variable
    value_layout: ValueLayout | RunLayout
    count: int  # M
    has_both_masks: bool  # whether the stored patterns list each pair's two


@dataclass(frozen=True)
class Bench:
    """What the user has said of the arrays."""

    shape: Shape
    block: Block | None
    pairs: Pairs | None
    skip: int | None
    pixel_order: Order
    values_by: Order | None
    patterns_by: Order | None
    sets: int = 1  # of patterns: as many as the channels, if they vary

    def matches(
        self, patterns: list[Variable] | PatternLayout, values: list[Variable]
    ) -> list[Match]:
        """The best ones: exact counts before short ones, and plain layouts before others."""
        found = []
        for variable, layout, one_values, value_layout in self._candidates(patterns, values):
            readings, masks = value_layout.count - (self.skip or 0), layout.count
            count, odd = divmod(readings, 2 if self.pairs else 1)
            if count < 1 or (odd and not (self.skip is not None and self.pairs == "interleaved")):
                continue
            has_both = bool(variable and self.pairs and masks % 2 == 0 and count != masks)
            missing = masks - count * (1 + has_both)
            # Once the start is stated, a run may also have stopped early.
            may_be_short = self.skip is not None and self.pairs != "halves"
            if has_both and missing > (self.skip or 0) + 1:
                has_both, missing, may_be_short = (
                    False,
                    masks - count,
                    masks - count <= (self.skip or 0),
                )
            if missing == 0 or (missing > 0 and (may_be_short or not variable)):
                match = Match(variable, layout, one_values, value_layout, count, has_both)
                is_run = isinstance(value_layout, RunLayout)
                found.append(((bool(variable) and missing, not layout.is_plain, is_run), match))
        best = min((rank for rank, _ in found), default=None)
        return [match for rank, match in found if rank == best]

    def layouts(
        self, patterns: list[Variable] | PatternLayout
    ) -> Iterator[tuple[Variable | None, PatternLayout]]:
        if isinstance(patterns, PatternLayout):
            yield None, patterns
            return
        layouts = varied_layouts if self.sets > 1 else pattern_layouts
        for variable in patterns:
            for layout in layouts(variable.shape, self.shape, self.block, self.pixel_order):
                if self.patterns_by in (None, layout.by):
                    yield variable, layout

    def _candidates(
        self, patterns: list[Variable] | PatternLayout, values: list[Variable]
    ) -> Iterator[tuple[Variable | None, PatternLayout, Variable, ValueLayout | RunLayout]]:
        for variable, layout in self.layouts(patterns):
            blocks = math.prod(block_grid(self.shape, layout.block))
            for one_values in values:
                is_other = variable is None or variable.name != one_values.name
                if is_other and (variable or math.prod(one_values.shape) > 1 or len(values) == 1):
                    for value_layout in self._value_layouts(one_values.shape, blocks):
                        if self.values_by in (None, value_layout.by):
                            yield variable, layout, one_values, value_layout

    def _value_layouts(self, shape: Shape, blocks: int) -> Iterator[ValueLayout | RunLayout]:
        yield from value_layouts(shape, blocks, self.pairs)
        channels = math.prod(self.shape[2:])
        # Without --vary, a table that is short of rows more likely has the wrong --shape.
        if self.sets > 1 or (channels > 1 and blocks == channels):
            for whole in value_layouts(shape, blocks // channels, self.pairs):
                readings = whole.count - (self.skip or 0)
                if readings > 0 and readings % channels == 0:
                    yield RunLayout(whole, channels, self.skip or 0)

    def mismatch(
        self, patterns: list[Variable] | PatternLayout, values: list[Variable]
    ) -> tuple[str, str]:
        """What was due, and the likeliest cure."""

        def oddness(layout: PatternLayout) -> tuple[bool, bool]:
            return any(
                n % side for n, side in zip(self.shape, layout.block, strict=False)
            ), not layout.is_plain

        candidates = sorted(self._candidates(patterns, values), key=lambda c: oddness(c[1]))
        layouts = sorted((layout for _, layout in self.layouts(patterns)), key=oddness)
        if not layouts and self.sets > 1:
            return (
                f"with --vary the patterns must be {self.sets} equal sets, one after another or "
                "along a first axis, of square blocks, the frame, or --block-size HEIGHTxWIDTH",
                "",
            )
        if not layouts:
            return (
                "the patterns must be M x B^2 for square blocks, M x (HEIGHT * WIDTH) for a whole "
                "frame, or a stack of M masks",
                "give any other block as --block-size HEIGHTxWIDTH",
            )
        if candidates and oddness(candidates[0][1])[0] > oddness(layouts[0])[0]:
            candidates = []
        layout = candidates[0][1] if candidates else layouts[0]
        is_named, due = isinstance(patterns, PatternLayout), layout.count * (2 if self.pairs else 1)
        blocks, cure = (
            math.prod(block_grid(self.shape, layout.block)),
            "check --shape and the arrays",
        )
        if not self.pairs and replace(self, pairs="interleaved").matches(patterns, values):
            cure = "if they are positive and negative pairs, add --pairs interleaved or halves"
            cure += "; if each mask was read twice, --samples 2"
            if is_named and candidates and candidates[0][3].count < _LATEST * due:
                cure = f"if the start is late, add --skip {candidates[0][3].count - due}"
        elif (
            self.sets < (sets := math.prod(self.shape[2:]))
            and not is_named
            and replace(self, sets=sets).matches(patterns, values)
        ):
            cure = "if each channel had masks of its own, add --vary"
        elif candidates:
            cure = self._cure(candidates[0][3].count, due, is_named)
        elif sets > 1 and (
            self.sets > 1 or any(max(v.shape, default=0) == math.prod(v.shape) for v in values)
        ):
            cure = f"one list must hold as many for each of the {sets} channels; fill it with NaN"
        elif is_named:
            cure = "if they are a table by (u, v), add --order table; for blocks, --block-size"
        if logs := [v.columns for v in values if 1 < len(v.columns) <= _MOST_LISTED]:
            choice = f"choose a column as FILE:COLUMN from {', '.join(logs[0])}"
            cure = f"{cure}, or else {choice}" if "--pairs" in cure else f"{choice}, or {cure}"
        return (
            f"{layout.count} patterns of {shape_text(layout.block)} on a {shape_text(self.shape)} "
            f"image call for {'up to ' * is_named}{blocks}x{due} values",
            cure,
        )

    def _cure(self, readings: int, due: int, is_named: bool) -> str:
        # A start is a little late. Far more readings than that have another cause.
        if not self.pairs and 2 * due < readings < 2 * due * _LATEST:
            return f"if they are pairs and start late, add --pairs and --skip {readings - 2 * due}"
        if readings >= due * _LATEST:
            return "if each mask was read several times, give --samples, or try --guess"
        if readings > due:
            return f"if the start is late, give --skip {readings - due}"
        if readings <= (self.skip or 0):
            return "--skip leaves none"
        if self.pairs:
            return (
                "pairs need an even count, and stored patterns all theirs; check --pairs and --skip"
            )
        return "if the run stopped early, say where it starts: --skip 0 for the first reading"


def only_match(matches: list[Match], found: str) -> Match:
    """The one match, or a question that names the options to settle it."""
    choices: dict[str, set[object]] = {
        "--patterns FILE:VARIABLE": {match.patterns and match.patterns.name for match in matches},
        "--values FILE:VARIABLE": {match.values.name for match in matches},
        "--block-size": {match.pattern_layout.block for match in matches},
    }
    if needed := [flag for flag, names in choices.items() if len(names) > 1]:
        raise InputError(f"several arrays fit; choose with {' and '.join(needed)}; found {found}")
    orders = {
        "a pattern (--patterns-by row|column)": {match.pattern_layout.by for match in matches},
        "a block's values (--values-by row|column)": {match.value_layout.by for match in matches},
    }
    arrays = dict(zip(orders, (matches[0].patterns, matches[0].values), strict=True))
    if needed := [
        f for f, names in orders.items() if len(names) > 1 and not _is_symmetric(arrays[f])
    ]:
        raise InputError(
            "the sizes do not tell rows from columns; say which holds "
            f"{' and '.join(needed)}; found {found}"
        )
    return matches[0]


def _is_symmetric(variable: Variable | None) -> bool:
    """Whether it holds the same along its first axis as along its last."""
    if variable is None:
        return False
    with unnoted():
        array = real_array(variable.load(), variable.name, gaps=True)
    return np.array_equal(array, np.moveaxis(array, -1, 0), equal_nan=True)


def listing(variables: list[Variable]) -> str:
    """Their names and sizes."""
    entries = list(dict.fromkeys(f"{v.name} ({shape_text(v.shape)})" for v in variables))
    return ", ".join(entries[:_MOST_LISTED]) + ", ..." * (len(entries) > _MOST_LISTED)
