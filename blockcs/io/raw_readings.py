"""Telling a camera's own file from a picture, to point its user to ``blockcs import``."""

import codecs
import re
from pathlib import Path

from blockcs.errors import InputError
from blockcs.io.arrays import npy
from blockcs.io.arrays.hdf5 import is_hdf5
from blockcs.io.arrays.tdms import TDMS_START
from blockcs.io.files import check_input, first_bytes, reading

_WORKBOOK_SUFFIXES = (".xlsx", ".xlsm", ".xlsb", ".xls", ".ods")
_WIDE_TEXT_STARTS = (codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)
_CONTROL_BYTE = re.compile(rb"[\x00-\x08\x0e-\x19]")
_NETPBM_START = re.compile(rb"P[1-7fF]\s+[#\d]")


def check_not_raw_readings(path: Path) -> None:
    """Refuse a log, a workbook, an HDF5 file or a plain list of numbers."""
    if _holds_readings(check_input(path)):
        raise InputError(
            f"{path} is no image or measurement file; a camera's readings come in through "
            f"'blockcs import --values {path} --patterns ... --shape ... -o FILE.npz'"
        )


def is_text_of_readings(path: Path) -> bool:
    """Whether it is a log, or may yet become one."""
    return not path.is_file() or _is_text(first_bytes(path, 4096), path)


def _holds_readings(path: Path) -> bool:
    start = first_bytes(path, 4096)
    if start.startswith(npy.NPY_START):
        with reading(path, "an image"):
            return len(npy.header_of_file(path).shape) == 1
    if start.startswith(b"MATLAB"):
        return False
    if start.startswith(TDMS_START) or is_hdf5(path) or path.suffix.lower() in _WORKBOOK_SUFFIXES:
        return True
    return bool(re.search(rb"\d", start)) and _is_text(start, path)


def _is_text(start: bytes, path: Path) -> bool:
    if start.startswith(_WIDE_TEXT_STARTS):
        start = start.replace(b"\0", b"")
    if _CONTROL_BYTE.search(start) or _NETPBM_START.match(start):
        return False
    from PIL import Image

    # Some pictures start as text, and text under a picture's name is a failed download.
    return path.suffix.lower() not in {".npz", ".npy", *Image.registered_extensions()}
