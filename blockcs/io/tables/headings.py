"""Finds a log's column by its heading, whatever the other columns hold."""

import itertools
import re
import unicodedata

from blockcs.errors import InputError, UnknownNameError, unknown
from blockcs.io.tables.dialect import Dialect, is_failure

LINES_TO_SEARCH = 200
_DELIMITERS = ("\t", ";", "|", ",", None)
_COMMENT_MARK = re.compile(r"^\s*(#|%|//)\s*")


def headings_of(line: str, dialect: Dialect) -> list[str]:
    """Those that are not empty."""
    return [*filter(None, dialect.split(_COMMENT_MARK.sub("", line)))]


def find_heading(lines: list[str], name: str) -> tuple[int, str | None, list[str], int]:
    """Which line has the headings, its delimiter, its fields, and which of them is meant."""
    offered: list[str] = []
    for spelling in (str.strip, _loosely):
        found = None
        for (index, line), delimiter in itertools.product(enumerate(lines), _DELIMITERS):
            if found and (found[0] == index or index > found[0] + 3):
                continue
            if delimiter and delimiter not in line and spelling(line) != spelling(name):
                continue
            headings = Dialect(delimiter).split(_COMMENT_MARK.sub("", line))
            places = [at for at, field in enumerate(headings) if spelling(field) == spelling(name)]
            if not places and any(map(Dialect(delimiter).is_number, headings)):
                continue
            # A title may mention the name too, but it is not followed by rows of its own width.
            rows = [
                Dialect(delimiter).split(row, len(headings)) for row in lines[index + 1 : index + 9]
            ]
            is_table = any(_is_under(row, headings, places, delimiter) for row in rows)
            if is_table and len(places) > 1:
                raise InputError(
                    f"{len(places)} columns are headed {name!r}; choose one as FILE:NUMBER"
                )
            if is_table and places and (delimiter or "," not in line):
                if not found or len(headings) > len(found[2]):
                    found = index, delimiter, headings, places[0]
            elif is_table and (not offered or (delimiter and len(headings) >= len(offered))):
                offered = headings
        if found:
            return found
    if not offered:
        raise UnknownNameError(
            f"it has no table with headings; give a column's number, not ':{name}'"
        )
    raise unknown("column", name, offered)


def _loosely(text: str) -> str:
    return " ".join(unicodedata.normalize("NFKC", text).casefold().split())


def _is_under(row: list[str], headings: list[str], places: list[int], mark: str | None) -> bool:
    """Whether it is a row of numbers for these headings. A last column of remarks may be absent."""
    if len(row) < max(len(headings) - 1, places[0] + 1 if places else 2 - (len(headings) == 1)):
        return False
    if len(row) < len(headings) and mark is None:
        return False
    decimals = "." if len(row) > len(headings) else ".,"
    cells = [cell for cell in row if not is_failure(cell)]
    return any(Dialect(mark, decimal).is_number(cell) for decimal in decimals for cell in cells)
