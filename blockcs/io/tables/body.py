"""Tells a table's readings from its totals, remarks and repeated headers, as the rows come.

A row that may be a total or a closing remark waits. It counts only if another reading follows.
"""

import math
import re
from collections import Counter
from collections.abc import Callable
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.io.tables.cells import Row, text_of, unit_of
from blockcs.io.tables.layout import Layout
from blockcs.io.tables.values import RowReader

OnFault = Callable[[InputError], None]

_SUMMARY = re.compile(
    r"(?:(?:sub|grand )?totals?|sum|summe|gesamt|mean|average|avg|mittel|mittelwert|median|rms"
    r"|range|count|min|minimum|max|maximum|var|variance|sigma|sd|std"
    r"|st(?:d|andard)?[ ._]*dev(?:iation)?(?:\.[ps])?)\W*",
    re.IGNORECASE,
)
_FEWEST_IN_A_TOTAL = 8
_MOST_SHAPES = 1000


class Body:
    """Takes a table's rows as they come, and gives its readings.

    ``on_fault`` is given each row that is neither a reading nor harmless. It may raise.
    With ``blanks``, the odd blank line of a single column is a reading that failed.
    """

    def __init__(self, layout: Layout, columns: list[int], blanks: bool, on_fault: OnFault) -> None:
        self.widths: set[int] = set()
        self.blanks: list[int] = []  # the lines that were taken for failed readings
        self._layout, self._columns, self._on_fault = layout, columns, on_fault
        self._reader, self._has_gaps = RowReader(layout, columns), blanks and _may_have_gaps(layout)
        self._titles = {row.cell(0): row for row in layout.titles if row.kind(0) == "word"}
        self._counts = Counter(cell for row in layout.body for cell in row.cells[:100])
        self._sound: set[tuple[str | None, ...]] = set()  # shapes of rows that need no closer look
        self._waiting: list[Row] = []
        self._taken: list[float] = []
        self._left_out: list[int] = []
        self._sum, self._count, self._nonzero, self._largest = 0.0, 0, 0, 0.0
        self._first = layout.first
        if layout.titles and layout.readings[0].text == '""':  # It may only set off a title.
            self.blanks, self._first = [layout.first] * blanks, layout.first + (not blanks)

    def read(self, rows: list[Row]) -> Array:
        """Return the readings that are now certain, row after row. Failed ones are NaN."""
        for row in rows:
            if row.number < self._first or not row.cells:
                continue
            cells: list[Any] = row.cells
            shape = tuple(
                [None if type(c) is float else "0" if c[:1].isdigit() else c for c in cells]
            )
            if (shape not in self._sound and self._is_doubtful(row)) or self._is_the_sum(row):
                self._waiting.append(row)
                continue
            if self._waiting:
                self._release()
            if shape in self._sound:
                self._keep([cells[column] for column in self._columns])
            elif self._take(row) and len(self._sound) < _MOST_SHAPES:
                self._sound.add(shape)
        taken, self._taken = np.array(self._taken), []
        return np.where(np.isinf(taken), np.nan, taken)

    def finish(self) -> Array:
        """Return the last readings. Only a log has closing remarks."""
        if not self._layout.is_log:
            self._waiting = [row for row in self._waiting if not row.is_blank]
            self._release()
        closing = (row for row in self._waiting if not self._is_a_title(row))
        self._left_out += [row.number for row in closing if row.kind(self._columns[0]) == "number"]
        if self._left_out:
            listed = ", ".join(map(str, self._left_out[:6]))
            note(f"line {listed} holds a total or a remark, and is not taken for a reading")
        return self.read([])

    def _is_doubtful(self, row: Row) -> bool:
        lead, columns = self._layout.lead, self._columns
        is_unled = row.cell(lead) == "" and (lead not in columns or len(columns) == 1)
        if is_unled or len(row.cells) <= columns[0] or row.is_blank or self._is_a_remark(row):
            return True
        return self._layout.is_labelled(row) or self._is_a_title(row) or bool(self._labels(row))

    def _is_a_remark(self, row: Row) -> bool:
        """Return whether a row has a word in its only reading's place, as after a time stamp."""
        is_stamped = self._layout.kinds[self._layout.lead] == "stamp"
        return is_stamped and all(row.kind(at) == "word" for at in self._columns)

    def _release(self) -> None:
        waiting, self._waiting = self._waiting, []
        are_gaps = self._has_gaps and all(row.is_blank for row in waiting)
        for row in waiting:
            if row.is_blank:
                self._taken += [math.nan] * are_gaps
                self.blanks += [row.number] * are_gaps
            elif self._is_a_title(row):
                self._check_unit(row)
            elif self._layout.is_log and self._is_a_summary(row):
                self._left_out.append(row.number)
                self._sum, self._count = 0.0, 0
            else:
                self._take(row)

    def _is_a_title(self, row: Row) -> bool:
        """Return whether a row repeats a title, as after a restart or in LabVIEW's segments."""
        if row.cell(0) in self._titles and self._layout.kinds[0] != "word":
            return True
        is_repeated = any(row.cells == title.cells for title in self._layout.titles[-3:])
        return is_repeated and isinstance(row.cell(self._columns[0]), str)

    def _check_unit(self, title: Row) -> None:
        rows = self._titles.get(title.cell(0), title), title
        old, new = (re.findall(r"\w+", text_of(row.cell(self._columns[0])))[-1:] for row in rows)
        if old and new and unit_of(old[0]) and unit_of(old[0]) != unit_of(new[0]):
            fault = f"line {title.number}: the unit changes to {new[0]}"
            self._on_fault(InputError(f"{fault}; give all the readings in one unit"))

    def _labels(self, row: Row) -> list[int]:
        """Return the columns of labels such as Mean that belong to this row's readings."""
        layout, found = self._layout, []
        if layout.lead not in self._columns and row.kind(layout.lead) in ("number", "stamp"):
            return []
        for at, cell in enumerate(row.cells):
            if isinstance(cell, str) and _SUMMARY.fullmatch(cell):
                after = next((n for n in range(at + 1, len(row.cells)) if row.cells[n] != ""), at)
                has_its_own = row.kind(after) == "number" and after not in layout.numeric
                is_usual = self._counts[cell] > max(len(layout.body) / 4, 1)
                found += [] if has_its_own or is_usual else [at]
        return found

    def _is_a_summary(self, row: Row) -> bool:
        """Return whether a row is a statistic. A label at its side counts for a sum or a mean."""
        labels, value = self._labels(row), row.cell(self._columns[0])
        if not labels or isinstance(value, str) or labels[0] < self._columns[0]:
            return bool(labels) and labels[0] <= self._columns[0]
        totals = self._sum, self._sum / max(self._count, 1)
        return any(math.isclose(value, total, rel_tol=1e-6) for total in totals)

    def _is_the_sum(self, row: Row) -> bool:
        """Return whether a row is the sum of those above, and has too many digits for chance."""
        value = row.cell(self._columns[0])
        if isinstance(value, str) or not math.isclose(value, self._sum, rel_tol=1e-4):
            return False
        is_telling = abs(value) > self._largest or len(repr(abs(value))) > 6
        return is_telling and self._nonzero >= _FEWEST_IN_A_TOTAL and self._layout.is_log

    def _take(self, row: Row) -> bool:
        """Keep a row's readings, and return whether they are just its cells."""
        try:
            values = self._reader.values(row)
        except InputError as error:
            self._on_fault(error)
            values = self._reader.salvaged(row)
        if values:
            self._keep(values)
        return not self._reader.units and values == [*map(row.cell, self._columns)]

    def _keep(self, values: list[float]) -> None:
        self._taken += values
        self.widths.add(len(values))
        if math.isfinite(first := values[0]):
            self._sum, self._largest = self._sum + first, max(self._largest, abs(first))
            self._count, self._nonzero = self._count + 1, self._nonzero + bool(first)


def _may_have_gaps(layout: Layout) -> bool:
    """Return whether blank lines may be gaps. Even spacing and LabVIEW's breaks are none."""
    is_labview = any("End_of_Header" in row.text for row in layout.titles)
    if is_labview or set(layout.kinds[:-1]) - {"empty"}:
        return False
    places = np.flatnonzero(np.diff([row.number for row in layout.readings]) > 1)
    is_even = len(places) > 2 and len(set(np.diff(places))) == 1
    return 2 * len(places) < len(layout.readings) - 1 and not is_even
