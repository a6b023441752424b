"""A table of numbers in a text file, however it was saved."""

import codecs
import itertools
import re
from collections.abc import Iterator
from pathlib import Path
from typing import IO

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.files import first_bytes
from blockcs.io.text_dialect import Dialect
from blockcs.sensing.limits import MAX_BLOCK_SIZE

_LINES_TO_SNIFF = 100
_LONGEST_LINE = 2**25
_MOST_NUMBERS = MAX_BLOCK_SIZE**4
# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
_COMMENT = re.compile(r"#(?!N/A|[A-Z/0]+[!?])|%|//|```")
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}


def read_text_array(path: Path) -> Array:
    """Read a 2-D array. Titles, headers, row labels, comments and empty lines are skipped.

    An empty cell is read as NaN.
    """
    # Only titles can hold letters of an unknown code page, and they are skipped.
    with path.open(encoding=_encoding(first_bytes(path, 4096)), errors="replace") as stream:
        lines = _lines(stream)
        sample = list(itertools.islice(lines, _LINES_TO_SNIFF))
        dialect = Dialect.sniff([line for _, line in sample])
        table = [dialect.split(line) for _, line in sample]
        first = _first_data_row(table, dialect)
        labels = int(_has_row_labels(table[first:], table[first - 1] if first else [], dialect))

        rows: list[Array] = []
        for number, line in itertools.chain(sample[first:], lines):
            try:
                rows.append(dialect.numbers(dialect.split(line)[labels:]))
            except ValueError as error:
                raise InputError(f"line {number}: {error}; correct or remove it") from None
            if len(rows[-1]) != len(rows[0]):
                raise InputError(
                    f"line {number} has {len(rows[-1])} numbers, but line {sample[first][0]} has "
                    f"{len(rows[0])}; every row needs as many"
                )
            if len(rows) * len(rows[0]) > _MOST_NUMBERS:
                raise InputError(f"it has over {_MOST_NUMBERS} numbers; save it as .npy or .mat")
    return np.array(rows)


def _encoding(start: bytes) -> str:
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of a digit is zero.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 2, 0.9 * start.count(0)):
            return encoding
    return "utf-8-sig"


def _lines(stream: IO[str]) -> Iterator[tuple[int, str]]:
    """The lines that hold something, with their numbers."""
    for number, line in enumerate(iter(lambda: stream.readline(_LONGEST_LINE), ""), 1):
        if "\0" in line or len(line) == _LONGEST_LINE:
            raise InputError("it is not a NumPy, MATLAB or text file of numbers; save it as one")
        content = line.strip(' \t\n\xa0,;|"\x1a')
        if content and not _COMMENT.match(content):
            yield number, line.rstrip("\n\x1a")


def _first_data_row(table: list[list[str]], dialect: Dialect) -> int:
    for index, fields in enumerate(table):
        numeric = sum(map(dialect.is_number, fields))
        is_short = index < len(table) - 1 and len(fields) <= len(table[-1]) / 2
        is_title = numeric < len(fields) / 2 or not numeric or is_short
        is_numbered = _is_numbering(fields) or (fields[:1] == [""] and _is_numbering(fields[1:], 1))
        if not is_title and not is_numbered:
            return index
    raise InputError("it holds no table of numbers; save the array as text, .npy or .mat")


def _has_row_labels(rows: list[list[str]], header: list[str], dialect: Dialect) -> bool:
    """As pandas and R write them: words, a numbering, or a column whose heading is empty."""
    column = [fields[0] for fields in rows]
    is_unheaded = len(header) == len(rows[0]) and header[0] == ""
    is_words = all(field and not dialect.is_number(field) for field in column)
    return len(rows[0]) > 1 and (is_unheaded or is_words or _is_numbering(column))


def _is_numbering(fields: list[str], shortest: int = 4) -> bool:
    """0, 1, 2... or 1, 2, 3..., for too long to be chance."""
    return len(fields) >= shortest and any(
        all(field == str(number) for number, field in enumerate(fields, start)) for start in (0, 1)
    )
