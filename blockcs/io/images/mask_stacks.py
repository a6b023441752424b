"""Reads masks from a folder of pictures or a file of pages, from 0 (dark) to 1 (lit)."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.intensity import UNIT_RANGE, to_unit, type_range
from blockcs.io.files import first_bytes, reading
from blockcs.io.images.decoded import TIFF_STARTS
from blockcs.io.images.folders import images_in
from blockcs.io.images.reader import luma, pages_of, read_image
from blockcs.operators.limits import MAX_FRAME_SIZE, MIN_BLOCK_SIZE, check_entries


def are_mask_images(path: Path) -> bool:
    """Return whether a path is a folder, or a picture in a format that holds pages."""
    starts = (*TIFF_STARTS, b"GIF8")
    return path.is_dir() or (path.is_file() and first_bytes(path).startswith(starts))


def read_masks(path: Path) -> Array:
    """Return all the masks as (M, height, width)."""
    masks: list[Array] = []
    files = numbered_images(path) if path.is_dir() else []
    for index, pixels in enumerate(mask_pictures(path)):
        name = files[index] if files else f"page {index + 1}"
        if masks and pixels.shape != masks[0].shape:
            raise InputError(
                f"{name} is {shape_text(pixels.shape)}, but the first mask is "
                f"{shape_text(masks[0].shape)}; keep only the masks there"
            )
        if pixels.ndim != 2 or not all(MIN_BLOCK_SIZE <= n <= MAX_FRAME_SIZE for n in pixels.shape):
            raise InputError(
                f"{name} is {shape_text(pixels.shape)}, but a mask has two sides of "
                f"{MIN_BLOCK_SIZE} to {MAX_FRAME_SIZE}; save one pixel for each of the scene's, "
                "or give --shape the size that they were enlarged from"
            )
        check_entries(len(masks) + 1, pixels.shape)
        masks.append(pixels)
    return np.stack(masks)


def mask_pictures(path: Path) -> Iterator[Array]:
    """Yield the masks one at a time, at whatever size they have."""
    if path.is_dir():
        pictures = (read_image(file, grey=True) for file in numbered_images(path))
    else:
        pictures = (luma(decode().upright()) for decode in pages_of(path))
    with reading(path, "a stack of masks"):
        for pixels in pictures:
            yield to_unit(pixels, type_range(pixels) or UNIT_RANGE, np.float32)


def numbered_images(folder: Path) -> list[Path]:
    """Return a folder's pictures by their numbers, so that 2.png comes before 10.png."""
    return sorted(images_in(folder), key=by_numbers)


def by_numbers(path: Path) -> list[int | str]:
    """Return the texts and the numbers of a name in turn, as a key to sort by."""
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
