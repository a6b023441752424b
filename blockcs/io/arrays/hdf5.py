"""The arrays of a plain HDF5 file."""

from functools import partial
from pathlib import Path
from typing import Any

from blockcs.io.arrays.matlab import Leaf

HDF5_START = b"\x89HDF\r\n\x1a\n"


def datasets_of(path: Path) -> dict[str, Leaf]:
    """By their paths, such as ``run/signal``. Each column of a table counts as one."""
    import h5py

    found: dict[str, Leaf] = {}

    def load(name: str, *field: str) -> Any:
        with h5py.File(path) as file:
            return file[name][field]

    def visit(name: str, node: Any) -> None:
        if not isinstance(node, h5py.Dataset) or node.shape is None:
            return
        if node.dtype.kind in "buif":
            found[name] = Leaf(node.shape, partial(load, name))
        for field in node.dtype.names or ():
            if (kind := node.dtype[field]).base.kind in "buif":
                found[f"{name}/{field}"] = Leaf(node.shape + kind.shape, partial(load, name, field))

    with h5py.File(path) as file:
        file.visititems(visit)
    return found
