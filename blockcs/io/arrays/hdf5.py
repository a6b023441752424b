"""Reads the arrays of an HDF5 file."""

import importlib
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

import h5py

from blockcs.errors import InputError, note
from blockcs.io.arrays.leaf import Leaf
from blockcs.io.files import check_input

_FILTERS = {
    307: "BZip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32013: "ZFP",
    32015: "Zstandard", 32026: "Blosc2",
}  # fmt: skip


def open_hdf5(path: Path) -> Any:
    """Open a file to read it. A writer that still holds it must share it, in SWMR mode."""
    try:
        return h5py.File(path)
    except OSError as error:
        if not any(words in str(error) for words in ("unable to lock", "already open for write")):
            raise
    with suppress(OSError):
        return h5py.File(path, swmr=True)
    raise InputError(
        f"{path} is still open in the program that writes it; close it there, or write it in "
        "SWMR mode. If that program has ended, run 'h5clear -s' on the file"
    )


def datasets_of(path: Path, wanted: str | None = None) -> dict[str, Leaf]:
    """Return the datasets by paths such as ``run/signal``. Each column of a table counts as one.

    A dataset that links reach by several paths is listed once, and under any path that is wanted.
    """

    def load(name: str, *field: str) -> Any:
        with open_hdf5(path) as file:
            return values_of(file[name], *field)

    found: dict[str, Leaf] = {}
    with open_hdf5(path) as file:
        listed = dict(sorted(_walk(file, "", set()), key=lambda one: one[0]))
        for name in (wanted, wanted.rpartition("/")[0]) if wanted else ():
            _check_link(file, name)
            if name and isinstance(node := file.get(name), h5py.Dataset):
                listed[name] = node
                break
        for name, node in listed.items():
            if node.shape is None:
                continue
            if holds_numbers(node):
                found[name] = Leaf(node.shape, partial(load, name))
            for field in node.dtype.names or ():
                kind, column = node.dtype[field], f"{name}/{field}"
                if kind.base.kind in "buifc" and (name not in found or column == wanted):
                    found[column] = Leaf(node.shape + kind.shape, partial(load, name, field))
    return found


def holds_numbers(dataset: Any) -> bool:
    """Return whether a dataset is numeric. MATLAB keeps a complex number as a pair of fields."""
    return bool(dataset.dtype.kind in "buifc" or dataset.dtype.names == ("real", "imag"))


def values_of(dataset: Any, *field: str) -> Any:
    """Return the values of a dataset, or of one of its fields."""
    if (file := Path(dataset.file.filename)).is_file():
        check_input(file)  # A link may have led to another file, which no output may overwrite.
    if dataset.file.swmr_mode:
        note(f"{file} was not closed, so its last readings may be missing")
    if dataset.is_virtual:
        _check_sources(dataset)
    try:
        array = dataset[field]
    except OSError:
        _load_filters(dataset)
        array = dataset[field]
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _load_filters(dataset: Any) -> None:
    """Require a dataset's compression filters, for whose lack HDF5 would blame the file."""
    with suppress(ImportError):
        importlib.import_module("hdf5plugin")  # The import registers its filters.
    settings = dataset.id.get_create_plist()
    for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
        if not h5py.h5z.filter_avail(code):
            raise InputError(
                f"it is compressed with the HDF5 filter {_FILTERS.get(code, 'of number')} "
                f"({code}), which is not installed; pip install hdf5plugin, or save it with gzip"
            )


def _walk(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """Yield each dataset once: by its own name, or else by that of a link."""
    own, links = set[str](), list[str]()
    group.visit(own.add)
    group.visit_links(links.append)
    for name in sorted(links, key=lambda name: name not in own):
        if (node := _followed(group, name)) is not None and node.id not in seen:
            seen.add(node.id)
            if isinstance(node, h5py.Dataset):
                yield prefix + name, node
            elif isinstance(node, h5py.Group) and name not in own:
                yield from _walk(node, f"{prefix}{name}/", seen)


def _followed(group: Any, name: str) -> Any:
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError):  # The link leads to nothing, or to itself.
        return None


def _check_link(file: Any, name: str) -> None:
    group = file
    for step in filter(None, name.split("/")):
        if not hasattr(group, "keys") or (link := group.get(step, getlink=True)) is None:
            return
        if (group := _followed(group, step)) is None:
            target = ":".join(filter(None, (getattr(link, "filename", ""), link.path)))
            raise InputError(
                f"{name} is a link to {target}, which is not there or is still being written; "
                "copy that too, once it is closed"
            )


def _check_sources(dataset: Any) -> None:
    """Require the sources of a virtual dataset, since HDF5 would read zeros for a missing one."""
    own = Path(dataset.file.filename)
    for file, name in {(one.file_name, one.dset_name) for one in dataset.virtual_sources()}:
        places = [Path(file), own.parent / file, own.parent / Path(file).name]
        for place in filter(Path.is_file, [own] if file == "." else places):
            with open_hdf5(check_input(place)) as source:
                if source.swmr_mode and not dataset.file.swmr_mode:
                    raise InputError(f"its source {file} is still being written; name that file")
                if name in source:
                    break
        else:
            raise InputError(
                f"{dataset.name[1:]} is a virtual dataset, and its source {file}:{name} is not "
                "there; put that file beside this one"
            )
