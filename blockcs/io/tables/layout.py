"""Where a table's readings start and what its columns hold, judged by its first rows.

A row or a column that is wrongly dropped or kept moves every later reading to another pattern. So
each is held against what the usual rows have in that place.
"""

import re
from collections import Counter
from functools import cached_property
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.io.tables.cells import Cell, Kind, Row, text_of
from blockcs.io.tables.sample import usual

Form = Literal["log", "labelled", "matrix", "picture"]

NO_TABLE = "it holds no table of numbers; save the array as text, .npy or .mat"
FEWEST_TO_RISE = 16  # readings do not rise so many times by chance
_FRACTION = re.compile(r"\d[.,]\d")
_WORDS_AND_NUMBER = re.compile(r"[^\d:=]*[^\W\d] +[-+]?\d[-+.,\deE]*\s*")
_MISTYPED = re.compile(r"[<>~].*\d.*|[-+]?\d+[.,]?\d*[^\s.,:/-]+[\d.]*")


class Layout:
    """The first reading's line, and the kind of each column.

    A log may have times, totals and headings that are numbers. A matrix has no failed cells.
    A labelled table is a log of which every column is read.
    """

    def __init__(self, sample: list[Row], form: Form) -> None:
        self.is_log, self.has_failures = form in ("log", "labelled"), form != "matrix"
        self._rows = [row for row in sample if not row.is_blank]
        shown = ["\t".join(map(text_of, row.cells[:100])) for row in self._rows]
        self.body = [self._rows[at] for at in usual(shown)] or self._rows
        if not self.body:
            raise InputError(NO_TABLE)
        self.kinds = self._kinds()
        self.numeric = [column for column, kind in enumerate(self.kinds) if kind == "number"]
        if not self.numeric:
            last = self.body[-1]
            raise InputError(
                NO_TABLE.replace(";", f", up to line {last.number}: {last.text[:40]!r};")
            )
        # The first column that is always filled is where a title or a total has its label.
        self.lead = next(filter(self._is_filled, range(len(self.kinds))), self.numeric[0])
        start = self._start()
        self.readings = [row for row in self._rows[start:] if self.fits(row)] or self.body
        self.first = self._rows[start].number
        self.titles = [row for row in sample if row.number < self.first]
        self.headed_width = max([0, *(len(row.cells) for row in self.titles[-1:])])

    def is_labelled(self, row: Row) -> bool:
        """Return whether a row leads with a word, where readings do not."""
        places = range(max(self.lead - 1, 0), self.lead + 1)
        return any(row.kind(at) == "word" != self.kinds[at] for at in places)

    def fits(self, row: Row) -> bool:
        """Return whether a row is like the usual ones."""
        kinds = {row.kind(column) for column in self.numeric[:100]} - {"empty"}
        is_short = len(row.cells) <= min(self.numeric[-1] + 1, 32) / 2
        return kinds == {"number"} and not (is_short or self.is_labelled(row) or _is_rule(row))

    def numbers(self, rows: list[Row], columns: list[int]) -> Array:
        """Return these cells, with NaN for any that holds no number."""
        cells = [[row.cell(column) for column in columns] for row in rows]
        table = np.array([[c if isinstance(c, float) else np.nan for c in row] for row in cells])
        return np.where(np.isinf(table), np.nan, table)

    @cached_property
    def heading_rows(self) -> list[tuple[Row, list[str]]]:
        """The last titles, from the nearest up, each split as far as possible like the columns."""
        rows = [row for row in self.titles if not (row.cells and row.is_blank)][:-4:-1]
        return [(row, self._as_headings(row)) for row in rows if not _is_rule(row)]

    def _as_headings(self, row: Row) -> list[str]:
        """Split a title into headings, which may hold spaces or have a delimiter of their own."""
        ways = [[text_of(cell) for cell in row.cells]]
        for mark in (r"\t", ";", ",", r"\s{2,}", r"\s+(?![(\[])", "\n"):
            ways.append([name.strip(' "') for name in re.split(mark, row.text.strip(" "))])
        is_delimited = bool(row.cells) and len(row.cells) != len(row.text.split())
        exact = (way for way in ways if len(way) == len(self.kinds))
        is_enough = is_delimited and len(row.cells) >= len(self.kinds)
        return ways[0] if is_enough else next(exact, ways[0] or max(ways, key=len))

    def _kinds(self) -> list[Kind]:
        """Return what each column usually holds, up to the last that holds anything."""
        kinds: list[Kind] = []
        for column in range(max(len(row.cells) for row in self.body)):
            counts: Counter[Kind] = Counter(row.kind(column) for row in self.body)
            is_empty = counts.pop("empty", 0) > 0.8 * len(self.body)
            if all(row.cell(column) == "-" for row in self.body):  # It only sets fields apart.
                counts = Counter({"word": 1})
            ranked = sorted(counts, key=lambda kind: (counts[kind], kind == "number"))
            kinds.append("empty" if is_empty else ranked[-1])
        while kinds and kinds[-1] == "empty":
            kinds.pop()
        return kinds

    def _is_filled(self, column: int) -> bool:
        return sum(row.cell(column) == "" for row in self.body) <= len(self.body) / 10

    def _start(self) -> int:
        """Return the place of the first reading, even if it is mistyped."""
        rows = self._rows
        firsts = (
            at for at, row in enumerate(rows) if re.search(r"\d", row.text) and self.fits(row)
        )
        start = next(firsts, rows.index(self.body[0]))
        first, *others = [row for row in rows[start:] if self.fits(row)][:20] or [rows[start]]
        if others and (is_numbering(first.cells) or is_numbering(first.cells[1:], first.cell(0))):
            return start + 1
        if others and self.is_log and self._is_a_scale(first, others):
            start += 1
        while start and rows[start - 1] is not first and self._is_spoilt(start - 1):
            start -= 1
        title = rows[start - 1]
        has_numbers = title.kind(self.numeric[-1]) == "number" and not _is_rule(title)
        has_numbers |= len(self.kinds) == 1 and _has_fraction(title.text)
        if start and self.is_log and has_numbers:
            note(
                f"line {title.number} is taken for headings; if it is a reading, correct it or "
                "write NaN"
            )
        return start

    def _is_spoilt(self, place: int) -> bool:
        """Return whether a row above the first sound reading is a reading too."""
        row, is_whole = self._rows[place], len(self._rows[place].cells) >= len(self.kinds)
        if self.fits(row):  # it has failed
            return True
        if len(self.kinds) == 1 and self._ends_in_a_reading(row):
            return True
        if self.is_labelled(row):
            steps = np.diff(self.numbers([row], self.numeric)[0])
            is_uneven = (steps > 0).any() and (steps < 0).any()
            has_a_reading = is_uneven or _has_fraction(row.cell(self.lead))
            return bool(is_whole and len(self.kinds) > 1 and has_a_reading)
        if is_whole and any(is_mistyped(row, at) for at in self.numeric):
            return True
        # Under headings it has lost its reading. Without them it is a banner with a time.
        is_led = row.kind(self.lead) == self.kinds[self.lead] != "word" and len(self.kinds) > 1
        above = self._rows[place - 1] if place else None
        is_headed = bool(above and len(above.cells) >= len(self.kinds) and self.is_labelled(above))
        numbers = sum(row.kind(at) == "number" for at in self.numeric)
        is_below = is_headed or (place > 0 and self._is_spoilt(place - 1))
        return is_led and (is_below or (is_whole and numbers > 1)) and not _is_rule(row)

    def _ends_in_a_reading(self, title: Row) -> bool:
        """Return whether a title is words and then a number that is like the readings."""
        if not (_WORDS_AND_NUMBER.fullmatch(title.text) and self.is_log):
            return False
        number, sizes = self.numbers([title], [-1]).item(), abs(self.numbers(self.body, [0]))
        is_alike = bool(number % 1) == bool(np.nansum(sizes % 1))
        return is_alike and np.mean(sizes < abs(number)) > (0 if number % 1 else 0.1)

    def _is_a_scale(self, first: Row, others: list[Row]) -> bool:
        """Return whether the first row is a scale, such as wavelengths, and the others are not."""
        columns = [column for column in self.numeric if first.kind(column) == "number"]
        scale, *rest = self.numbers([first, *others], columns)
        if len(scale) < 2 or not is_monotonic(scale):
            return False
        if first.cell(0) == "" and self.kinds[0] != "empty" and first is self._rows[0]:
            labels = [row.cell(0) for row in others]
            if self.kinds[0] != "number" or is_numbering(labels, ""):
                return True  # as pandas writes them
        is_round = len(scale) > 2 and scale.min() > 0 and not (scale % 1).any()
        if is_round and all((row % 1).any() for row in rest) and len(rest) > 2:
            return True
        # An even gradient gives such a row too, but then the other rows are even or flat.
        is_flat = all(np.ptp(row) <= 1e-4 * np.ptp(scale) for row in rest)
        return _is_even(scale) and not is_flat and not any(map(_is_even, rest))


def is_numbering(cells: list[Cell], corner: Cell | None = None) -> bool:
    """Return whether cells count from 0 or 1, for long or else after an empty corner."""
    is_telling = len(cells) >= 4 if corner is None else corner == "" and len(cells) > 1
    return is_telling and any(cells == [*range(start, start + len(cells))] for start in (0, 1))


def is_mistyped(row: Row, column: int) -> bool:
    """Return whether a cell is nearly a number, and no date."""
    return row.kind(column) == "stamp" and bool(_MISTYPED.fullmatch(text_of(row.cell(column))))


def is_monotonic(numbers: Array) -> bool:
    """Return whether numbers only rise or only fall."""
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_even(numbers: Array) -> bool:
    """Return whether numbers are evenly spaced. The more there are, the more slack they get."""
    if len(steps := np.diff(numbers)) < 3 or not is_monotonic(numbers):
        return False
    slack = 0.7 if len(numbers) >= FEWEST_TO_RISE else 0.05 if len(numbers) > 5 else 1e-3
    return bool(np.abs(steps / np.median(steps) - 1).max() < slack)


def _has_fraction(cell: Cell) -> bool:
    return isinstance(cell, str) and bool(_FRACTION.search(cell))


def _is_rule(row: Row) -> bool:
    """Return whether a row only underlines the headings, or has dashes where they have no unit."""
    is_dashed = any(isinstance(cell, str) and set(cell) == {"-"} for cell in row.cells)
    return is_dashed and not re.search(r"\d", "".join(map(text_of, row.cells)))
