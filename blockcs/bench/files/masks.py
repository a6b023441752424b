"""Reads masks that were saved for a display: enlarged, dithered or packed into bitmaps."""

import os
from collections.abc import Iterator
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.flags import Flags
from blockcs.bench.masks.packed import (
    ORDER_FILE,
    PLANES,
    checked_colours,
    listed_colours,
    planes_of,
)
from blockcs.bench.masks.screen import from_screen
from blockcs.errors import InputError
from blockcs.io.arrays import npy
from blockcs.io.files import check_input, first_bytes, reading
from blockcs.io.images.mask_stacks import are_mask_images, mask_pictures, numbered_images
from blockcs.io.images.reader import read_image
from blockcs.operators.blocks import Block
from blockcs.operators.limits import check_entries

_TINTED = 0.05  # a picture's second colour over its first, up to which it has only one


def read_masks(flags: Flags) -> Any:
    """Return such masks at the block's size, and any other patterns as they were given.

    They are reduced one at a time, since all of them may not fit in memory at a display's size.
    """
    source, block = flags.patterns, flags.as_saved(flags.block or flags.frame)
    path = Path(source) if isinstance(source, os.PathLike) else None
    if flags.packed is not None and not (path and path.is_dir()):
        raise InputError("--packed is for a folder of RGB bitmaps; leave it out")
    pictures: Any = source if isinstance(source, np.ndarray) and _is_stack(source) else []
    if path:
        if path.is_dir() and (colours := _colours(path, flags.packed)):
            return _unpacked(numbered_images(path), colours, block)
        if are_mask_images(path):
            pictures = mask_pictures(path)
        elif path.is_file() and first_bytes(path).startswith(npy.NPY_START):
            with reading(check_input(path), "a NumPy file"):
                if _is_stack(npy.header_of_file(path)):
                    pictures = np.load(path, mmap_mode="r")
    masks = from_screen(pictures, block)
    return source if masks is None else masks


def _is_stack(array: Any) -> bool:
    return len(array.shape) == 3 and array.dtype.kind in "buif"


def _colours(folder: Path, stated: str | None) -> str | None:
    """Return the order of the colours in a folder of packed bitmaps, or None for any other."""
    if stated is not None:
        return checked_colours(stated)
    if (listing := folder / ORDER_FILE).is_file() and (
        colours := listed_colours(listing.read_text("latin-1"))
    ):
        return colours
    if _looks_packed(read_image(numbered_images(folder)[0])):
        raise InputError(
            f"the bitmaps in {folder} hold 24 masks each, and no {ORDER_FILE} says in which order; "
            "give --packed the order of their colours, such as GRB"
        )
    return None


def _looks_packed(picture: Array) -> bool:
    """Return whether a picture has more colours than one mask would: two, or shades of one."""
    if picture.shape[2:] != (3,) or picture.dtype != np.uint8:
        return False
    pixels = picture.reshape(-1, 3).astype(np.float64)
    energies = np.linalg.eigvalsh(pixels.T @ pixels)
    count = len(np.unique(pixels @ [1, 2**8, 2**16]))
    return bool(count > 3 and energies[1] > _TINTED**2 * energies[2])


def _unpacked(files: list[Path], colours: str, block: Block) -> Array:
    """Return the masks in the bitmaps, without the dark planes that fill the last one."""
    if (masks := from_screen(_planes(files, colours), block)) is None:
        check_entries(PLANES * len(files), next(_planes(files, colours)).shape)
        masks = np.stack(list(_planes(files, colours)))
    return masks[: np.flatnonzero(masks.any(axis=(1, 2))).max(initial=0) + 1]


def _planes(files: list[Path], colours: str) -> Iterator[Array]:
    size = None
    for file in files:
        picture = read_image(file)
        if picture.dtype != np.uint8 or picture.shape[:2] != (size := size or picture.shape[:2]):
            raise InputError(
                f"{file} is no 24-bit bitmap of {shape_text(size or picture.shape[:2])}; keep "
                "only the packed masks there"
            )
        yield from planes_of(picture, colours)
