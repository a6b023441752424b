"""The readings in a log or a sheet, without what else it holds."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.tables.dialect import Dialect, mark_before_notes
from blockcs.io.tables.headings import LINES_TO_SEARCH, find_heading
from blockcs.io.tables.lines import Line, is_blank, is_comment
from blockcs.io.tables.log_body import Body
from blockcs.io.tables.log_layout import Layout, Row


class Log(NamedTuple):
    """A row for each line of readings, the columns' names, and what the user should know."""

    readings: Array
    columns: list[str]
    notes: list[str]
    body: Body  # reads more of its lines
    step: int  # -1 if its columns are to be swapped


def read_log(lines: Iterable[Line], wanted: str | None = None, *, blanks: bool = True) -> Log:
    """The columns of readings, or the one with this heading or number. Failed readings are NaN.

    With ``blanks``, so is the odd blank line of a single column.
    """
    lines = iter(lines)
    start = list(itertools.islice(lines, 2 * LINES_TO_SEARCH))
    blank: list[int] = []
    notes: list[str] = []
    titles = [line for _, line in start]
    if is_headed := wanted is not None and not wanted.isdecimal():
        index, delimiter, headings, column = find_heading([line for _, line in start], str(wanted))
        above, start = start[index][0], start[index + 1 :]
    filled = _filled(itertools.chain(start, lines), blank)
    sample = list(itertools.islice(filled, LINES_TO_SEARCH))
    if is_headed:
        if len(headings) == 1:
            delimiter = mark_before_notes([line for _, line in sample]) or delimiter
        cells = [Dialect(delimiter).split(line)[column:][:1] for _, line in sample]
        dialect = Dialect.of_fields([*itertools.chain(*cells)], delimiter)
    else:
        dialect = Dialect.sniff([line for _, line in sample])
    layout = Layout([_cells(line, dialect) for _, line in sample], dialect, is_headed)
    if is_headed:
        columns = [column]
        _check_headings(layout, headings)
    else:
        headings = layout.headings
        columns = layout.signals() if wanted is None else [_numbered(wanted, layout)]
    first = layout.first_row(columns)
    if first:
        above, title = sample[first - 1][0], layout.rows[first - 1]
        if layout.resembles_readings(title, columns):
            notes.append(
                f"line {above} is taken for headings; if it is a reading, correct it or write NaN"
            )
    order = 1
    if _is_negative_first([headings[at] for at in columns if at < len(headings)]):
        notes.append("the column of negative readings comes first, so the two are swapped")
        order = -1
    body = Body(layout, columns, headings, titles[: sample[first][0] - 1] if sample[first:] else [])
    numbers, rows = body.read(itertools.chain(sample[first:], filled), notes)

    if len(layout.numeric) == 1 and layout.kinds.count("empty") == len(layout.kinds) - 1:
        if (first or is_headed) and any(above < number < numbers[0] for number in blank):
            notes.append(
                f"line {numbers[0] - 1} is blank, and is passed over; if the first reading failed, "
                "write NaN there"
            )
        elif not any(layout.rows[first]):
            notes.append(f"line {numbers[0]} is empty, and is taken for a reading that failed")
        rows = _with_gaps(rows, numbers, blank) if blanks else rows
    names = [headings[at] if any(headings[at:][:1]) else str(at + 1) for at in columns]
    if wanted is None and len(columns) < len(layout.numeric) - (
        layout.rows[first][0] in ("0", "1")
    ):
        notes.append(
            f"the readings are taken from column {', '.join(names[:4])}{'...' * bool(names[4:])}; "
            "choose another as FILE:HEADING or FILE:NUMBER"
        )
    return Log(rows[:, ::order], names[::order], notes, body, order)


def _is_negative_first(names: list[str]) -> bool:
    signs = [re.match(r"(pos|neg)(itive|ative)?(?![a-z])", name.lower()) for name in names]
    return [sign and sign[1] for sign in signs] == ["neg", "pos"]


def _filled(lines: Iterable[Line], blank: list[int]) -> Iterator[Line]:
    """Without comments. The numbers of blank lines go to ``blank``."""
    for number, line in lines:
        if line[:1].isdigit():
            yield number, line
        elif is_blank(line) and line.strip() != '""':  # as CSV writers save a lone empty cell
            blank.append(number)
        elif not is_comment(line):
            yield number, line


def _cells(line: str, dialect: Dialect) -> Row:
    return dialect.split(line, len(line))


def _check_headings(layout: Layout, headings: Row) -> None:
    if layout.numeric[-1] >= len(headings):
        raise InputError(
            f"its rows have {len(layout.kinds)} fields, but there are {len(headings)} headings; "
            "head every column, or choose one as FILE:NUMBER"
        )


def _numbered(wanted: str, layout: Layout) -> int:
    """A heading wins, such as a wavelength."""
    if wanted in layout.headings:
        return layout.headings.index(wanted)
    if int(wanted) - 1 not in layout.numeric:
        choices = ", ".join(str(column + 1) for column in layout.numeric[:12])
        raise InputError(
            f"it has no numbers in column {wanted}; counting from 1, choose: {choices}"
        )
    return int(wanted) - 1


def _with_gaps(readings: Array, numbers: list[int], blank: list[int]) -> Array:
    """NaN for the blank lines among the readings, unless they only space them out."""
    places = np.searchsorted(numbers, [n for n in blank if numbers[0] < n < numbers[-1]])
    if 2 * len(np.unique(places)) >= len(numbers) - 1:
        return readings
    return np.insert(readings, places, np.nan, axis=0)
