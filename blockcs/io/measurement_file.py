"""The measurement file; docs/measurement-file.md describes it field by field."""

import json
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array
from blockcs.errors import InputError
from blockcs.io.arrays import npy
from blockcs.io.files import PathLike, check_input, check_output, first_bytes, reading, writing
from blockcs.io.stored_patterns import (
    FIELDS,
    checked_block_of,
    read_patterns,
    unpaired,
    version_and_patterns,
)
from blockcs.measurements import Measurements

FORMAT_VERSION = 3
MEASUREMENT_SUFFIXES = (".npz",)

_FIELDS = ("format_version", "values", "shape", "data_range", "bit_depth", "record")
_LARGEST_SMALL_FIELD = 2**20


def save_measurements(path: PathLike, measured: Measurements) -> None:
    """Write a ``.npz`` file that `load_measurements`, and NumPy itself, can open."""
    check_output(path, MEASUREMENT_SUFFIXES)
    try:
        record = np.array(json.dumps(dict(measured.record), allow_nan=False))
    except (TypeError, ValueError) as error:
        raise InputError(f"the record must hold plain JSON types: {error}") from error
    if record.nbytes > _LARGEST_SMALL_FIELD:
        raise InputError(f"the record is over {_LARGEST_SMALL_FIELD // 4} characters; shorten it")
    patterns = version_and_patterns(measured)
    with writing(path) as stream:
        np.savez(
            stream,
            **patterns,
            values=measured.values,
            shape=measured.shape,
            data_range=measured.data_range or (),
            bit_depth=measured.bit_depth,
            record=record,
        )


def load_measurements(path: PathLike) -> Measurements:
    """Read a file that `save_measurements`, ``blockcs measure`` or ``blockcs import`` wrote."""
    path = check_input(path)
    with reading(path, "a measurement file"):
        headers = npy.headers_of_archive(path)
        if "format_version" not in headers:
            raise InputError(
                f"{path} is not a blockcs measurement file; another program's arrays come in "
                "through 'blockcs import'"
            )

        def small(name: str) -> Any:
            if headers[name].size_in_bytes > _LARGEST_SMALL_FIELD:
                raise InputError(f"its field '{name}' is far too large; write the file again")
            return npy.read_member(path, name).tolist()

        _check_version(version := small("format_version"))
        form = "named" if version > 1 and "kind" in headers else "stored"
        if form == "named" and version > 2 and small("kind") in ("multiscale", "scan"):
            form = small("kind")
        due = (*_FIELDS, *FIELDS[form], *["block"] * (version > 1))
        if missing := [name for name in due if name not in headers]:
            raise InputError(f"it lacks {', '.join(missing)}; write the file again")
        shape, large = tuple(small("shape")), partial(_numbers, path, headers)
        block = checked_block_of(headers, form, version, small, shape)
        patterns = read_patterns(form, block, headers["values"].shape[1], small, large)
        if version > 2 and "is_unpaired" in headers and small("is_unpaired"):
            patterns = unpaired(patterns)
        return Measurements(
            patterns,
            real_array(large("values"), "values", gaps=version > 1),
            shape,
            data_range=small("data_range") or None,
            bit_depth=small("bit_depth"),
            record=dict(json.loads(small("record"))),
            block_shape=block,
        )


def is_measurement_file(path: Path) -> bool:
    """Whether a file is to be read as measurements, not as an image."""
    return first_bytes(path).startswith(npy.NPZ_START) or path.suffix.lower() == ".npz"


def _check_version(version: object) -> None:
    if not isinstance(version, int) or version < 1:
        raise InputError("its format version is no positive whole number; write the file again")
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format version {version}, and this blockcs reads up to version "
            f"{FORMAT_VERSION}; upgrade blockcs"
        )


def _numbers(path: Path, headers: dict[str, npy.Header], name: str) -> Array:
    if headers[name].dtype.kind not in "buif":
        raise InputError(f"its {name} are not real numbers; write the file again")
    return npy.read_member(path, name)
