"""Reads NumPy's files, whose headers are judged before their data."""

import io
import math
import zipfile
from pathlib import Path
from typing import IO, Any, NamedTuple

import numpy as np
from numpy.lib import format as npy_format

from blockcs.arrays import Array

NPY_START = b"\x93NUMPY"
NPZ_START = b"PK"

_LONGEST_HEADER = 2**14


class Header(NamedTuple):
    """The shape and the type that a file declares for an array."""

    shape: tuple[int, ...]
    dtype: np.dtype[Any]

    @property
    def size_in_bytes(self) -> int:
        return math.prod(self.shape) * self.dtype.itemsize


def header_of_file(path: Path) -> Header:
    """Return the header of a ``.npy`` file."""
    with path.open("rb") as stream:
        return _read_header(stream, path.stat().st_size)


def headers_of_archive(path: Path) -> dict[str, Header]:
    """Return the headers of the arrays in a ``.npz`` file."""
    headers = {}
    with zipfile.ZipFile(path) as archive:
        for member in archive.infolist():
            if member.filename.endswith(".npy"):
                with archive.open(member) as stream:
                    headers[member.filename[:-4]] = _read_header(stream, member.file_size)
    return headers


def read_member(path: Path, name: str) -> Array:
    """Read one array of a ``.npz`` file."""
    with zipfile.ZipFile(path) as archive, archive.open(f"{name}.npy") as stream:
        return npy_format.read_array(stream, allow_pickle=False)


def _read_header(stream: IO[bytes], size: int) -> Header:
    start = io.BytesIO(stream.read(_LONGEST_HEADER))
    is_first_version = npy_format.read_magic(start) == (1, 0)
    read = (
        npy_format.read_array_header_1_0 if is_first_version else npy_format.read_array_header_2_0
    )
    shape, _, dtype = read(start)
    header = Header(shape, dtype)
    if not dtype.hasobject and start.tell() + header.size_in_bytes > size:
        raise EOFError("it holds less data than its header declares")
    return header
