"""The arrays in another program's file, listed by shape before any is loaded."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, real_array
from blockcs.errors import InputError, note, unknown
from blockcs.io.arrays import npy
from blockcs.io.arrays.hdf5 import HDF5_START, datasets_of
from blockcs.io.arrays.matlab import Leaf, leaf_at, leaves, matlab_tree
from blockcs.io.files import PathLike, check_input, first_bytes, reading
from blockcs.io.tables.lines import Line, numbered_lines
from blockcs.io.tables.log import read_log
from blockcs.io.tables.matrix import read_text_array
from blockcs.io.tables.spreadsheet import is_spreadsheet, sheets_of

_KIND = "a NumPy, MATLAB, HDF5, spreadsheet or text file of numbers"


class Variable(NamedTuple):
    """An array that is loaded only when asked."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    columns: tuple[str, ...] = ()  # of a log


def variables_of(source: ArrayLike | PathLike, role: str, *, deep: bool) -> list[Variable]:
    """Those of a file, or the array itself. Only the values may have gaps."""
    if isinstance(source, str | os.PathLike):
        if role == "patterns":
            from blockcs.io.images.mask_stacks import are_mask_images, read_masks  # slow to import

            if are_mask_images(Path(source)):
                return [_loaded(str(source), read_masks(Path(source)))]
        return variables_in(source, deep=deep, is_log=role not in ("patterns", "order"))
    return [_loaded(f"the {role}", real_array(source, f"the {role}", gaps=role != "patterns"))]


def variables_in(source: PathLike, *, deep: bool = False, is_log: bool = True) -> list[Variable]:
    """The arrays of ``FILE``, or the one of ``FILE:VARIABLE``, named in the latter form.

    ``deep`` also looks inside structs and cells, and takes a column's blank lines for gaps.
    ``is_log`` says that a table holds readings, and perhaps their times and totals.
    """
    path, wanted = split_source(source)
    check_input(path)
    with reading(path, _KIND):
        found = _list(path, wanted, deep, is_log)
    if deep and not found:
        raise InputError(f"{path} holds no array of numbers")
    return [
        Variable(
            f"{path}:{name}" if name else str(path), shape, partial(_load, path, load), columns
        )
        for name, shape, load, columns in found
    ]


def one_array(source: ArrayLike | PathLike, role: str) -> Array:
    """The only array that is there."""
    found = variables_of(source, role, deep=False) or variables_of(source, role, deep=True)
    if len(found) > 1:
        names = ", ".join(variable.name for variable in found)
        raise InputError(f"several arrays could be the {role}; choose from: {names}")
    return real_array(found[0].load(), found[0].name)


def split_source(source: PathLike) -> tuple[Path, str | None]:
    """``FILE[:VARIABLE]``. Either name may have a colon too."""
    file = text = str(source)
    while not os.path.exists(file) and ":" in file:  # noqa: PTH110  (a long name must not raise)
        file = file.rpartition(":")[0]
    if file == text or not Path(file).is_file():
        return Path(source), None
    return Path(file), text[len(file) + 1 :]


def _loaded(name: str, array: Array) -> Variable:
    return Variable(name, array.shape, lambda: array)


def _load(path: Path, load: Callable[[], Any]) -> Any:
    with reading(path, _KIND):
        return load()


def _list(path: Path, wanted: str | None, deep: bool, is_log: bool) -> list[Variable]:
    start = first_bytes(path)
    if is_spreadsheet(path):
        return _sheets(path, wanted, deep, is_log)
    if start.startswith(npy.NPY_START):
        if wanted is not None:
            raise InputError(f"{path} holds one array, which has no name; leave out ':{wanted}'")
        return list(_numeric({"": npy.header_of_file(path)}, lambda _: np.load(path)).values())
    if start.startswith(npy.NPZ_START + b"\x03\x04"):
        found = _numeric(npy.headers_of_archive(path), partial(npy.read_member, path))
        return _chosen(found, wanted, path)
    is_version_4 = path.suffix.lower() == ".mat" and 0 in start[:4]
    if start.startswith((b"MATLAB 5", b"MATLAB 7.3")) or is_version_4:
        tree = matlab_tree(path)
        if wanted is not None:
            return [Variable(wanted, *leaf_at(tree, wanted, path))]
        if not deep:
            tree = {name: node for name, node in tree.items() if isinstance(node, Leaf)}
        return [Variable(name, *leaf) for name, leaf in leaves(tree)]
    if start.startswith(HDF5_START):
        found = {name: Variable(name, *leaf) for name, leaf in datasets_of(path).items()}
        return _chosen(found, wanted and wanted.strip("/"), path)
    return [_table("", numbered_lines(path, wanted or ""), wanted, deep, is_log)]


def _chosen(found: dict[str, Variable], wanted: str | None, path: Path) -> list[Variable]:
    if wanted is not None and wanted not in found:
        raise unknown(f"array in {path}:", wanted, found)
    return list(found.values()) if wanted is None else [found[wanted]]


def _sheets(path: Path, wanted: str | None, deep: bool, is_log: bool) -> list[Variable]:
    """``wanted`` is SHEET, COLUMN or SHEET:COLUMN. Sheets without such a table are passed over."""
    sheets = sheets_of(path)
    if wanted is not None and (name := wanted.partition(":")[0]) in sheets:
        sheets, wanted = {name: sheets[name]}, wanted.partition(":")[2] or None
    found, errors = [], []
    for name, lines in sheets.items():
        try:
            found.append(_table(name, lines, wanted, deep, is_log))
        except InputError as error:
            errors.append((len(lines), f"sheet {name!r}: {error}"))
    # A fault in the main sheet must not leave a sheet of settings to stand in for it.
    if errors and (not found or (not wanted and max(errors)[0] == max(map(len, sheets.values())))):
        raise InputError(max(errors)[1])
    return found


def _table(
    sheet: str, lines: Iterable[Line], column: str | None, deep: bool, is_log: bool
) -> Variable:
    name = ":".join(filter(None, (sheet, column)))
    if column is None and not is_log:
        return _loaded(name, read_text_array(lines))
    log = read_log(lines, column, blanks=deep or column is not None)
    readings = log.readings if column is None else log.readings.T

    def load() -> Array:
        for message in log.notes:
            note(message)
        return readings

    return Variable(name, readings.shape, load, tuple(log.columns))


def _numeric(headers: dict[str, npy.Header], load: Callable[[str], Any]) -> dict[str, Variable]:
    return {
        name: Variable(name, header.shape, partial(load, name))
        for name, header in headers.items()
        if header.dtype.kind in "buifc"
    }
