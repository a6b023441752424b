"""Chooses a table's columns of readings: by heading, by number, or by what they hold."""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, UnknownNameError, note, unknown
from blockcs.io.tables.cells import Kind, Row, text_of
from blockcs.io.tables.layout import FEWEST_TO_RISE, Layout, is_mistyped, is_monotonic, is_numbering

_Search = tuple[Row, list[str], Callable[[str], str]]  # a title, its names, and their spelling

_CLOCK = re.compile(r"(t|time(stamp)?|zeit|temps|elapsed|index|x_value)(?![^\W_])", re.IGNORECASE)
_UNIT = re.compile(
    r"-*|[(\[].*[)\]]|\D{1,2}|(milli|micro)?(volt|amp(ere)?|watt|count|sec(ond)?)s?"
    r"|lux|cps|a\.u\.|dbm",
    re.IGNORECASE,
)
_WORD_AND_NUMBER = re.compile(r".*[^\W\d].*\s([-+]?\d+\.?\d*(?:[eE][-+]?\d+)?)")


def headings_of(layout: Layout) -> list[str]:
    """Return a heading for each column, or none. A row of units yields to the row above it."""
    width = layout.numeric[-1] + 1
    rows = [names for row, names in layout.heading_rows if row.cells][:2]
    rows = [names for names in rows if len(names) >= width]
    named = [names for names in rows if not all(map(_UNIT.fullmatch, names))]
    return (named or rows[-1:] or [[]])[0]


def column_named(layout: Layout, name: str) -> int:
    """Return the column with this heading, or else with this number from 1."""
    offered = headings_of(layout)
    for row, names, spelling in _searches(layout):
        places = [at for at, one in enumerate(names) if spelling(one) == spelling(name)]
        if spelling is _in_ascii:
            places = [at for at in places if "\ufffd" in names[at]]
        is_a_title = names != offered and name.isdecimal()
        if places and not (is_a_title or (offered and len(names) <= layout.numeric[-1])):
            return _under(layout, row.number, names, places)
    if name.isdecimal() and int(name) - 1 in layout.numeric:
        return int(name) - 1
    if name.isdecimal():
        choices = ", ".join(str(column + 1) for column in layout.numeric[:12])
        raise InputError(f"it has no numbers in column {name}; counting from 1, choose: {choices}")
    if not offered:
        raise UnknownNameError(
            f"it has no table with headings; give a column's number, not ':{name}'"
        )
    raise unknown("column", name, filter(None, offered))


def _searches(layout: Layout) -> list[_Search]:
    """Return the titles and spellings to try, nearest first. Remarks and units come last."""

    def is_doubtful(search: _Search) -> bool:
        row, names, spelling = search
        is_a_remark = not row.cells and len(names) != len(layout.kinds)
        return is_a_remark or (spelling is not str.strip and all(map(_UNIT.fullmatch, names)))

    spellings = str.strip, _loosely, _without_unit, _in_ascii
    return sorted(((*one, s) for one in layout.heading_rows for s in spellings), key=is_doubtful)


def _under(layout: Layout, line: int, names: list[str], places: list[int]) -> int:
    """Return the one column under a heading, if nothing but units stands between them."""
    if len(places) > 1:
        raise InputError(
            f"{len(places)} columns are headed {names[places[0]]!r}; choose one as FILE:NUMBER"
        )
    if layout.numeric[-1] >= len(names):
        raise InputError(
            f"its rows have {len(layout.kinds)} fields, but there are {len(names)} headings; "
            "head every column, or choose one as FILE:NUMBER"
        )
    for row, below in layout.heading_rows:
        cell = "".join(below[places[0] :][:1])
        is_another = len(names) > 1 and row.kind(places[0]) == "word"
        if row.number > line and row.cells and not _UNIT.fullmatch(cell) and not is_another:
            raise InputError(
                f"line {row.number}: {cell[:30]!r} stands between the heading and the readings; "
                "correct or remove it, or choose the column as FILE:NUMBER"
            )
    return places[0]


def _loosely(text: str) -> str:
    return "".join(unicodedata.normalize("NFKC", text).casefold().split())


def _without_unit(text: str) -> str:
    return _loosely(re.sub(r"(?<=.)[(\[].*", "", text))


def _in_ascii(text: str) -> str:
    """Return a text with ? for its letters outside ASCII, which a code page leaves unknown."""
    return re.sub(r"[^ -~]+", "?", text.strip())


def signals(layout: Layout) -> list[int]:
    """Return the columns of readings: not the time, a count, a label or a setting."""
    headings, columns, kinds = headings_of(layout), layout.numeric, layout.kinds
    _check_first_cell(layout)
    is_unheaded = headings[:1] == [""] and all(headings[1 : len(kinds)])
    is_counted = is_numbering([row.cell(0) for row in layout.readings])
    if columns[0] == 0 and columns[1:] and (is_unheaded or is_counted):
        columns = columns[1:]
    is_tall = len(layout.readings) > len(layout.numeric)
    if layout.is_log and (is_tall or headings):
        kept = _without_clock(layout, columns, headings)
        if kept != columns:
            names = ", ".join(name_of(column, headings) for column in kept[:4])
            note(
                f"the readings are taken from column {names}{'...' * bool(kept[4:])}; choose "
                "another as FILE:HEADING or FILE:NUMBER"
            )
        columns = kept
    if not (layout.is_log and is_tall):
        return _with_gaps(layout, columns, ("empty", "word", "stamp"))
    return _with_gaps(layout, columns, ("empty",)) if len(columns) > 2 else columns


def _with_gaps(layout: Layout, columns: list[int], kept: tuple[Kind, ...]) -> list[int]:
    """Add the empty or spoilt columns of a matrix, unless tabs only space the others."""
    kinds, first, has_tabs = layout.kinds, layout.body[0], "\t" in layout.body[0].text
    if has_tabs and min(np.diff(columns), default=0) > 1:
        return columns
    start, end = columns[0], columns[-1] if layout.is_log else len(kinds)
    while start and kinds[start - 1] == "empty" and not (has_tabs or headings_of(layout)):
        start -= 1
    spoilt = [at for at, kind in enumerate(kinds) if kind in kept]
    return sorted({*columns, *(at for at in spoilt if start <= at < end or is_mistyped(first, at))})


def name_of(column: int, headings: list[str]) -> str:
    """Return a column's heading, or else its number."""
    return "".join(headings[column:][:1]) or str(column + 1)


def _check_first_cell(layout: Layout) -> None:
    """Refuse rows like "run 7, 5, 6", where 7 may be a reading, unless it numbers the rows."""
    found = [_WORD_AND_NUMBER.fullmatch(text_of(row.cell(0))[-200:]) for row in layout.readings]
    numbers = np.array([float(one[1]) for one in found if one])
    if len(numbers) == len(found) > 0 and len(layout.numeric) >= FEWEST_TO_RISE:
        is_label = (np.diff(numbers) >= 0).all() if len(found) > 1 else numbers[0] in (0, 1)
        if not is_label and not headings_of(layout):
            raise InputError(
                f"line {layout.first} starts with {layout.readings[0].cell(0)!r}, which may be a "
                "label or hold a reading; put a colon after the word, or remove the label"
            )


def _without_clock(layout: Layout, columns: list[int], headings: list[str]) -> list[int]:
    numbers = dict(zip(columns, layout.numbers(layout.readings, columns).T, strict=True))
    headed = [at for at in columns if _CLOCK.match("".join(headings[at:][:1]))]
    stamps = [column for column, kind in enumerate(layout.kinds) if kind == "stamp"]
    if len(columns) == 1 and headed and is_monotonic(numbers[columns[0]]) and not stamps:
        raise InputError(
            f"only its column {headings[columns[0]]!r} has numbers, and that is a clock; export "
            "the readings too, or choose it as FILE:NUMBER"
        )
    is_narrow = len(layout.numeric) <= 4
    clocks = [at for at in headed if is_narrow or is_monotonic(numbers[at])]
    if len(layout.readings) > len(columns):
        clocks += [at for at in columns if _only_rises(numbers[at], is_narrow)]
    others = [column for column in columns if column not in clocks]
    if not others and stamps and stamps[-1] > columns[0]:
        return stamps[-1:]  # the readings are misspelt, and will be refused by line
    varying = [column for column in others if _levels(numbers[column]) > 1]
    has_settings = len(varying) == 1 and (headings or others != layout.numeric)
    return varying if has_settings and len(layout.readings) > 2 else others or columns


def _only_rises(numbers: Array, may_wrap: bool) -> bool:
    """Return whether a column runs one way, as a clock does. ``may_wrap`` allows restarts."""
    steps = np.diff(numbers[~np.isnan(numbers)])
    against = min(np.count_nonzero(steps < 0), np.count_nonzero(steps > 0))
    is_telling = len(steps) + 1 >= FEWEST_TO_RISE and _levels(numbers) >= 4
    return is_telling and bool(against <= may_wrap * np.count_nonzero(steps) // 30)


def _levels(numbers: Array) -> int:
    return len(np.unique(numbers[~np.isnan(numbers)]))
