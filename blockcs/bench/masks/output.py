"""Writes masks as a stack or as a folder of pictures."""

import io
import math
import os
from collections.abc import Iterable
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format
from PIL import Image

from blockcs.arrays import Array
from blockcs.bench.masks.drawing import Masks
from blockcs.errors import InputError
from blockcs.io.files import (
    check_new_folder,
    check_output,
    check_room,
    writing,
    writing_folder,
)
from blockcs.io.records import as_csv

STACK_SUFFIXES = (".npy", ".tif", ".tiff")
ORDER_FILE = "order.csv"

_TIFF_PAGE_HEADER = 200  # bytes, about
_DISK_BLOCK = 4096  # a file takes whole ones
_SAMPLED_MASKS = 8
_FEWER = "make room, or write fewer or smaller masks"


def check_masks_output(output: str) -> None:
    """Require a name that `write_masks` can write."""
    if _names_a_folder(output):
        check_new_folder(Path(output))
    elif Path(output).suffix.lower() in STACK_SUFFIXES:
        check_output(output, STACK_SUFFIXES)
    else:
        raise InputError(
            f"cannot write {output}: end its name in one of {', '.join(STACK_SUFFIXES)}, "
            "or in / for a folder"
        )


def write_masks(output: str, masks: Masks, images: Iterable[Array]) -> None:
    """A stack, or else a folder. ``images`` are those of the masks."""
    check_masks_output(output)
    path = Path(output)
    if _names_a_folder(output):
        _write_folder(path, masks, images)
    elif path.suffix.lower() == ".npy":
        _write_array(path, masks, images)
    else:
        _write_tiff(path, masks, images)


def _names_a_folder(output: str) -> bool:
    """The dot of masks_0.25 starts no file type."""
    path = Path(output)
    return output.endswith(("/", os.sep)) or not path.suffix[1:2].isalpha() or path.is_dir()


def _write_tiff(path: Path, masks: Masks, images: Iterable[Array]) -> None:
    import tifffile

    height, width = masks.size
    row = math.ceil(width / 8) if masks.are_binary else width
    size = len(masks) * (height * row + _TIFF_PAGE_HEADER)
    check_room(path, size, _FEWER)
    with writing(path) as stream, tifffile.TiffWriter(stream, bigtiff=size > 2**31) as stack:
        for image in images:
            stack.write(_levels(image, masks), photometric="minisblack", metadata=None)


def _write_array(path: Path, masks: Masks, images: Iterable[Array]) -> None:
    kind, shape = np.dtype(np.uint8 if masks.are_binary else np.float32), (len(masks), *masks.size)
    check_room(path, kind.itemsize * math.prod(shape), _FEWER + ", or a .tif")
    with writing(path) as stream:
        header = {"descr": kind.str, "fortran_order": False, "shape": shape}
        npy_format.write_array_header_1_0(stream, header)
        for image in images:
            stream.write(image.astype(kind).tobytes())


def _write_folder(path: Path, masks: Masks, images: Iterable[Array]) -> None:
    check_room(path, _folder_size(masks), _FEWER)
    digits = max(len(str(len(masks))), 4)
    names = [f"{number:0{digits}}.png" for number in range(1, len(masks) + 1)]
    with writing_folder(path) as draft:
        for name, image in zip(names, images, strict=True):
            (draft / name).write_bytes(_as_png(image, masks))
        rows = [
            {**labels, "masks": " ".join(names[place] for place in places)}
            for labels, places in masks.listing()
        ]
        (draft / ORDER_FILE).write_text(as_csv(rows), newline="")


def _folder_size(masks: Masks) -> float:
    """Judged by a few masks, since how well they compress depends on their kind."""
    sample = masks.at(np.linspace(0, len(masks) - 1, _SAMPLED_MASKS, dtype=int))
    blocks = sum(math.ceil(len(_as_png(image, masks)) / _DISK_BLOCK) for image in sample)
    return len(masks) * _DISK_BLOCK * blocks / _SAMPLED_MASKS


def _as_png(image: Array, masks: Masks) -> bytes:
    stream = io.BytesIO()
    Image.fromarray(_levels(image, masks)).save(stream, "PNG")
    return stream.getvalue()


def _levels(image: Array, masks: Masks) -> Array:
    return image > 0.5 if masks.are_binary else np.rint(255 * image).astype(np.uint8)
