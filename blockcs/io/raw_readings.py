"""Tells a camera's own file from a picture, to point its user to ``blockcs import``."""

import re
from pathlib import Path

from blockcs.errors import InputError
from blockcs.io.arrays import npy
from blockcs.io.arrays.tdms import TDMS_START
from blockcs.io.files import check_input, first_bytes, reading

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_HDF5_SIGNATURE = b"\x89HDF\r\n\x1a\n"  # It may follow a block of the user's own bytes.
_CONTROL_BYTE = re.compile(rb"[\x01-\x08\x0e-\x19]")  # NUL is none: it pads logs and UTF-16.
_PICTURE_START = re.compile(rb"ENVI\s|P[1-7fF]\s+[#\d]|II[*+]\0|MM\0[*+]")


def check_not_raw_readings(path: Path) -> None:
    """Refuse a log, a workbook, an HDF5 file or a plain list of numbers."""
    if _holds_readings(check_input(path)):
        raise InputError(
            f"{path} is no image or measurement file; a camera's readings come in through "
            f"'blockcs import --values {path} --patterns ... --shape ... -o FILE.npz', and a "
            "picture among arrays is named as FILE:VARIABLE"
        )


def is_text_of_readings(path: Path) -> bool:
    """Return whether a file is a log, or may yet become one."""
    if not path.is_file():
        return True
    if _CONTROL_BYTE.search(start := first_bytes(path, 4096)) or _PICTURE_START.match(start):
        return False
    from PIL import Image

    # Some pictures start as text, and text under a picture's name is a failed download.
    return path.suffix.lower() not in {".npz", ".npy", *Image.registered_extensions()}


def _holds_readings(path: Path) -> bool:
    start = first_bytes(path, 4096)
    if start.startswith(npy.NPY_START):
        with reading(path, "an image"):
            return len(npy.header_of_file(path).shape) == 1
    if start.startswith((b"MATLAB", TDMS_START)) or path.suffix.lower() in _WORKBOOK_SUFFIXES:
        return True
    has_digits = bool(re.search(rb"\d", start))
    return _HDF5_SIGNATURE in start or (has_digits and is_text_of_readings(path))
