"""A log's rows of readings, told from its totals, side notes and repeated headers."""

import re
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.tables.headings import headings_of
from blockcs.io.tables.lines import Line
from blockcs.io.tables.log_layout import Layout, Row
from blockcs.io.tables.matrix import MOST_NUMBERS

_SUMMARY = re.compile(
    r"(?:(?:sub|grand )?totals?|sum|summe|gesamt|mean|average|avg|mittel|mittelwert|median|rms"
    r"|range|count|min|minimum|max|maximum|var|variance|sigma|sd|std"
    r"|st(?:d|andard)?[ ._]*dev(?:iation)?(?:\.[ps])?)\W*",
    re.IGNORECASE,
)
_FEWEST_IN_A_TOTAL = 8


@dataclass(frozen=True)
class Body:
    """The rows under the ``titles``, which are all the lines above the first reading."""

    layout: Layout
    columns: list[int]
    headings: Row
    titles: list[str]

    def read(self, lines: Iterable[Line], notes: list[str]) -> tuple[list[int], Array]:
        """The lines' numbers and their readings."""
        numbers: list[int] = []
        rows: list[list[float]] = []
        odd: list[tuple[int, Row]] = []  # closing remarks, unless readings follow
        summaries, labelled = [], []
        is_usual, titles = self._usual_row.fullmatch, set(self.titles)
        for number, line in lines:
            usual = None if line in titles else is_usual(line)
            if usual is None:
                row = self.layout.dialect.split(line, len(line))
                if self._is_a_header(line, row):
                    continue
                if (label := self._summary_label(row)) in (self.layout.lead, *self.layout.numeric):
                    summaries.append(number)
                    continue
                if self._is_a_remark(row):
                    odd.append((number, row))
                    continue
                labelled += [len(rows) + len(odd)] * (label is not None)
            if odd:
                numbers += [number for number, _ in odd]
                rows += [self._readings(*line) for line in odd]
                odd = []
            numbers.append(number)
            if usual:
                rows.append([float(cell.replace(",", ".")) for cell in usual.groups()])
            else:
                rows.append(self._readings(number, row))
            if len(rows) * len(self.columns) > MOST_NUMBERS:
                raise InputError(f"it has over {MOST_NUMBERS} numbers; save it as .npy or .mat")
        table = np.array(rows).reshape(len(rows), len(self.columns))
        table[np.isinf(table)] = np.nan
        dropped = _totals(table, labelled)
        if len(dropped) == len(rows):
            raise InputError("it holds no readings; check the file, and the column")
        summaries += [numbers[at] for at in dropped]
        summaries += [
            n for n, row in odd if any(self._holds_number(row, at) for at in self.columns)
        ]
        if summaries:
            listed = ", ".join(map(str, sorted(summaries)[:6]))
            notes.append(f"line {listed} holds a total or a remark, and is not taken for a reading")
        return np.delete(numbers, dropped).tolist(), np.delete(table, dropped, axis=0)

    def row(self, number: int, line: str) -> list[float] | None:
        """One line on its own, as a growing log is read; None for a header or a total."""
        if line not in self.titles and (usual := self._usual_row.fullmatch(line)):
            return [float(cell.replace(",", ".")) for cell in usual.groups()]
        row, layout = self.layout.dialect.split(line, len(line)), self.layout
        if self._is_a_header(line, row) or self._summary_label(row) in (
            layout.lead,
            *layout.numeric,
        ):
            return None
        return self._readings(number, row)

    @cached_property
    def _usual_row(self) -> re.Pattern[str]:
        """One that needs no closer look, with a group for each reading."""
        layout, mark = self.layout, self.layout.dialect.delimiter
        gap, inner = (re.escape(mark), f'[^"{re.escape(mark)}]') if mark else (r"\s+", r'[^"\s]')
        point = re.escape(layout.dialect.decimal)
        number = rf"[-+]?[0-9]+(?:{point}[0-9]*)?(?:[eE][-+]?[0-9]+)?"
        cells = {
            "empty": "",
            "number": number,
            "stamp": rf"[0-9]{inner}+",
            "word": rf"(?!(?i:{_SUMMARY.pattern})(?!\w))[^\W\d]{inner}*",
        }
        kinds = (*layout.kinds, *["empty"] * (self.columns[-1] + 1 - len(layout.kinds)))
        row = (
            f"({number})" if at in self.columns else cells[kind] for at, kind in enumerate(kinds)
        )
        space = " ?" if mark else ""
        return re.compile(f" *{(gap + space).join(row)}(?:{gap})*")

    @cached_property
    def _title_labels(self) -> set[str]:
        rows = [self.layout.dialect.split(line) for line in self.titles]
        return {row[0] for row in rows if self.layout.kind(row, 0) == "word"}

    def _is_a_header(self, line: str, row: Row) -> bool:
        """The logger was restarted, or writes one for each segment, as LabVIEW does."""
        named = " ".join(filter(None, self.headings))
        if named and " ".join(headings_of(line, self.layout.dialect)) == named:
            return True
        return self.layout.kinds[0] != "word" and bool(row) and row[0] in self._title_labels

    def _summary_label(self, row: Row) -> int | None:
        """The column of a label such as Mean that belongs to this row's numbers."""
        layout, first = self.layout, self.columns[0]
        if layout.lead not in self.columns and layout.kind(row, layout.lead) in ("number", "stamp"):
            return None
        for at, cell in enumerate(row):
            is_in_front = at == first - 1 and layout.kinds[at:][:1] == ["empty"]
            if _SUMMARY.fullmatch(cell) or (is_in_front and layout.kind(row, at) == "word"):
                after = next((n for n in range(at + 1, len(row)) if row[n]), at)
                has_its_own = self._holds_number(row, after) and after not in layout.numeric
                is_usual = sum(cell in other for other in layout.body) > max(
                    len(layout.body) / 4, 1
                )
                if not (has_its_own or is_usual):
                    return at
        return None

    def _is_a_remark(self, row: Row) -> bool:
        layout = self.layout
        is_unled = layout.lead not in self.columns and layout.kind(row, layout.lead) == "empty"
        is_aside = any(row) and not any(row[layout.lead : len(layout.kinds)])
        return layout.is_labelled(row) or is_unled or is_aside or len(row) <= self.columns[0]

    def _holds_number(self, row: Row, column: int) -> bool:
        return self.layout.kind(row, column) == "number"

    def _readings(self, number: int, row: Row) -> list[float]:
        layout, dialect, width = self.layout, self.layout.dialect, len(self.layout.kinds)
        # Without a delimiter, a missing or a split field would shift the columns.
        is_shifted = dialect.delimiter is None and len(row) != width and self.columns[-1] > 0
        # So would one more number. A note at the side lies apart, or starts with a word.
        is_long = any(map(dialect.is_number, row[max(width, len(self.headings)) :][:1]))
        try:
            if layout.is_labelled(row):
                dialect.numbers([row[layout.lead]])
            if not any(row):
                return [np.nan] * len(self.columns)
            if not (is_shifted or is_long or len(row) <= self.columns[-1]):
                return list(dialect.readings([row[column] for column in self.columns]))
        except ValueError as error:
            raise InputError(
                f"line {number}: {error}; correct it, write NaN if that reading failed, or else "
                "remove the line"
            ) from None
        raise InputError(
            f"line {number} has {len(row)} fields, but the others have {width}; correct or "
            "remove it"
        )


def _totals(table: Array, labelled: list[int]) -> list[int]:
    """The rows that are no readings. A label may only be a note beside one, so it counts at the
    table's end, or if the row is the sum or the mean of those above."""
    end, candidates = len(table), set(labelled)
    while end - 1 in candidates:
        end -= 1
    found, start = [], 0
    for at in labelled:
        if at < end and any(_sums_up(table[top:at], table[at]) for top in {0, start}):
            found.append(at)
            start = at + 1
    end -= _ends_in_its_total(np.delete(table[:end], found, axis=0))
    return [*found, *range(end, len(table))]


def _sums_up(rows: Array, row: Array) -> bool:
    with np.errstate(over="ignore", invalid="ignore"):
        sums, counts = np.nansum(rows, axis=0), np.sum(~np.isnan(rows), axis=0)
        return len(rows) > 1 and any(np.allclose(row, s, 1e-6, 0) for s in (sums, sums / counts))


def _ends_in_its_total(readings: Array) -> bool:
    if len(readings) <= _FEWEST_IN_A_TOTAL:
        return False
    last, rest = readings[-1], np.nan_to_num(readings[:-1])
    if len(np.unique(np.abs(rest).max(axis=1))) < _FEWEST_IN_A_TOTAL:
        return False
    # Small whole numbers may add up by chance.
    is_telling = (np.abs(last) > np.abs(rest).max(axis=0)) | (last % 1 > 0)
    with np.errstate(over="ignore", invalid="ignore"):
        return bool(is_telling.any() and np.allclose(last, rest.sum(axis=0), rtol=1e-4, atol=0))
