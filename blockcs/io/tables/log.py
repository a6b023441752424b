"""The readings in a log or a sheet, without what else it holds."""

import itertools
import re
from collections.abc import Iterable, Iterator
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.tables.dialect import Dialect, decimal_mark
from blockcs.io.tables.headings import LINES_TO_SEARCH, find_heading, headings_of
from blockcs.io.tables.lines import Line, is_blank, is_comment
from blockcs.io.tables.log_layout import Layout, Row
from blockcs.io.tables.matrix import MOST_NUMBERS

_SUMMARY = re.compile(r"((sub|grand )?totals?|sum(me)?|gesamt|mean|average|avg)\W*", re.IGNORECASE)
_FEWEST_IN_A_TOTAL = 8


class Log(NamedTuple):
    """A row for each line of readings, the columns' names, and what the user should know."""

    readings: Array
    columns: list[str]
    notes: list[str]


def read_log(lines: Iterable[Line], wanted: str | None = None, *, blanks: bool = True) -> Log:
    """The columns of readings, or the one with this heading or number. Failed readings are NaN.

    With ``blanks``, so is the odd blank line of a single column.
    """
    lines = iter(lines)
    start = list(itertools.islice(lines, 2 * LINES_TO_SEARCH))
    blank: list[int] = []
    notes: list[str] = []
    if is_headed := wanted is not None and not wanted.isdecimal():
        index, delimiter, headings, column = find_heading([line for _, line in start], str(wanted))
        above, start = start[index][0], start[index + 1 :]
    filled = _filled(itertools.chain(start, lines), blank)
    sample = list(itertools.islice(filled, LINES_TO_SEARCH))
    if is_headed:
        cells = [Dialect(delimiter).split(line)[column:][:1] for _, line in sample]
        dialect = Dialect(delimiter, decimal_mark([*itertools.chain(*cells)], delimiter))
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
    numbers, rows = _read(itertools.chain(sample[first:], filled), layout, columns, headings, notes)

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
    return Log(rows[:, ::order], names[::order], notes)


def _is_negative_first(names: list[str]) -> bool:
    signs = [re.match(r"(pos|neg)(itive|ative)?(?![a-z])", name.lower()) for name in names]
    return [sign and sign[1] for sign in signs] == ["neg", "pos"]


def _filled(lines: Iterable[Line], blank: list[int]) -> Iterator[Line]:
    """Without comments. The numbers of blank lines go to ``blank``."""
    for number, line in lines:
        if is_blank(line) and line.strip() != '""':  # as CSV writers save a lone empty cell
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


def _read(
    lines: Iterable[Line], layout: Layout, columns: list[int], headings: Row, notes: list[str]
) -> tuple[list[int], Array]:
    """The lines' numbers and their readings, without totals and closing remarks."""
    numbers: list[int] = []
    rows: list[Array] = []
    odd: list[tuple[int, Row]] = []  # closing remarks, unless readings follow
    summaries, named = [], " ".join(filter(None, headings))
    for number, line in lines:
        row = _cells(line, layout.dialect)
        if named and named[0] in line and " ".join(headings_of(line, layout.dialect)) == named:
            continue  # the logger was restarted
        if _is_summary(row, layout, columns):
            summaries.append(number)
            continue
        odd.append((number, row))
        is_unled = layout.lead not in columns and layout.kind(row, layout.lead) == "empty"
        if not (layout.is_labelled(row) or is_unled or len(row) <= columns[0]):
            numbers += [number for number, _ in odd]
            rows += [_readings(*line, layout, columns, len(headings)) for line in odd]
            odd = []
        if len(rows) * len(columns) > MOST_NUMBERS:
            raise InputError(f"it has over {MOST_NUMBERS} numbers; save it as .npy or .mat")
    if not rows:
        raise InputError("it holds no readings; check the file, and the column")
    summaries += [n for n, row in odd if any(layout.kind(row, at) == "number" for at in columns)]
    readings = np.array(rows)
    if _ends_in_its_total(readings):
        summaries.append(numbers.pop())
        readings = readings[:-1]
    if summaries:
        listed = ", ".join(map(str, sorted(summaries)[:6]))
        notes.append(f"line {listed} holds a total or a remark, and is not taken for a reading")
    return numbers, readings


def _is_summary(row: Row, layout: Layout, columns: list[int]) -> bool:
    """Whether it has such a label, in place of its time, and other rows do not."""
    if layout.lead not in columns and layout.kind(row, layout.lead) in ("number", "stamp"):
        return False
    labels = [cell for cell in {*row[:3], *row[-2:]} if _SUMMARY.fullmatch(cell)]
    return any(
        sum(label in other for other in layout.body) <= max(len(layout.body) / 4, 1)
        for label in labels
    )


def _readings(number: int, row: Row, layout: Layout, columns: list[int], headed: int) -> Array:
    width = len(layout.kinds)
    # Without a delimiter, a missing or a split field would shift the columns.
    is_shifted = layout.dialect.delimiter is None and len(row) != width and columns[-1] > 0
    is_long = any(map(layout.dialect.is_number, row[max(width, headed) :]))
    try:
        if layout.is_labelled(row):
            layout.dialect.numbers([row[layout.lead]])
        if not any(row):
            return np.full(len(columns), np.nan)
        if not (is_shifted or is_long or len(row) <= columns[-1]):
            return layout.dialect.readings([row[column] for column in columns])
    except ValueError as error:
        raise InputError(
            f"line {number}: {error}; write NaN if that reading failed, or else remove the line"
        ) from None
    raise InputError(
        f"line {number} has {len(row)} fields, but the others have {width}; correct or remove it"
    )


def _ends_in_its_total(readings: Array) -> bool:
    last, rest = readings[-1], np.nan_to_num(readings[:-1])
    if len(np.unique(np.abs(rest).max(axis=1))) < _FEWEST_IN_A_TOTAL:
        return False
    # Small whole numbers may add up by chance.
    is_telling = (np.abs(last) > np.abs(rest).max(axis=0)) | (last % 1 > 0)
    with np.errstate(over="ignore"):
        return bool(is_telling.any() and np.allclose(last, rest.sum(axis=0), rtol=1e-4, atol=0))


def _with_gaps(readings: Array, numbers: list[int], blank: list[int]) -> Array:
    """NaN for the blank lines among the readings, unless they only space them out."""
    places = np.searchsorted(numbers, [n for n in blank if numbers[0] < n < numbers[-1]])
    if 2 * len(np.unique(places)) >= len(numbers) - 1:
        return readings
    return np.insert(readings, places, np.nan, axis=0)
