"""The readings in one row of a table, in the unit of the first row."""

import math

from blockcs.errors import InputError
from blockcs.io.tables.cells import Cell, Row, text_of, unit_of
from blockcs.io.tables.dialect import AMBIGUOUS
from blockcs.io.tables.layout import Layout

_WIDEST_LOG = 16  # readings in a row; a longer row is a burst, which may have any length


class RowReader:
    """Reads these columns of a row, or all of a burst."""

    def __init__(self, layout: Layout, columns: list[int]) -> None:
        self._layout, self._columns, rows = layout, columns, layout.readings
        self._spare = min(map(_spare, rows))
        lengths = {len(row.cells) - _spare(row) for row in rows}
        is_ragged = len(lengths) > 3 and not any("" in row.cells[:-1] for row in rows)
        is_whole = len(columns) > 1 and columns == [*range(columns[0], layout.numeric[-1] + 1)]
        self._is_burst = layout.is_log and is_whole and (len(columns) > _WIDEST_LOG or is_ragged)
        # A reading's unit is in the next column, or else in the only one that is no other's.
        cells = [[row.cell(at) for row in rows] for at in range(len(layout.kinds))]
        units = [at for at, some in enumerate(cells) if _are_units(some)]
        free = [at for at in units if at - 1 not in layout.numeric[1:]]
        places = {column: [column + 1] if column + 1 in units else free for column in columns}
        self.units = {column: found[0] for column, found in places.items() if len(found) == 1}

    def values(self, row: Row) -> list[float]:
        """Return a row's readings, with NaN for those that failed, or refuse the row."""
        layout, columns = self._layout, self._columns_of(row)
        labels = range(max(layout.lead - 1, 0), layout.lead + 1) if layout.is_labelled(row) else ()
        for at in [*labels, *columns]:
            is_sound = row.kind(at) == "empty" or isinstance(row.cell(at), float)
            if not (is_sound or (row.kind(at) == "number" and layout.has_failures)):
                raise _not_a_number(row.number, text_of(row.cell(at)))
        # A field too few or too many would shift the columns. A side note starts with a word.
        width, count = len(layout.kinds), len(row.cells)
        is_shifted = count != width and columns[-1] > 0 and count == len(row.text.split()) > 1
        is_long = isinstance(row.cell(width), float) and width >= layout.headed_width
        is_long |= self._is_a_sentence(row) and any(type(c) is float for c in row.cells[width:])
        if not self._is_burst and (is_shifted or is_long or count <= columns[-1]):
            raise InputError(
                f"line {row.number} has {count} fields, but the others have {width}; correct or "
                "remove it"
            )
        return [self._scaled(row, column) for column in columns]

    def salvaged(self, row: Row) -> list[float]:
        """Return what stands for a refused row. A message takes no reading's place."""
        is_worded = self._layout.is_labelled(row) or self._is_a_sentence(row)
        if is_worded or row.kind(self._columns[0]) in ("word", "empty"):
            return []
        cells = map(row.cell, self._columns_of(row))
        return [cell if self._is_burst and isinstance(cell, float) else math.nan for cell in cells]

    def _is_a_sentence(self, row: Row) -> bool:
        """Return whether a row goes on in words, with only spaces between its fields."""
        is_spaced = len(row.cells) == len(row.text.split(" ")) > 1
        return is_spaced and row.kind(len(self._layout.kinds)) == "word"

    def _columns_of(self, row: Row) -> list[int]:
        if not self._is_burst:
            return self._columns
        first, end = self._columns[0], len(row.cells) - min(self._spare, _spare(row))
        return [first, *range(first + 1, end)]

    def _scaled(self, row: Row, column: int) -> float:
        if isinstance(value := row.cell(column), str):
            return math.nan
        if (place := self.units.get(column)) is None:
            return value
        name = next(filter(unit_of, (one.cell(place) for one in self._layout.readings)))
        first, unit = unit_of(name), unit_of(row.cell(place))
        if not (first and unit and unit[0] == first[0]):
            raise InputError(
                f"line {row.number} has the unit {row.cell(place)!r}, but the first has {name!r}; "
                "correct or remove it"
            )
        return value * 10.0 ** (unit[1] - first[1])


def _are_units(cells: list[Cell]) -> bool:
    return 2 * sum(isinstance(cell, str) and bool(unit_of(cell)) for cell in cells) > len(cells)


def _not_a_number(line: int, cell: str) -> InputError:
    fault = "may have decimals or thousands" if AMBIGUOUS.fullmatch(cell) else "is not a number"
    return InputError(
        f"line {line}: {cell[:30]!r} {fault}; correct it, write NaN if that reading failed, or "
        "else remove the line"
    )


def _spare(row: Row) -> int:
    """Return the count of cells after a row's last reading, such as a last delimiter makes."""
    count = len(row.cells)
    return next((n for n in range(count) if row.kind(count - 1 - n) == "number"), 0)
