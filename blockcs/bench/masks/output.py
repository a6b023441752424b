"""Writes masks as a stack or as a folder of pictures."""

import io
import itertools
import math
import os
from collections.abc import Callable, Iterable, Iterator
from pathlib import Path

import numpy as np
from numpy.lib import format as npy_format
from PIL import Image

from blockcs.arrays import Array
from blockcs.bench.masks.drawing import Masks
from blockcs.bench.masks.packed import (
    ORDER_FILE,
    PLANES,
    checked_colours,
    packed_picture,
    plane_names,
)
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

_TIFF_PAGE_HEADER = 200  # bytes, about
_DISK_BLOCK = 4096  # a file takes whole ones
_SAMPLED_MASKS = 8
_FEWER = "make room, or write fewer or smaller masks"


def check_masks_output(output: str, *, bmp: bool = False, packed: str | None = None) -> None:
    """Require a name that `write_masks` can write."""
    if packed is not None:
        checked_colours(packed)
    if _names_a_folder(output):
        check_new_folder(Path(output))
    elif bmp or packed:
        raise InputError(f"bitmaps go into a folder, so end the name {output} in /")
    elif Path(output).suffix.lower() in STACK_SUFFIXES:
        check_output(output, STACK_SUFFIXES)
    else:
        raise InputError(
            f"cannot write {output}: end its name in one of {', '.join(STACK_SUFFIXES)}, "
            "or in / for a folder"
        )


def write_masks(
    output: str,
    masks: Masks,
    progress: Callable[[int, int], None],
    *,
    bmp: bool = False,
    packed: str | None = None,
) -> None:
    """Write masks as a stack or a folder. ``packed`` is the order of a bitmap's colours."""
    check_masks_output(output, bmp=bmp, packed=packed)
    if packed and not masks.are_binary:
        raise InputError("only binary masks can be packed; add --dither")

    def images() -> Iterator[Array]:
        for done, mask in enumerate(masks, 1):
            yield mask
            progress(done, len(masks))

    path = Path(output)
    if packed:
        _write_packed(path, masks, images(), checked_colours(packed))
    elif _names_a_folder(output):
        _write_folder(path, masks, images(), "bmp" if bmp else "png")
    elif path.suffix.lower() == ".npy":
        _write_array(path, masks, images())
    else:
        _write_tiff(path, masks, images())


def _names_a_folder(output: str) -> bool:
    """Return whether a name is a folder's. The dot of masks_0.25 starts no file type."""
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
    kind, shape = masks.dtype, (len(masks), *masks.size)
    check_room(path, kind.itemsize * math.prod(shape), _FEWER + ", or a .tif")
    with writing(path) as stream:
        header = {"descr": kind.str, "fortran_order": False, "shape": shape}
        npy_format.write_array_header_1_0(stream, header)
        for image in images:
            stream.write(image.tobytes())


def _write_folder(path: Path, masks: Masks, images: Iterable[Array], kind: str) -> None:
    # Judged by a few masks, since how well they compress depends on their kind.
    sample = (masks[at] for at in np.linspace(0, len(masks) - 1, _SAMPLED_MASKS, dtype=int))
    sizes = [len(_encoded(_levels(image, masks), kind)) for image in sample]
    blocks = np.ceil(np.divide(sizes, _DISK_BLOCK)).mean()
    check_room(path, len(masks) * _DISK_BLOCK * blocks, _FEWER)
    names = _numbered(len(masks), kind)
    with writing_folder(path) as draft:
        for name, image in zip(names, images, strict=True):
            (draft / name).write_bytes(_encoded(_levels(image, masks), kind))
        _write_order(draft, masks, names)


def _write_packed(path: Path, masks: Masks, images: Iterator[Array], colours: str) -> None:
    names = _numbered(math.ceil(len(masks) / PLANES), "bmp")
    check_room(path, len(names) * (3 * math.prod(masks.size) + _DISK_BLOCK), _FEWER)
    with writing_folder(path) as draft:
        for name in names:
            picture = packed_picture(list(itertools.islice(images, PLANES)), colours)
            (draft / name).write_bytes(_encoded(picture, "bmp"))
        planes = [f"{name}:{plane}" for name in names for plane in plane_names(colours)]
        _write_order(draft, masks, planes)


def _numbered(count: int, kind: str) -> list[str]:
    digits = max(len(str(count)), 4)
    return [f"{number:0{digits}}.{kind}" for number in range(1, count + 1)]


def _write_order(folder: Path, masks: Masks, names: list[str]) -> None:
    rows = [
        {**labels, "masks": " ".join(names[place] for place in places)}
        for labels, places in masks.listing()
    ]
    (folder / ORDER_FILE).write_text(as_csv(rows), newline="")


def _encoded(levels: Array, kind: str) -> bytes:
    stream = io.BytesIO()
    Image.fromarray(levels).save(stream, kind)
    return stream.getvalue()


def _levels(image: Array, masks: Masks) -> Array:
    return image > 0.5 if masks.are_binary else np.rint(255 * image).astype(np.uint8)
