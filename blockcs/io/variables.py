"""The arrays in another program's file, listed by shape before any is loaded."""

import os
from collections.abc import Callable, Iterable
from functools import partial
from pathlib import Path
from typing import Any, Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, real_array
from blockcs.errors import InputError, UnknownNameError, note, unknown, unnoted
from blockcs.io.arrays import npy
from blockcs.io.arrays.leaf import Leaf, split_part
from blockcs.io.arrays.tdms import TDMS_START, channels_of
from blockcs.io.files import PathLike, check_input, first_bytes, reading
from blockcs.io.tables.cells import Row
from blockcs.io.tables.layout import Form
from blockcs.io.tables.spreadsheet import is_spreadsheet, rows_of_sheet, sheets_of
from blockcs.io.tables.table import Table, grid_of, rows_of_file

_KIND = "a NumPy, MATLAB, HDF5, TDMS, spreadsheet or text file of numbers"
_Form = Literal["log", "labelled", "matrix"] | tuple[int, int]


class Variable(NamedTuple):
    """An array that is loaded only when asked."""

    name: str
    shape: tuple[int, ...]
    load: Callable[[], Any]
    columns: tuple[str, ...] = ()  # of a log
    blanks: tuple[int, ...] = ()  # the lines of a text that are taken for failed readings


def variables_of(source: ArrayLike | PathLike, role: str, *, deep: bool) -> list[Variable]:
    """Those of a file, or the array itself. Only the values may have gaps."""
    if isinstance(source, str | os.PathLike):
        if role == "patterns":
            from blockcs.io.images.mask_stacks import are_mask_images, read_masks  # slow to import

            if are_mask_images(Path(source)):
                return [_loaded(str(source), read_masks(Path(source)))]
        form: _Form = "matrix" if role in ("patterns", "order") else "log"
        return variables_in(source, deep=deep, form=form)
    is_values = role == "values"  # an infinite one is a reading that failed
    array = real_array(source, f"the {role}", gaps=role != "patterns", overloads=is_values)
    return [_loaded(f"the {role}", array)]


def variables_in(source: PathLike, *, deep: bool = False, form: _Form = "log") -> list[Variable]:
    """The arrays of ``FILE``, or the one of ``FILE:VARIABLE``, named in the latter form.

    ``deep`` also looks inside structs and cells, and takes a column's blank lines for gaps.
    ``form`` says what a table holds: readings with their times and totals, the same with every
    column kept, numbers alone, or a picture of that shape.
    """
    path, wanted = split_source(source)
    check_input(path)
    with reading(path, _KIND):
        found = _list(path, wanted, deep, form)
    if deep and not found:
        raise InputError(f"{path} holds no array of numbers")
    return [
        one._replace(
            name=f"{path}:{one.name}" if one.name else str(path),
            load=partial(_load, path, one.load),
        )
        for one in found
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
    if file == text or not Path(file).exists() or Path(file).is_dir():
        return Path(source), None
    return Path(file), text[len(file) + 1 :]


def _loaded(name: str, array: Array) -> Variable:
    return Variable(name, array.shape, lambda: array)


def _load(path: Path, load: Callable[[], Any]) -> Any:
    with reading(path, _KIND):
        return load()


def _list(path: Path, wanted: str | None, deep: bool, form: _Form) -> list[Variable]:
    """A new format gets a line here, or in `_arrays`."""
    if is_spreadsheet(path):
        return _sheets(path, wanted, deep, form)
    name, index = split_part(wanted)
    try:
        found = _arrays(path, name, deep)
    except UnknownNameError:  # the brackets may belong to its name
        found, index = _arrays(path, wanted, deep), None
    if found is None:
        return [_table("", rows_of_file(path, wanted), wanted, deep, form)]
    if index:
        found = {name + index: leaf.part(index) for name, leaf in found.items()}
    return [Variable(name, *leaf) for name, leaf in found.items()]


def _arrays(path: Path, wanted: str | None, deep: bool) -> dict[str, Leaf] | None:
    """Return the arrays of a binary file, or None for any other file."""
    start = first_bytes(path)
    if start.startswith(npy.NPY_START):
        if wanted is not None:
            raise UnknownNameError(
                f"{path} holds one array, which has no name; leave out ':{wanted}', or choose a "
                "part such as ':[0]'"
            )
        return _numeric({"": npy.header_of_file(path)}, lambda _: np.load(path))
    if start.startswith(npy.NPZ_START + b"\x03\x04"):
        found = _numeric(npy.headers_of_archive(path), partial(npy.read_member, path))
        return _chosen(found, wanted, path)
    from h5py import is_hdf5  # These are slow to import.

    from blockcs.io.arrays.hdf5 import datasets_of
    from blockcs.io.arrays.matlab import advice_on_objects, leaf_at, leaves, matlab_tree

    is_version_4 = path.suffix.lower() == ".mat" and 0 in start[:4]
    if start.startswith((b"MATLAB 5", b"MATLAB 7.3")) or (is_version_4 and not is_hdf5(path)):
        tree = matlab_tree(path)
        if wanted is not None:
            return {wanted: leaf_at(tree, wanted, path)}
        shown = {name: node for name, node in tree.items() if deep or isinstance(node, Leaf)}
        if not (found := dict(leaves(shown))) and deep:
            raise InputError(f"{path} holds no array of numbers{advice_on_objects(tree)}")
        return found
    if start.startswith(TDMS_START):
        return channels_of(path, wanted) or _chosen(channels_of(path), wanted, path)
    if is_hdf5(path):
        wanted = wanted and wanted.strip("/")
        return _chosen(datasets_of(path, wanted), wanted, path)
    return None


def _chosen(found: dict[str, Leaf], wanted: str | None, path: Path) -> dict[str, Leaf]:
    if wanted is not None and wanted not in found:
        raise unknown(f"array in {path}:", wanted, found)
    return found if wanted is None else {wanted: found[wanted]}


def _sheets(path: Path, wanted: str | None, deep: bool, form: _Form) -> list[Variable]:
    """``wanted`` is SHEET, COLUMN or SHEET:COLUMN. Sheets without such a table are passed over."""
    sheets = sheets_of(path)
    if wanted is not None and (name := wanted.partition(":")[0]) in sheets:
        sheets, wanted = {name: sheets[name]}, wanted.partition(":")[2] or None
    found, errors = [], []
    for name, lines in sheets.items():
        try:
            found.append(_table(name, rows_of_sheet(lines), wanted, deep, form))
        except InputError as error:
            errors.append(
                (len(lines), f"sheet {name!r}: {error}", isinstance(error, UnknownNameError))
            )
    # A fault in the main sheet must not leave a sheet of settings to stand in for it.
    if errors and (not found or (not wanted and max(errors)[0] == max(map(len, sheets.values())))):
        _, message, is_unknown = max(errors, key=lambda error: (not error[2], error[0]))
        raise (UnknownNameError if is_unknown else InputError)(message)
    return found


def _table(
    sheet: str, rows: Iterable[list[Row]], column: str | None, deep: bool, form: _Form
) -> Variable:
    name = ":".join(filter(None, (sheet, column)))
    if column is None and isinstance(form, tuple):
        return _loaded(name, grid_of(list(rows), form))
    is_matrix = column is None and form == "matrix"
    log: Form = "labelled" if form == "labelled" else "log"
    table = Table([column], "matrix" if is_matrix else log, deep)
    with unnoted() as notes:
        readings = table.whole(rows) if column is None else table.whole(rows).T

    def load() -> Array:
        for message in notes:
            note(message)
        return readings

    blanks = tuple(table.body.blanks) if table.body and not sheet else ()
    return Variable(name, readings.shape, load, () if is_matrix else tuple(table.names), blanks)


def _numeric(headers: dict[str, npy.Header], load: Callable[[str], Any]) -> dict[str, Leaf]:
    return {
        name: Leaf(header.shape, partial(load, name))
        for name, header in headers.items()
        if header.dtype.kind in "buifc"
    }
