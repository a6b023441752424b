"""Writes and reads the measurement file, whose fields docs/measurement-file.md describes."""

import json
import math
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError
from blockcs.io.arrays import npy
from blockcs.io.files import PathLike, check_input, check_output, first_bytes, reading, writing
from blockcs.measurements import Measurements, check_channels, check_exposures, check_sizes
from blockcs.operators import limits
from blockcs.operators.bases import FAST_KINDS
from blockcs.operators.blocks import Block, as_block, checked_block
from blockcs.operators.kinds import Patterns, kind_of, matrix_of
from blockcs.operators.optics import PSF, Optics, Snapshot
from blockcs.operators.varied import VariedMultiscale, are_varied, check_varied_entries

FORMAT_VERSION = 4
MEASUREMENT_SUFFIXES = (".npz",)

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
    if measured.wavelengths is not None:
        patterns |= {"format_version": 4, "wavelengths": measured.wavelengths}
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
        fields = _Fields(path)
        version, shape = _version(fields), tuple(fields.small("shape"))
        has_optics = version > 3 and "block" not in fields.headers
        block = checked_block(fields.small("block")) if version > 1 and not has_optics else None
        patterns: Patterns
        if has_optics:
            patterns = _optics(fields, shape)
        elif block and "kind" in fields.headers:
            patterns = _built_patterns(fields, version, block, shape)
        else:
            patterns, block = _stored_patterns(fields, version, block, shape)
        if version > 2 and "is_unpaired" in fields.headers and fields.small("is_unpaired"):
            patterns = unpaired(patterns)
        return Measurements(
            patterns,
            real_array(fields.numbers("values"), "values", gaps=version > 1),
            shape,
            data_range=fields.small("data_range") or None,
            bit_depth=fields.small("bit_depth"),
            record=dict(json.loads(fields.small("record"))),
            block_shape=block,
            wavelengths=fields.small("wavelengths") if "wavelengths" in fields.headers else None,
        )


def is_measurement_file(path: Path) -> bool:
    """Return whether a file is to be read as measurements, not as an image."""
    return first_bytes(path).startswith(npy.NPZ_START) or path.suffix.lower() == ".npz"


def unpaired(patterns: Any) -> Patterns:
    """Return the masks that show these named patterns without pairs."""
    from blockcs.operators.unpaired import UnpairedPatterns  # It is slow to import.

    if are_varied(patterns) or kind_of(patterns) not in FAST_KINDS:
        raise _fault("only named patterns can be unpaired masks")
    return UnpairedPatterns(patterns)


class _Fields:
    """The fields of a file. Their sizes are judged from their headers, before they are read."""

    def __init__(self, path: Path) -> None:
        self.path, self.headers = path, npy.headers_of_archive(path)

    def __getitem__(self, name: str) -> npy.Header:
        if name not in self.headers:
            raise _fault(f"it lacks {name}")
        return self.headers[name]

    def small(self, name: str) -> Any:
        """Read a field as plain Python values."""
        if self[name].size_in_bytes > _LARGEST_SMALL_FIELD:
            raise _fault(f"its field '{name}' is far too large")
        return npy.read_member(self.path, name).tolist()

    def numbers(self, name: str) -> Array:
        """Read a field as an array of real numbers."""
        if self[name].dtype.kind not in "buif":
            raise _fault(f"its {name} are not real numbers")
        return npy.read_member(self.path, name)


def _fault(cause: str) -> InputError:
    return InputError(f"{cause}; write the file again")


def _version_and_patterns(measured: Measurements) -> dict[str, Any]:
    """Return these fields in the oldest format that holds them, which most releases open."""
    patterns: Any = measured.patterns
    if isinstance(patterns, Optics):
        return {"format_version": 4, **patterns.fields()}
    block = as_block(measured.block_size)
    if (kind := kind_of(patterns)) not in ("stored", "own"):
        return dict(patterns.fields())
    if are_varied(patterns):
        check_varied_entries(patterns.shape)
        return {"format_version": 3, "block": block, "patterns": patterns}
    if kind == "own" and math.prod(patterns.shape) > limits.MAX_ENTRIES:
        raise InputError(
            f"a file holds an operator as a matrix, and one of {shape_text(patterns.shape)} is too "
            "large; save the values with numpy.save, and build the operator again to use them"
        )
    limits.check_entries(len(patterns), block)
    patterns = matrix_of(patterns)
    is_plain = not limits.is_stack(measured.shape) and not np.isnan(measured.values).any()
    if is_plain and measured.wavelengths is None and limits.fits_format_1(len(patterns), block):
        return {"format_version": 1, "patterns": patterns}
    return {"format_version": 2, "block": block, "patterns": patterns}


def _version(fields: _Fields) -> int:
    if "format_version" not in fields.headers:
        raise InputError(
            f"{fields.path} is not a blockcs measurement file; another program's arrays come in "
            "through 'blockcs import'"
        )
    if not isinstance(version := fields.small("format_version"), int) or version < 1:
        raise _fault("its format version is no positive whole number")
    if version > FORMAT_VERSION:
        raise InputError(
            f"it has format version {version}, and this blockcs reads up to version "
            f"{FORMAT_VERSION}; upgrade blockcs"
        )
    return version


def _optics(fields: _Fields, image: tuple[int, ...]) -> Optics:
    """Read a snapshot's masks or a point spread function."""
    name = "psf" if "psf" in fields.headers else "masks"
    limits.check_image_shape(fields[name].shape)
    picture = fields.numbers(name)
    camera = PSF(picture) if name == "psf" else Snapshot(picture, fields.small("shift"))
    check_exposures(camera, fields["values"].shape, image)
    return camera


def _stored_patterns(
    fields: _Fields, version: int, stated: Block | None, image: tuple[int, ...]
) -> tuple[Patterns, Block]:
    """Read patterns that the file holds as a matrix, and return them with their block."""
    shape = fields["patterns"].shape
    if version > 2 and len(shape) == 3:
        check_channels(shape, image)
        check_varied_entries(shape)
        shape = shape[1:]
    block, count = limits.block_of(shape, stated), shape[0]
    if stated is None and not limits.fits_format_1(count, block):
        raise _fault(
            f"format 1 has blocks from {limits.MIN_BLOCK_SIZE} to {limits.MAX_BLOCK_SIZE} pixels a "
            "side, and no more patterns than pixels"
        )
    limits.check_entries(count, block)
    check_sizes(count, block, fields["values"].shape, image)
    return fields.numbers("patterns"), block


def _built_patterns(
    fields: _Fields, version: int, block: Block, image: tuple[int, ...]
) -> Patterns:
    """Build patterns that the file describes by their kind."""
    from blockcs.operators.multiscale import MultiscalePatterns  # These are slow to import.
    from blockcs.operators.named import NamedPatterns
    from blockcs.operators.scan import ScanPatterns

    kind, scale = fields.small("kind"), fields.small("scale")
    if not 0 < (count := math.prod(fields["values"].shape[1:])) <= limits.MAX_ENTRIES:
        raise _fault("its values have the wrong size")
    check_sizes(count, block, fields["values"].shape, image)
    if version < 3 or kind not in ("multiscale", "scan"):
        if (fields["frequencies"].shape, fields["is_sine"].shape) != ((count, 2), (count,)):
            raise _fault("its list of frequencies has the wrong size")
        frequencies, is_sine = fields.numbers("frequencies"), fields.numbers("is_sine")
        return NamedPatterns(kind, block, frequencies, is_sine, scale)
    if fields["positions"].shape not in ((0,), (count,)):
        raise _fault("its list of positions has the wrong size")
    positions = fields.numbers("positions")
    if kind == "scan":
        return ScanPatterns(block, positions if positions.size else np.arange(count), scale)
    if fields["channels"].shape not in ((1,), (math.prod(image[2:]),)):
        raise _fault("its list of channels has the wrong size")
    seed, channels = str(fields.small("seed")), fields.numbers("channels")
    are_whole = all(((listed >= 0) & (listed % 1 == 0)).all() for listed in (channels, positions))
    if not (seed.isdecimal() and are_whole):
        raise _fault("its seed, channels and positions must be whole numbers from 0")
    chosen = positions if positions.size else count
    first = MultiscalePatterns(block, chosen, seed=int(seed), channel=channels[0], scale=scale)
    return VariedMultiscale(first, channels.tolist()) if len(channels) > 1 else first
