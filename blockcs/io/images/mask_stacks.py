"""Masks in a folder of pictures or in one of several pages, from 0 (dark) to 1 (lit)."""

import re
from collections.abc import Iterator
from pathlib import Path

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.intensity import UNIT_RANGE, to_unit, type_range
from blockcs.io.files import (
    first_bytes,
    reading,
)
from blockcs.io.images.folders import images_in
from blockcs.io.images.reader import luma, pages_of, read_image
from blockcs.operators.limits import MAX_FRAME_SIZE, MIN_BLOCK_SIZE, check_entries

_STACK_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+", b"GIF8")


def are_mask_images(path: Path) -> bool:
    """Whether this is a folder, or a picture of several pages."""
    return path.is_dir() or (path.is_file() and first_bytes(path).startswith(_STACK_STARTS))


def read_masks(path: Path) -> Array:
    """(M, height, width). A folder's pictures follow their numbers: 2.png comes before 10.png."""
    masks: list[Array] = []
    for name, pixels in _pictures(path):
        if masks and pixels.shape != masks[0].shape:
            raise InputError(
                f"{name} is {shape_text(pixels.shape)}, but the first mask is "
                f"{shape_text(masks[0].shape)}; keep only the masks there"
            )
        if (
            pixels.ndim != 2
            or min(pixels.shape) < MIN_BLOCK_SIZE
            or max(pixels.shape) > MAX_FRAME_SIZE
        ):
            raise InputError(
                f"{name} is {shape_text(pixels.shape)}, but a mask has two sides of "
                f"{MIN_BLOCK_SIZE} to {MAX_FRAME_SIZE}; save one pixel for each of the scene's, "
                "or give --shape the size that they were enlarged from"
            )
        check_entries(len(masks) + 1, pixels.shape)
        masks.append(to_unit(pixels, type_range(pixels) or UNIT_RANGE, np.float32))
    return np.stack(masks)


def mask_pictures(path: Path) -> Iterator[Array]:
    """One at a time, at whatever size they have."""
    for _, pixels in _pictures(path):
        yield to_unit(pixels, type_range(pixels) or UNIT_RANGE, np.float32)


def _pictures(path: Path) -> Iterator[tuple[str, Array]]:
    if path.is_dir():
        for file in numbered_images(path):
            yield str(file), read_image(file, grey=True)
        return
    with reading(path, "a stack of masks"):
        for number, page in enumerate(pages_of(path), 1):
            yield f"page {number}", luma(page.upright())


def numbered_images(folder: Path) -> list[Path]:
    """2.png comes before 10.png."""
    return sorted(images_in(folder), key=_numbers_as_numbers)


def _numbers_as_numbers(path: Path) -> list[int | str]:
    parts = re.split(r"([0-9]+)", path.name)
    return [int(part) if index % 2 else part for index, part in enumerate(parts)]
