"""The measurement file; docs/measurement-file.md describes it field by field."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError
from blockcs.io import npy
from blockcs.io.files import PathLike, check_input, check_output, first_bytes, reading, writing
from blockcs.measurements import Measurements, check_sizes
from blockcs.operators.blocks import Block, as_block, checked_block
from blockcs.operators.kinds import Patterns, are_named, is_user_operator, matrix_of
from blockcs.operators.limits import (
    MAX_BLOCK_SIZE,
    MAX_ENTRIES,
    MIN_BLOCK_SIZE,
    block_of,
    check_entries,
    fits_format_1,
    is_stack,
)

FORMAT_VERSION = 2
MEASUREMENT_SUFFIXES = (".npz",)

_FIELDS = ("format_version", "values", "shape", "data_range", "bit_depth", "record")
_NAMED_FIELDS = ("kind", "frequencies", "is_sine", "scale")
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
    patterns = _version_and_patterns(measured)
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
        is_named = version > 1 and "kind" in headers
        due = (*_FIELDS, *(_NAMED_FIELDS if is_named else ["patterns"]), *["block"] * (version > 1))
        if missing := [name for name in due if name not in headers]:
            raise InputError(f"it lacks {', '.join(missing)}; write the file again")
        shape = tuple(small("shape"))
        block = _checked_block(headers, small("block") if version > 1 else None, is_named, shape)
        patterns: Patterns
        if is_named:
            from blockcs.operators.named import NamedPatterns  # slow to import

            parts = (_numbers(path, name, headers) for name in ("frequencies", "is_sine"))
            patterns = NamedPatterns(small("kind"), block, next(parts), next(parts), small("scale"))
        else:
            patterns = _numbers(path, "patterns", headers)
        return Measurements(
            patterns,
            real_array(_numbers(path, "values", headers), "values", gaps=version > 1),
            shape,
            data_range=small("data_range") or None,
            bit_depth=small("bit_depth"),
            record=dict(json.loads(small("record"))),
            block_shape=block,
        )


def is_measurement_file(path: Path) -> bool:
    """Whether a file is to be read as measurements, not as an image."""
    return first_bytes(path).startswith(npy.NPZ_START) or path.suffix.lower() == ".npz"


def _version_and_patterns(measured: Measurements) -> dict[str, Any]:
    """The oldest format that holds the measurements, so that older releases open what they can."""
    patterns, block = measured.patterns, as_block(measured.block_size)
    if are_named(patterns):
        return {
            "format_version": 2,
            "block": block,
            "kind": patterns.kind,
            "frequencies": patterns.frequencies.astype(np.int16),
            "is_sine": patterns.is_sine,
            "scale": patterns.scale,
        }
    if is_user_operator(patterns) and math.prod(patterns.shape) > MAX_ENTRIES:
        raise InputError(
            f"a file holds an operator as a matrix, and one of {shape_text(patterns.shape)} is too "
            "large; save the values with numpy.save, and build the operator again to use them"
        )
    check_entries(len(patterns), block)
    patterns = matrix_of(patterns)
    is_plain = not is_stack(measured.shape) and not np.isnan(measured.values).any()
    if is_plain and fits_format_1(len(patterns), block):
        return {"format_version": 1, "patterns": patterns}
    return {"format_version": 2, "block": block, "patterns": patterns}


def _checked_block(
    headers: dict[str, npy.Header], stated: Any, is_named: bool, image: tuple[int, ...]
) -> Block:
    """Judge the sizes from the headers, before any large array is read."""
    if is_named:
        block, (count,) = checked_block(stated), headers["is_sine"].shape
        if headers["frequencies"].shape != (count, 2) or count > MAX_ENTRIES:
            raise InputError("its list of frequencies has the wrong size; write the file again")
    else:
        block = block_of(headers["patterns"].shape, stated and checked_block(stated))
        count = headers["patterns"].shape[0]
        if stated is None and not fits_format_1(count, block):
            raise InputError(
                f"format 1 has blocks from {MIN_BLOCK_SIZE} to {MAX_BLOCK_SIZE} pixels a side, and "
                "no more patterns than pixels; write the file again"
            )
        check_entries(count, block)
    check_sizes(count, block, headers["values"].shape, image)
    return block


def _check_version(version: object) -> None:
    if not isinstance(version, int) or version < 1:
        raise InputError("its format version is no positive whole number; write the file again")
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format version {version}, and this blockcs reads up to version "
            f"{FORMAT_VERSION}; upgrade blockcs"
        )


def _numbers(path: Path, name: str, headers: dict[str, npy.Header]) -> Array:
    if headers[name].dtype.kind not in "buif":
        raise InputError(f"its {name} are not real numbers; write the file again")
    return npy.read_member(path, name)
