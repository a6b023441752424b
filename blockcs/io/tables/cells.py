"""The rows of a text or a sheet, and what their cells hold."""

import re
from typing import Literal, NamedTuple

Cell = float | str
Kind = Literal["empty", "number", "word", "stamp"]  # a stamp has digits: a date, or a mistyping

# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
COMMENT = re.compile(r"[\s,;|\"]*(#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|```)\s*")
# This is what instruments, spreadsheets and programs write in place of a number.
_FAILURE = re.compile(
    r"[-+]?(ovld|ovl|ovf|o\.?l\.?|over|(over|under)[ _-]?(load|flow|range)|∞|1\.#\w+)"
    r"|err(or)?([ :]?-?\d+)?|fail(ed|ure)?|time[ _-]?out|invalid|missing|sat(urated)?|none|null"
    r"|#[a-z/0]+[!?]|#nv|#?n/a|<?na>?|n\.a\.|[-\N{EN DASH}\N{EM DASH}?*]+",
    re.IGNORECASE,
)
# A micro sign from a code page comes as a replacement character.
_POWERS = {"f": -15, "p": -12, "n": -9, "m": -3, "milli": -3, "": 0, "k": 3, "K": 3, "M": 6, "G": 9}
_POWERS |= dict.fromkeys(("u", "U", "micro", "µ", "\N{GREEK SMALL LETTER MU}", "\ufffd"), -6)
_UNIT = re.compile(
    rf"[(\[]?(?:[DA]C ?)?({'|'.join(_POWERS)})"
    r"(A|J|Ω|(?i:v|w|hz|volt|amp|watt|ohm|lx|lux|lm|cps|count|dbm))s?"
    r"(?:/\S+?)?(?i:[ _]?(?:dc|ac|rms|pp|=|~))?[)\]]?"
)


class Row(NamedTuple):
    """A line with its number from 1. A comment has its text and no cells."""

    number: int
    cells: list[Cell]
    text: str

    def cell(self, column: int) -> Cell:
        """Return a cell, which is empty beyond the row's end."""
        return self.cells[column] if column < len(self.cells) else ""

    def kind(self, column: int) -> Kind:
        """Return what a cell holds. A reading that failed counts as a number."""
        cell = self.cell(column)
        if isinstance(cell, float) or _FAILURE.fullmatch(cell):
            return "number"
        if not cell:
            return "empty"
        return (
            "word"
            if cell.lstrip("([*_-=':\ufffd ")[:1].isalpha() or not _has_digit(cell)
            else "stamp"
        )

    @property
    def is_blank(self) -> bool:
        """Whether no cell holds anything."""
        return self.cells.count("") == len(self.cells)


def _has_digit(text: str) -> bool:
    return any(map(str.isdigit, text))


def text_of(cell: Cell) -> str:
    """Return a cell as a user would type it."""
    return cell if isinstance(cell, str) else repr(cell).removesuffix(".0")


def unit_of(cell: Cell) -> tuple[str, int] | None:
    """Return the base and the power of ten of a detector's unit.

    >>> unit_of("mV"), unit_of("Volts"), unit_of("ok")
    (('V', -3), ('V', 0), None)
    """
    if not (found := _UNIT.fullmatch(text_of(cell))):
        return None
    base = found[2][0].upper()
    # No detector gives megavolts, and instruments that write only capitals mean milli by M.
    return base, -3 if found[1] == "M" and base in "VAW" else _POWERS[found[1]]
