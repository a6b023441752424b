"""The rows of the sheets of an Excel or OpenDocument file."""

import warnings
import zipfile
from pathlib import Path
from typing import Any

from blockcs.io.files import first_bytes
from blockcs.io.tables.cells import COMMENT, Cell, Row, text_of
from blockcs.io.tables.dialect import Dialect

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_SAMPLE = 400  # rows
_CONTENTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_spreadsheet(path: Path) -> bool:
    """Return whether a file is a spreadsheet. Its contents decide, since a .npz is a zip too."""
    if not (start := first_bytes(path)).startswith(b"PK"):
        return start.startswith(_OLD_EXCEL)
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return not _CONTENTS.isdisjoint(archive.namelist())


def sheets_of(path: Path) -> dict[str, list[list[Any]]]:
    """Return the cells of each sheet that has any. A cell that shows an error is empty."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    # A chart has no cells. The warning is about merged cells, which are not needed.
    names = [sheet.name for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
    with warnings.catch_warnings(action="ignore", category=DeprecationWarning):
        sheets = {
            name: book.get_sheet_by_name(name).to_python(skip_empty_area=False) for name in names
        }
    return {name: cells for name, cells in sheets.items() if cells}


def rows_of_sheet(sheet: list[list[Any]]) -> list[list[Row]]:
    """Return a sheet's rows in batches. Only numbers that were typed as text need a dialect."""
    dialect = Dialect.of_fields([str(cell) for row in sheet[:_SAMPLE] for cell in row], ";")

    def cell_of(value: Any) -> Cell:
        is_number = isinstance(value, int | float)
        return float(value) if is_number else dialect.cell(" ".join(str(value).split()))

    rows = []
    for number, values in enumerate(sheet, 1):
        text = ";".join(map(text_of, cells := [*map(cell_of, values)]))
        rows.append(
            Row(number, [], text[mark.end() :])
            if (mark := COMMENT.match(text))
            else Row(number, cells, text)
        )
    return [rows[:_SAMPLE], rows[_SAMPLE:]]
