"""Reads a MATLAB file as a tree of arrays, structs and cells, and follows a way into it."""

import math
import re
from collections.abc import Callable, Iterator
from functools import cache, partial
from pathlib import Path
from typing import Any, NamedTuple

import h5py
import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError, unknown
from blockcs.io.arrays.hdf5 import holds_numbers, open_hdf5, values_of
from blockcs.io.arrays.leaf import Leaf
from blockcs.io.files import first_bytes

_NOT_NUMERIC = ("char", "function", "unknown")
_STEP = re.compile(r"\.?(\w+)|[{(]\s*(\d+(?:\s*,\s*\d+)*)\s*[})]")
_DEEPEST = 8


class Opaque(NamedTuple):
    """An object, such as a table, whose contents only MATLAB can read."""

    kind: str


class Cells(NamedTuple):
    """A cell array, or an array of structs, with its entries by columns."""

    shape: tuple[int, ...]
    entries: list["Node"]


# A function stands for a struct or a cell that has not been opened; None for what is no number.
Node = Leaf | Cells | Opaque | dict[str, "Node"] | Callable[[], "Node"] | None


def matlab_tree(path: Path) -> dict[str, Node]:
    """Return the variables of a MATLAB file by name."""
    if not first_bytes(path).startswith(b"MATLAB 7.3"):
        return _classic_tree(path)
    with open_hdf5(path) as file:
        return _members(file)


def leaf_at(tree: dict[str, Node], way: str, file: Path) -> Leaf:
    """Return the array at ``csdata.sensmtx``, ``measall{3}`` or ``runs(2).y``."""
    node: Node = tree
    steps = list(_STEP.finditer(way))
    if "".join(step[0] for step in steps) != way:
        raise InputError(f"cannot follow '{way}' in {file}; write it as a.b, a{{3}} or a(2).b")
    for step in steps:
        node, here = _opened(node), f"{file}:{way[: step.start()]}"
        if step[1] and isinstance(node, dict):
            if step[1] not in node:
                error = unknown(f"array in {here}", step[1], node)
                raise type(error)(f"{error}{advice_on_objects(node)}")
            node = node[step[1]]
        elif step[2] and isinstance(node, Cells):
            node = node.entries[_place(step[2], node.shape, here)]
        elif not (step[0] == "(1)" and isinstance(node, dict)):
            raise InputError(
                f"{here} has no part {step[0]}; {_parts_of(node, way[: step.start()])}"
            )
    if (leaf := _as_leaf(node := _opened(node))) is None:
        raise InputError(f"{file}:{way} is no array of numbers; {_parts_of(node, way)}")
    return leaf


def leaves(node: Node, name: str = "", depth: int = 0) -> Iterator[tuple[str, Leaf]]:
    """Yield every array under a node, with its way. A cell of equal vectors counts as one."""
    node = _opened(node)
    if leaf := _as_leaf(node):
        yield name, leaf
    elif isinstance(node, dict) and depth < _DEEPEST:
        for field, child in node.items():
            yield from leaves(child, f"{name}.{field}".lstrip("."), depth + 1)
    elif isinstance(node, Cells) and depth < _DEEPEST:
        for number, child in enumerate(map(_opened, node.entries), 1):
            index = f"({number})" if isinstance(child, dict) else f"{{{number}}}"
            yield from leaves(child, name + index, depth + 1)


def _opened(node: Node) -> Node:
    return node() if callable(node) else node


def advice_on_objects(tree: dict[str, Node]) -> str:
    """Return advice on the first variable that is an object, if there is one."""
    objects = [(name, node) for name, node in tree.items() if isinstance(node, Opaque)]
    return "".join(f"; {_parts_of(node, name)}" for name, node in objects[:1])


def _parts_of(node: Node, name: str) -> str:
    if isinstance(node, Opaque):
        return (
            f"{name} is a MATLAB {node.kind}, which only MATLAB can read; save its numbers as a "
            "plain array, by table2array or its Data, or write them with writetable"
        )
    parts = [way for way, _ in leaves(node, name)]
    return f"choose from: {', '.join(parts[:12]) or 'none'}"


def _place(subscripts: str, shape: tuple[int, ...], here: str) -> int:
    index = [int(number) - 1 for number in subscripts.split(",")]
    try:
        return int(np.ravel_multi_index(index, shape if index[1:] else math.prod(shape), order="F"))
    except ValueError:
        raise InputError(
            f"{here} is {shape_text(shape)} and has no entry {subscripts}; count from 1"
        ) from None


def _as_leaf(node: Node) -> Leaf | None:
    """Return a node as one array. A cell's equal arrays are stacked, and empty ones are NaN."""
    if not isinstance(node, Cells):
        return node if isinstance(node, Leaf) else None
    entries = [entry for entry in node.entries if isinstance(entry, Leaf)]
    shapes = {tuple(n for n in entry.shape if n > 1) for entry in entries if 0 not in entry.shape}
    if len(entries) < len(node.entries) or len(shapes) != 1:
        return None
    (shape,) = shapes

    def load(entry: Leaf) -> Array:
        if 0 in entry.shape:
            return np.full(shape, np.nan)
        return real_array(entry.load(), "a cell", gaps=True).reshape(shape)

    return Leaf((len(entries), *shape), lambda: np.stack([load(entry) for entry in entries]))


def _classic_tree(path: Path) -> dict[str, Node]:
    import scipy.io

    def load(source: Any, name: str) -> Any:
        return scipy.io.loadmat(source, appendmat=False, variable_names=[name])[name]

    def nested(source: Any, name: str) -> Node:
        return _node_of(load(source, name))

    sources: list[Any] = [path]
    if first_bytes(path).startswith(b"MATLAB 5"):
        with path.open("rb") as stream:
            sources = [part for _, part in scipy.io.matlab.varmats_from_mat(stream)]
    tree: dict[str, Node] = {}
    for source in sources:
        try:
            listed = scipy.io.whosmat(source, appendmat=False)
        except TypeError:  # SciPy cannot list an object, so each variable is tried apart
            listed = [("one variable", (), "object")]
        for name, shape, kind in listed:
            if kind in ("cell", "struct"):
                tree[name] = cache(partial(nested, source, name))
            elif kind in ("object", "opaque"):
                tree[name] = Opaque("object")
            elif kind not in _NOT_NUMERIC and not name.startswith("__"):
                tree[name] = Leaf(tuple(map(int, shape)), partial(load, source, name))
    return tree


def _node_of(array: Any) -> Node:
    """Return the node for a value that SciPy has loaded."""
    if not hasattr(array, "dtype"):
        return None
    if array.dtype.names:
        structs: list[Node] = [
            {field: _node_of(entry[field]) for field in array.dtype.names}
            for entry in array.ravel("F")
        ]
        return structs[0] if len(structs) == 1 else Cells(array.shape, structs)
    if array.dtype == object:
        return Cells(array.shape, [_node_of(entry) for entry in array.ravel("F")])
    return Leaf(array.shape, lambda: array) if array.dtype.kind in "buifc" else None


def _members(group: Any) -> dict[str, Node]:
    return {name: _listed(node) for name, node in group.items() if name[0] != "#"}


def _listed(node: Any) -> Node:
    """Return an HDF5 object's node. MATLAB stores by columns, so HDF5 has the axes in reverse."""
    # A name would be slow: HDF5 searches the whole file for that of a cell's entry.
    load = partial(_contents, Path(node.file.filename), node.ref)
    if "MATLAB_sparse" in node.attrs:
        return Leaf((int(node.attrs["MATLAB_sparse"]), len(node["jc"]) - 1), load)
    kind = node.attrs.get("MATLAB_class", "object")
    kind = kind.decode() if isinstance(kind, bytes) else str(kind)
    if "MATLAB_object_decode" in node.attrs:
        return Opaque(kind)
    if kind == "char":
        return None
    if node.attrs.get("MATLAB_empty"):
        return Leaf((0, 0), lambda: np.empty((0, 0)))
    if isinstance(node, h5py.Group) or h5py.check_ref_dtype(node.dtype):
        return load
    return Leaf(node.shape[::-1], load) if holds_numbers(node) and node.shape else None


def _contents(path: Path, reference: Any) -> Any:
    """Return the numbers of an array in an HDF5 file, or the node of a struct or a cell."""
    with open_hdf5(path) as file:
        node = file[reference]
        if isinstance(node, h5py.Group):
            return _sparse(node) if "MATLAB_sparse" in node.attrs else _struct(node)
        if h5py.check_ref_dtype(node.dtype):
            return Cells(node.shape[::-1], [_listed(file[at]) for at in node[()].ravel()])
        return values_of(node).T


def _struct(group: Any) -> Node:
    """Return a struct, or an array of them, which keeps a list without a class for each field."""
    fields = _members(group)
    if not fields or any("MATLAB_class" in child.attrs for child in group.values()):
        return fields
    lists = [cells for cells in map(_opened, fields.values()) if isinstance(cells, Cells)]
    if len(lists) < len(fields):
        return fields
    rows = zip(*(cells.entries for cells in lists), strict=True)
    return Cells(lists[0].shape, [dict(zip(fields, row, strict=True)) for row in rows])


def _sparse(group: Any) -> Any:
    import scipy.sparse

    shape = int(group.attrs["MATLAB_sparse"]), len(group["jc"]) - 1
    if max(group["data"].size, group["ir"].size) > math.prod(shape):
        raise ValueError(f"'{group.name[1:]}' declares more entries than its shape has room for")
    matrix = scipy.sparse.csc_array(tuple(group[p][()] for p in ("data", "ir", "jc")), shape)
    matrix.check_format()
    return matrix
