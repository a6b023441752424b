"""Where the readings lie in a log, judged by its first lines.

A row or a column that is wrongly dropped or kept moves every later reading to another pattern. So
each is held against what the body of the log has in that place.
"""

import re
from collections import Counter
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.tables.dialect import Dialect, is_failure
from blockcs.io.tables.matrix import is_numbering

Kind = Literal["empty", "number", "word", "stamp"]  # a stamp has digits: a date, or a mistyping
Row = list[str]

_FEWEST_TO_RISE = 16  # readings do not rise so many times by chance
_CLOCK = re.compile(r"(t|time(stamp)?|zeit|temps|elapsed|index|x_value)(?![^\W_])", re.IGNORECASE)
_UNIT = re.compile(
    r"-+|[(\[].*[)\]]|[^\W\d]{1,2}|(milli|micro)?(volt|amp(ere)?|watt|count|sec(ond)?)s?"
    r"|lux|cps|a\.u\.|dbm"
)
_FRACTION = re.compile(r"\d[.,]\d")
_MISTYPED = re.compile(r"[<>~].*\d.*|[-+]?\d+[.,]\d[^.,:/]*")


@dataclass(frozen=True)
class Layout:
    """Of the first rows of a log. With ``is_headed`` they follow its headings."""

    rows: list[Row]
    dialect: Dialect
    is_headed: bool = False

    def kind(self, row: Row, column: int) -> Kind:
        """What a cell holds. A reading that failed counts as a number."""
        if column >= len(row) or not (cell := row[column]):
            return "empty"
        if self.dialect.is_number(cell) or is_failure(cell):
            return "number"
        return "word" if cell.lstrip("([*_-=' ")[:1].isalpha() or len(cell) == 1 else "stamp"

    @cached_property
    def body(self) -> list[Row]:
        """Rows that are past the titles."""
        rows = [row for row in self.rows if any(map(self.dialect.is_number, row))]
        if not rows:
            raise InputError("it holds no table of numbers; save the array as text, .npy or .mat")
        return rows[len(rows) // 2 :][-40:]

    @cached_property
    def kinds(self) -> list[Kind]:
        """What each column usually holds, up to the last that holds anything."""
        kinds: list[Kind] = []
        for column in range(max(map(len, self.body))):
            counts: Counter[Kind] = Counter(self.kind(row, column) for row in self.body)
            is_empty = counts.pop("empty", 0) > 0.8 * len(self.body)
            ranked = sorted(counts, key=lambda kind: (counts[kind], kind == "number"))
            kinds.append("empty" if is_empty else ranked[-1])
        while kinds and kinds[-1] == "empty":
            kinds.pop()
        if "number" not in kinds:
            raise InputError("no column is filled with numbers; keep only the readings there")
        return kinds

    @cached_property
    def numeric(self) -> list[int]:
        """The columns of numbers."""
        return [column for column, kind in enumerate(self.kinds) if kind == "number"]

    @cached_property
    def lead(self) -> int:
        """The first column that is always filled: where a title or a total has its label."""
        for column in range(len(self.kinds)):
            if sum(self.kind(row, column) == "empty" for row in self.body) <= len(self.body) / 10:
                return column
        return self.numeric[0]

    def is_labelled(self, row: Row) -> bool:
        """Whether it leads with a word, where readings do not."""
        return self.kind(row, self.lead) == "word" != self.kinds[self.lead]

    def is_rule(self, row: Row) -> bool:
        """Whether it only underlines the headings, or has a dash where they have no unit."""
        is_dashed = any(set(cell) == {"-"} for cell in row)
        return is_dashed and not any(map(str.isdigit, "".join(row)))

    @cached_property
    def numbers_start(self) -> int:
        """The first row that is like the body."""
        for index, row in enumerate(self.rows):
            kinds = {self.kind(row, column) for column in self.numeric}
            is_short = len(row) <= (self.numeric[-1] + 1) / 2
            is_title = is_short or self.is_labelled(row) or self.is_rule(row)
            if kinds - {"empty"} == {"number"} and not is_title:
                return index
        return self.rows.index(self.body[0])

    @cached_property
    def has_numeric_headings(self) -> bool:
        """Whether that row is a scale, such as wavelengths, and the others are not."""
        first, *others = self.rows[self.numbers_start :][:20]
        if self.is_headed or not others:
            return False
        if is_numbering(first) or (first[0] == "" and is_numbering(first[1:], 1)):
            return True
        columns = [column for column in self.numeric if self.kind(first, column) == "number"]
        scale, *rest = (self._numbers([row], columns)[0] for row in (first, *others))
        if len(scale) < 2 or not _is_monotonic(scale):
            return False
        if not first[0] and self.kinds[0] != "empty" and self.numbers_start == 0:
            counted = [row[0] for row in others]
            if self.kinds[0] != "number" or is_numbering(counted, 2):
                return True  # as pandas writes them
        is_round = len(scale) > 2 and scale.min() > 0 and not (scale % 1).any()
        if is_round and all((row % 1).any() for row in rest) and len(rest) > 2:
            return True
        # An even gradient gives such a row too, but then the other rows are even or flat.
        is_flat = all(np.ptp(row) <= 1e-4 * np.ptp(scale) for row in rest)
        return _is_even(scale) and not is_flat and not any(map(_is_even, rest))

    def first_row(self, columns: list[int]) -> int:
        """That of the first reading in these columns, even if it failed or is mistyped."""
        start = self.numbers_start
        if self.has_numeric_headings:
            return start + 1
        while start and self._is_a_reading(start - 1, columns):
            start -= 1
        return start

    def _is_a_reading(self, index: int, columns: list[int]) -> bool:
        row = self.rows[index]
        numbers = [column for column in self.numeric if self.kind(row, column) == "number"]
        if self.is_rule(row):
            return False
        stamps = [row[column] for column in columns if self.kind(row, column) == "stamp"]
        if not any(row) or (any(map(_MISTYPED.fullmatch, stamps)) and not self.is_labelled(row)):
            return True
        if len(self.kinds) == 1:
            return self.is_headed and not _UNIT.fullmatch(" ".join(row).lower())
        if self.is_labelled(row):
            numbers = [column for column in numbers if not is_failure(row[column])]
            if _FRACTION.search(row[self.lead]) and self.kinds[self.lead] == "number":
                return len(row) >= len(self.kinds) and (bool(numbers) or is_failure(row[-1]))
            is_scale = len(numbers) > 1 and _is_monotonic(self._numbers([row], numbers)[0])
            return bool(numbers) and self.lead in columns and not is_scale
        if len(row) <= len(self.kinds) / 2:
            return self.is_headed or (index > 0 and len(self.rows[index - 1]) >= len(self.kinds))
        is_stamped = self.kind(row, self.lead) == "stamp" == self.kinds[self.lead]
        return bool(numbers) or is_stamped

    def resembles_readings(self, row: Row, columns: list[int]) -> bool:
        """Whether a row that is taken for headings might be none."""
        if self.has_numeric_headings:
            return not is_numbering(row) and not is_numbering(row[1:], 1)
        if len(self.kinds) == 1 and any(map(_FRACTION.search, row)):
            return True
        return all(self.kind(row, column) == "number" for column in columns)

    @cached_property
    def headings(self) -> Row:
        """One for each column, or none."""
        if self.has_numeric_headings:
            return self.rows[self.numbers_start]
        above = self.rows[: self.first_row(self.numeric)][-2:]
        for row in above[::-1]:
            is_aligned = len(row) == len(self.kinds) or self.dialect.delimiter
            is_units = all(_UNIT.fullmatch(cell.lower()) for cell in row if cell)
            if len(row) > self.numeric[-1] and is_aligned and not (is_units and row != above[0]):
                return row
        return [" ".join(above[-1])] if above and len(self.kinds) == 1 else []

    def signals(self) -> list[int]:
        """The columns of readings: not the time, a count, a label or a setting."""
        rows = self.rows[self.numbers_start + self.has_numeric_headings :]
        rows = [row for row in rows if not self.is_labelled(row)]
        columns, is_tall = self.numeric, len(rows) > len(self.numeric)
        is_unheaded = self.headings[:1] == [""] and all(self.headings[1 : len(self.kinds)])
        if columns[0] == 0 and columns[1:] and (is_unheaded or is_numbering([r[0] for r in rows])):
            columns = columns[1:]
        if is_tall:
            numbers = dict(zip(columns, self._numbers(rows, columns).T, strict=True))
            others = [column for column in columns if not self._is_clock(column, numbers[column])]
            stamps = [at for at, kind in enumerate(self.kinds) if kind == "stamp"]
            if not others and stamps and stamps[-1] > columns[0]:
                return stamps[-1:]  # the readings are misspelt, and will be refused by line
            is_alone = len(columns) == 1 and _is_monotonic(numbers[columns[0]])
            if is_alone and self._is_headed_as_clock(columns[0]):
                raise InputError(
                    f"only its column {self.headings[columns[0]]!r} has numbers, and that is "
                    "a clock; export the readings too, or choose it as FILE:NUMBER"
                )
            varying = [column for column in others if len(_levels(numbers[column])) > 1]
            is_log = bool(self.headings) or others != self.numeric
            columns = varying if is_log and len(varying) == 1 else others or columns
        if is_tall and len(columns) <= 2:
            return columns
        # In a matrix, an empty or a spoilt column keeps its place.
        start = columns[0]
        while start and self.kinds[start - 1] == "empty" and not self.headings:
            start -= 1
        kept = ("empty",) if is_tall else ("empty", "word", "stamp")
        return sorted({*columns, *(c for c in range(start, columns[-1]) if self.kinds[c] in kept)})

    def _is_headed_as_clock(self, column: int) -> bool:
        return bool(self.headings[column:] and _CLOCK.match(self.headings[column]))

    def _is_clock(self, column: int, numbers: Array) -> bool:
        if self._is_headed_as_clock(column):
            return len(self.numeric) <= 4 or _is_monotonic(numbers)
        steps = np.diff(numbers[~np.isnan(numbers)])
        against = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
        if len(steps) + 1 < _FEWEST_TO_RISE or len(_levels(numbers)) < 4:
            return False
        # A clock may wrap or restart. But in a matrix, so may the brightness of rows of blocks.
        return bool(against <= (np.count_nonzero(steps) // 30 if len(self.numeric) <= 4 else 0))

    def _numbers(self, rows: list[Row], columns: list[int]) -> Array:
        def number(row: Row, column: int) -> float:
            try:
                return float(self.dialect.readings([row[column]])[0])
            except (IndexError, ValueError):
                return np.nan

        try:
            return np.array([self.dialect.readings([row[at] for at in columns]) for row in rows])
        except (IndexError, ValueError):
            return np.array([[number(row, column) for column in columns] for row in rows])


def _levels(numbers: Array) -> Array:
    return np.unique(numbers[~np.isnan(numbers)])


def _is_monotonic(numbers: Array) -> bool:
    steps = np.diff(numbers)
    return bool((steps > 0).all() or (steps < 0).all())


def _is_even(numbers: Array) -> bool:
    """The more steps there are, the less alike they need be."""
    if len(steps := np.diff(numbers)) < 3 or not _is_monotonic(numbers):
        return False
    slack = 0.7 if len(numbers) >= _FEWEST_TO_RISE else 0.05 if len(numbers) > 5 else 1e-3
    return bool(np.abs(steps / np.median(steps) - 1).max() < slack)
