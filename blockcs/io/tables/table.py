"""The one reader of tables. `import` feeds it a whole file, and `live` what has come so far."""

import re
from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.io.tables.body import Body, OnFault
from blockcs.io.tables.cells import Row
from blockcs.io.tables.columns import column_named, headings_of, name_of, signals
from blockcs.io.tables.layout import NO_TABLE, Form, Layout
from blockcs.io.tables.text import TextRows
from blockcs.operators.limits import MAX_BLOCK_SIZE

_MOST_NUMBERS = MAX_BLOCK_SIZE**4
_CHUNK = 2**20  # bytes
_CONTROL_BYTE = re.compile(rb"[\x01-\x03\x05-\x08\x0e-\x19]")


def _refuse(error: InputError) -> None:
    raise error


class Table:
    """Reads the ``wanted`` columns, by heading or number. None stands for all the readings."""

    def __init__(
        self,
        wanted: Sequence[str | None],
        form: Form = "log",
        blanks: bool = True,
        on_fault: OnFault = _refuse,
    ) -> None:
        self._wanted, self._form, self._blanks, self._on_fault = wanted, form, blanks, on_fault
        self.body: Body | None = None
        self.names: list[str] = []

    def read(self, rows: list[Row]) -> Array:
        """Return the readings of a batch of rows, as one list. The first batch shows the layout."""
        self.body = self.body or self._body_of(Layout(rows, self._form))
        return self.body.read(rows)

    def finish(self) -> Array:
        """Return the last readings."""
        if self.body is None:
            raise InputError(NO_TABLE)
        return self.body.finish()

    def whole(self, batches: Iterable[list[Row]]) -> Array:
        """Return a row of readings for each line, or one column if the lines' lengths vary."""
        parts, count = [], 0
        for batch in batches:
            parts.append(self.read(batch))
            if (count := count + len(parts[-1])) > _MOST_NUMBERS:
                raise InputError(f"it has over {_MOST_NUMBERS} numbers; save it as .npy or .mat")
        readings = np.concatenate([*parts, self.finish()])
        if not (self.body and readings.size):
            raise InputError("it holds no readings; check the file, and the column")
        if len(widths := self.body.widths) > 1:
            note(f"its lines have {min(widths)} to {max(widths)} numbers, and are read as one list")
            self.names = []
        return readings.reshape(-1, 1 if len(widths) > 1 else max(widths))

    def _body_of(self, layout: Layout) -> Body:
        columns = [column_named(layout, name) for name in self._wanted if name is not None]
        if not columns and self._form == "labelled":
            columns = [*range(layout.numeric[0], layout.numeric[-1] + 1)]
        headings, columns = headings_of(layout), columns or signals(layout)
        signs = [
            re.match(r"(?i)(pos|neg)(itive|ative)?(?![a-z])", name_of(c, headings)) for c in columns
        ]
        if [sign and sign[1].lower() for sign in signs] == ["neg", "pos"] and not any(self._wanted):
            note("the column of negative readings comes first, so the two are swapped")
            columns = columns[::-1]
        if (
            len(layout.kinds) == 1
            and layout.titles[1:]
            and layout.titles[-1].text == ""
            and layout.titles[-1].cells == [""]
        ):
            note(
                f"line {layout.first - 1} is blank, and is passed over; if the first reading "
                "failed, write NaN there"
            )
        self.names = [name_of(column, headings) for column in columns]
        return Body(layout, columns, self._blanks, self._on_fault)


def rows_of_file(path: Path, wanted: str | None = None) -> Iterator[list[Row]]:
    """Yield a text file's rows in batches."""
    text = TextRows(wanted)
    with path.open("rb") as stream:
        if len(_CONTROL_BYTE.findall(start := stream.peek()[:4096])) > len(start) / 50 + 2:
            raise InputError(
                "it is not a NumPy, MATLAB or text file of numbers, nor a spreadsheet or HDF5; "
                "save it as one"
            )
        while data := stream.read(_CHUNK):
            yield from text.read(data)
    yield from text.finish()


def grid_of(batches: list[list[Row]], shape: tuple[int, int]) -> Array:
    """Return a scan's table. Its empty rows and columns count, if that gives it this shape."""
    table = Table([None], "picture").whole(batches)
    rows = [row for batch in batches for row in batch if row.cells and row.text.strip(" ")]
    rows = [row for row in rows if row.kind(0) != "word"]
    is_within = all(cell == "" for row in rows for cell in row.cells[shape[1] :])
    if table.shape == shape or len(rows) != shape[0] or not is_within:
        return table
    cells = [[row.cell(column) for column in range(shape[1])] for row in rows]
    return np.array(
        [[cell if isinstance(cell, float) else np.nan for cell in row] for row in cells]
    )
