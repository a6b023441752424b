"""The sheets of an Excel or OpenDocument file, as the lines that they would be saved as."""

import csv
import io
import zipfile
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from blockcs.io.files import first_bytes

_OLD_EXCEL = b"\xd0\xcf\x11\xe0"
_CONTENTS = {"xl/workbook.xml", "xl/workbook.bin", "content.xml"}


def is_spreadsheet(path: Path) -> bool:
    """Judge by the contents, since a .npz is a zip archive too."""
    if not (start := first_bytes(path)).startswith(b"PK"):
        return start.startswith(_OLD_EXCEL)
    if not zipfile.is_zipfile(path):
        return False
    with zipfile.ZipFile(path) as archive:
        return not _CONTENTS.isdisjoint(archive.namelist())


def sheets_of(path: Path) -> dict[str, list[tuple[int, str]]]:
    """The numbered lines of each sheet that has any. A cell that shows an error is empty."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    with path.open("rb") as stream:
        book = CalamineWorkbook.from_filelike(stream)
    sheets = {
        sheet.name: list(
            _lines(book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False))
        )
        for sheet in book.sheets_metadata
        if sheet.typ == SheetTypeEnum.WorkSheet  # a chart has no cells
    }
    return {name: lines for name, lines in sheets.items() if lines}


def _lines(rows: list[list[Any]]) -> Iterator[tuple[int, str]]:
    for number, row in enumerate(rows, 1):
        line = io.StringIO()
        csv.writer(line, delimiter=";", lineterminator="").writerow(map(_text, row))
        yield number, line.getvalue()


def _text(cell: Any) -> str:
    return repr(cell).removesuffix(".0") if isinstance(cell, float) else " ".join(str(cell).split())
