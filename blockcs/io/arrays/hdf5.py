"""The arrays of an HDF5 file."""

from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Any

from blockcs.errors import InputError
from blockcs.io.arrays.leaf import Leaf
from blockcs.io.files import check_input

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_FILTERS = {
    307: "BZip2", 32001: "Blosc", 32004: "LZ4", 32008: "Bitshuffle", 32013: "ZFP",
    32015: "Zstandard", 32026: "Blosc2",
}  # fmt: skip


def is_hdf5(path: Path) -> bool:
    """Its signature may follow a user block of 512 bytes, or of twice as many, and so on."""
    size, place = path.stat().st_size, 0
    with path.open("rb") as stream:
        while place < size:
            stream.seek(place)
            if stream.read(len(_SIGNATURE)) == _SIGNATURE:
                return True
            place = max(2 * place, 512)
    return False


def datasets_of(path: Path, wanted: str | None = None) -> dict[str, Leaf]:
    """By their paths, such as ``run/signal``. Each column of a table counts as one.

    A dataset that links reach by several paths is listed once, and under any path that is wanted.
    """
    import h5py

    def load(name: str, *field: str) -> Any:
        with h5py.File(path) as file:
            return values_of(file[name], *field)

    found: dict[str, Leaf] = {}
    with h5py.File(path) as file:
        listed = dict(sorted(_walk(file), key=lambda one: one[0]))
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
    """MATLAB and others keep a complex number as a pair of fields."""
    return bool(dataset.dtype.kind in "buifc" or dataset.dtype.names == ("real", "imag"))


def values_of(dataset: Any, *field: str) -> Any:
    """All of them. HDF5 would read zeros for a missing source, and blames the file for a filter."""
    import h5py

    if dataset.file.filename and Path(dataset.file.filename).is_file():
        check_input(dataset.file.filename)  # it may be another file than the one that was named
    if dataset.is_virtual:
        _check_sources(dataset)
    try:
        array = dataset[field]
    except OSError:
        settings = dataset.id.get_create_plist()
        for code, *_ in map(settings.get_filter, range(settings.get_nfilters())):
            if not h5py.h5z.filter_avail(code):
                return _with_plugins(dataset, field, code)
        raise
    return array["real"] + 1j * array["imag"] if array.dtype.names == ("real", "imag") else array


def _with_plugins(dataset: Any, field: tuple[str, ...], code: int) -> Any:
    import importlib.util

    import h5py

    if importlib.util.find_spec("hdf5plugin"):
        importlib.import_module("hdf5plugin")  # which registers the filters
    if not h5py.h5z.filter_avail(code):
        raise InputError(
            f"it is compressed with the HDF5 filter {_FILTERS.get(code, 'of number')} ({code}), "
            "which is not installed; pip install hdf5plugin, or save it with gzip"
        )
    return values_of(dataset, *field)


def _walk(file: Any) -> Iterator[tuple[str, Any]]:
    """The datasets: first by their own names, and then those that only a link reaches."""
    import h5py

    groups, seen = [("", file)], {file.id}
    links: list[tuple[str, Any, str]] = []
    while groups or links:
        if groups:
            prefix, group = groups.pop(0)
            nodes: list[tuple[str, Any, str]] = []
            for name in group:
                is_own = isinstance(group.get(name, getlink=True), h5py.HardLink)
                (nodes if is_own else links).append((prefix + name, group, name))
        else:
            nodes = [links.pop(0)]
        for path, group, name in nodes:
            if (node := _followed(group, name)) is not None and node.id not in seen:
                seen.add(node.id)
                if isinstance(node, h5py.Group):
                    groups.append((f"{path}/", node))
                elif isinstance(node, h5py.Dataset):
                    yield path, node


def _followed(group: Any, name: str) -> Any:
    try:
        return group[name]
    except (KeyError, OSError, RuntimeError):  # a link to nothing, or to itself
        return None


def _check_link(file: Any, name: str) -> None:
    group = file
    for step in filter(None, name.split("/")):
        if not hasattr(group, "keys") or (link := group.get(step, getlink=True)) is None:
            return
        if (group := _followed(group, step)) is None:
            target = ":".join(filter(None, (getattr(link, "filename", ""), link.path)))
            raise InputError(f"{name} is a link to {target}, which is not there; copy that too")


def _check_sources(dataset: Any) -> None:
    import h5py

    own = Path(dataset.file.filename)
    for file, name in {
        (source.file_name, source.dset_name) for source in dataset.virtual_sources()
    }:
        places = (
            [own] if file == "." else [Path(file), own.parent / file, own.parent / Path(file).name]
        )
        for place in filter(Path.is_file, places):
            with h5py.File(check_input(place)) as source:
                if name in source:
                    break
        else:
            raise InputError(
                f"{dataset.name[1:]} is a virtual dataset, and its source {file}:{name} is not "
                "there; put that file beside this one"
            )
