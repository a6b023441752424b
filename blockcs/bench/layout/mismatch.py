"""What to tell a user whose arrays do not fit one another."""

import math
from dataclasses import replace
from typing import Any, NamedTuple

from blockcs.arrays import Array, shape_text
from blockcs.bench.flags import Flags
from blockcs.bench.layout.shapes import Shape, layouts, masks_in, misfit
from blockcs.errors import InputError

_MOST_COLUMNS = 12
_LATEST = 1.25  # times the readings that are due


class Values(NamedTuple):
    """The array of a run's values, with what a message needs to know of its source."""

    array: Array
    found: str  # the names and sizes of the arrays in the user's files
    columns: tuple[str, ...] = ()  # of a log
    are_coefficients: bool = False


class MismatchError(InputError):
    """The counts do not fit. The message is what was due, the cure, and what was found."""

    def __init__(self, due: str, cure: str = "", found: str = "") -> None:
        super().__init__("; ".join(filter(None, (due, cure, found and f"found {found}"))))
        self.due, self.cure, self.found = due, cure, found


def mismatch(flags: Flags, patterns: Shape, values: Values) -> MismatchError:
    """Return the error that says what was due, with the likeliest cure."""
    shape = values.array.shape
    ways = list(layouts(flags, patterns, shape))
    if not (ways or (ways := list(layouts(flags, patterns, None)))):
        return MismatchError(*_no_patterns(flags), values.found)
    layout = min(ways, key=lambda one: misfit(one, shape if one.axes else None))
    if flags.is_trace and not layout.axes:
        return MismatchError(
            "--trigger, --samples auto and a fraction of samples are for one list of values",
            "choose it as FILE:COLUMN",
        )
    masks, due = masks_in(layout, shape), layout.masks_of(layout.length) // layout.turns
    rows = layout.lanes * layout.turns
    said = (
        f"{layout.length} patterns of {shape_text(layout.stack.block)} on a "
        f"{shape_text(flags.shape)} image call for {'up to ' * bool(flags.name)}{rows}x{due} values"
    )
    if flags.kind == "own":
        said = f"an operator of {shape_text(patterns)} calls for {rows}x{due} values"

    def fits(**changes: Any) -> bool:
        others = layouts(replace(flags, **changes), patterns, shape)
        return any(not misfit(other, shape)[0] for other in others)

    if masks is not None and masks <= 0:
        cure = "--skip leaves none"
    elif masks is None:
        cure = "check --samples and --pairs, or say where the run ends with --measurements"
    elif layout.axes and masks % 1:
        said = f"the values do not come in groups of {flags.samples} samples"
        cure = "check --samples, or say where they start with --skip"
    elif flags.name == "scan" and not (layout.axes and due < masks < _LATEST * due):
        cure = "give a table of that size or one list, with --samples if pixels repeat"
    elif layout.axes and layout.due and flags.measurements:
        said = f"the run ends after {masks:.0f} values or fewer, before its last pattern"
        cure = "check --measurements, or allow a run that stopped early with --skip 0"
    elif layout.axes and flags.phases and masks < due:
        said = f"{masks:.0f} readings are no whole number of frequencies with {flags.phases} steps"
        cure = "check --phases, or say where they start with --skip"
    elif layout.axes and layout.turns == 1 and due < masks < _LATEST * due:
        cure = f"if the start is late, give --skip {masks - due + (flags.skip or 0):.0f}"
    elif layout.members == 1 and flags.name != "scan" and fits(pairs="interleaved"):
        cure = "if they are positive and negative pairs, add --pairs interleaved or halves"
        cure += "; if each mask was read twice, --samples 2"
    elif flags.kind == "stored" and not flags.vary and rows > 1 and fits(vary=True):
        cure = "if each channel had masks of its own, add --vary"
    elif layout.axes and layout.turns > 1:
        cure = f"one list must hold as many for each of the {layout.turns} channels; add NaN"
    elif layout.axes:
        cure = _cure_of_count(flags, int(masks), due)
    elif flags.name:
        cure = "if they are a table by (u, v), add --order table; for blocks, --block-size"
    else:
        cure = "check --shape and the arrays"
    if 1 < len(values.columns) <= _MOST_COLUMNS:
        choice = f"choose a column as FILE:COLUMN from {', '.join(values.columns)}"
        cure = f"{cure}, or else {choice}" if "--pairs" in cure else f"{choice}, or {cure}"
    return MismatchError(said, cure, values.found)


def _no_patterns(flags: Flags) -> tuple[str, str]:
    if flags.vary:
        return (
            f"with --vary the patterns must be {math.prod(flags.shape[2:])} equal sets, one after "
            "another or along a first axis, of square blocks or the frame",
            "give any other block as --block-size HEIGHTxWIDTH",
        )
    return (
        "the patterns must be M x B^2 for square blocks, M x (HEIGHT * WIDTH) for a whole frame, "
        "or a stack of M masks",
        "give any other block as --block-size HEIGHTxWIDTH",
    )


def _cure_of_count(flags: Flags, masks: int, due: int) -> str:
    # A start is a little late. Far more readings than that have another cause.
    if not flags.pairs and 2 * due < masks < 2 * due * _LATEST:
        return f"if they are pairs and start late, add --pairs and --skip {masks - 2 * due}"
    if masks > due:
        return "if each mask was read several times, give --samples, or try --guess"
    if flags.pairs:
        return "pairs need an even count, and stored patterns all theirs; check --pairs and --skip"
    return "if the run stopped early, say where it starts: --skip 0 for the first reading"
