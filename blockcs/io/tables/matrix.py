"""A table of numbers in a text file, however it was saved."""

import itertools
from collections.abc import Iterable
from dataclasses import replace
from pathlib import Path

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.tables.dialect import Dialect
from blockcs.io.tables.lines import Line, is_blank, is_comment, numbered_lines
from blockcs.operators.limits import MAX_BLOCK_SIZE

_LINES_TO_SNIFF = 100
MOST_NUMBERS = MAX_BLOCK_SIZE**4


def read_text_array(source: Path | Iterable[Line], *, has_gaps: bool = False) -> Array:
    """Read a 2-D array. Titles, headers, row labels, comments and empty lines are skipped.

    An empty cell is read as NaN, and with ``has_gaps`` so is a reading that failed.
    """
    source = numbered_lines(source) if isinstance(source, Path) else source
    lines = (row for row in source if not (is_blank(row[1]) or is_comment(row[1])))
    sample = list(itertools.islice(lines, _LINES_TO_SNIFF))
    dialect = Dialect.sniff([line for _, line in sample])
    table = [dialect.split(line) for _, line in sample]
    first = _first_data_row(table, dialect)
    labels = int(_has_row_labels(table[first:], table[first - 1] if first else [], dialect))

    rows: list[Array] = []
    width = max(map(len, table[first:]))  # a row's last cells may be empty
    for number, line in itertools.chain(sample[first:], lines):
        try:
            rows.append(
                (dialect.readings if has_gaps else dialect.numbers)(
                    dialect.split(line, width)[labels:]
                )
            )
        except ValueError as error:
            raise InputError(f"line {number}: {error}; correct or remove it") from None
        if len(rows[-1]) != len(rows[0]):
            raise InputError(
                f"line {number} has {len(rows[-1])} numbers, but line {sample[first][0]} has "
                f"{len(rows[0])}; every row needs as many"
            )
        if len(rows) * len(rows[0]) > MOST_NUMBERS:
            raise InputError(f"it has over {MOST_NUMBERS} numbers; save it as .npy or .mat")
    return np.array(rows)


def _first_data_row(table: list[list[str]], dialect: Dialect) -> int:
    for index, fields in enumerate(table):
        numeric = sum(map(dialect.is_number, fields))
        is_short = index < len(table) - 1 and len(fields) <= len(table[-1]) / 2
        is_title = numeric < len(fields) / 2 or not numeric or is_short
        is_numbered = is_numbering(fields) or (fields[:1] == [""] and is_numbering(fields[1:], 1))
        if not is_title and not is_numbered:
            return index
    raise InputError("it holds no table of numbers; save the array as text, .npy or .mat")


def _has_row_labels(rows: list[list[str]], header: list[str], dialect: Dialect) -> bool:
    """As pandas and R write them: words, a numbering, or a column whose heading is empty."""
    column = [fields[0] if fields else "" for fields in rows]
    is_unheaded = len(header) == len(rows[0]) and header[0] == ""
    is_words = all(field and not dialect.is_number(field) for field in column)
    return len(rows[0]) > 1 and (is_unheaded or is_words or is_numbering(column))


def is_numbering(fields: list[str], shortest: int = 4) -> bool:
    """0, 1, 2... or 1, 2, 3..., for too long to be chance."""
    return len(fields) >= shortest and any(
        all(field == str(number) for number, field in enumerate(fields, start)) for start in (0, 1)
    )


def read_grid(source: Iterable[Line], shape: tuple[int, int]) -> Array | None:
    """A table of just this shape, if the file is one once its empty rows and cells are counted."""
    lines = [line for _, line in source if line.strip(" ") and not is_comment(line)]
    if not (sample := [line for line in lines if not is_blank(line)][:_LINES_TO_SNIFF]):
        return None
    dialect, rows = Dialect.sniff(sample), []
    if dialect.delimiter is None and all("\t" in line for line in sample):
        dialect = replace(dialect, delimiter="\t")
    for line in lines:
        try:
            rows.append(dialect.readings(dialect.split(line, shape[1])))
        except ValueError:
            if rows:
                return None
    return np.array(rows) if [len(row) for row in rows] == [shape[1]] * shape[0] else None
