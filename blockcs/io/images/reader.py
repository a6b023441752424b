"""Reads a picture as a viewer shows it."""

import logging
import numbers
from collections.abc import Iterator
from pathlib import Path
from typing import Literal

import numpy as np

from blockcs.arrays import Array, real_array
from blockcs.errors import InputError, note
from blockcs.io.arrays import npy
from blockcs.io.files import PathLike, check_input, first_bytes, reading
from blockcs.io.images.array import array_pages
from blockcs.io.images.cubes import ENVI_START, envi_pages, wavelengths_in
from blockcs.io.images.decoded import TIFF_STARTS, Decoded, Page
from blockcs.io.images.pillow import pillow_pages
from blockcs.io.images.video import VIDEO_SUFFIXES, video_pages
from blockcs.io.raw_readings import check_not_raw_readings
from blockcs.operators.limits import check_image_shape
from blockcs.pixels import grey_if_colourless

_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601

# The decoders log every oddity of a file that they go on to read. Without any handler, Python
# would print those lines.
for _decoder in ("tifffile", "imagecodecs"):
    logging.getLogger(_decoder).addHandler(logging.NullHandler())


def read_image(
    path: PathLike, *, page: int | Literal["all"] | None = None, grey: bool = False
) -> Array:
    """Read a picture, upright, as a (height, width) or (height, width, 3) array, or a stack.

    Up to 8 bits fill the range of ``uint8`` and up to 16 that of ``uint16``; floating point
    keeps its values. Alpha is dropped, with a warning.

    Parameters
    ----------
    page : int or "all", optional
        Which page, frame or band, from 1. All of them make a grey (height, width, count).
        That is the default for an ENVI file or an OME-TIFF with wavelengths.
    grey : bool
        Convert colour to its luma.
    """
    path = check_input(path)
    check_not_raw_readings(path)
    if not (page in (None, "all") or isinstance(page, numbers.Integral)):
        raise InputError(f"--page is a number from 1, or all, not {page!r}")
    page = "all" if page is None and wavelengths_in(path) is not None else page
    with reading(path, "an image"):
        decoded = _stacked(path, grey) if page == "all" else _chosen(pages_of(path, page), page)
        pixels = real_array(decoded.upright(), "the image")
    if decoded.had_alpha:
        note(f"the alpha channel of {path} is dropped")
    if grey and page != "all":
        pixels = luma(pixels)
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def pages_of(path: Path, page: int | Literal["all"] | None = "all") -> Iterator[Page]:
    """Return the pages of a file. What counts as one can depend on which ``page`` is wanted."""
    start = first_bytes(path)
    if start.startswith(TIFF_STARTS):
        from blockcs.io.images.tiff import tiff_pages  # It is slow to import.

        return tiff_pages(path, as_stack=page == "all")
    if start.startswith(npy.NPY_START):
        return array_pages(path, page)
    if start.startswith(ENVI_START):
        return envi_pages(path)
    if start.startswith(npy.NPZ_START):
        raise InputError(
            f"{path} is no image; another program's measurements come in through 'blockcs import'"
        )
    return video_pages(path) if path.suffix.lower() in VIDEO_SUFFIXES else pillow_pages(path)


def luma(pixels: Array) -> Array:
    """Return the luma of RGB pixels, in their own type. Any others are left as they are."""
    if pixels.shape[2:] != (3,):
        return pixels
    mixed = pixels @ _LUMA
    return np.asarray(mixed if pixels.dtype.kind == "f" else np.rint(mixed), pixels.dtype)


def _chosen(pages: Iterator[Page], number: int | None) -> Decoded:
    """Decode the page of that number, which must be given if there are several."""
    count = 0
    for count, decode in enumerate(pages, 1):
        if count == (1 if number is None else number):
            decoded = decode()
        if count == number:
            return decoded
    if number is not None:
        raise InputError(f"it has no page {number}; --page counts from 1 to {count}")
    if count != 1:
        raise InputError(
            f"it has {count} pages; choose one with --page, from 1 to {count}, or all of them as "
            "a stack with --page all"
        )
    return decoded


def _stacked(path: Path, grey: bool) -> Decoded:
    """Return the pages as a grey stack. A single page keeps its colours, and an array its axes."""
    if first_bytes(path).startswith(npy.NPY_START):
        return next(pages_of(path))()
    planes: list[Array] = []
    had_alpha = had_colour = False
    for decode in pages_of(path):
        plane = luma((page := decode()).upright())
        if planes and (plane.shape, plane.dtype) != (planes[0].shape, planes[0].dtype):
            raise InputError(
                f"page {len(planes) + 1} differs from the first in its size or depth, so they "
                "make no stack; choose one with --page"
            )
        check_image_shape((*plane.shape, len(planes) + 1))
        planes.append(plane)
        had_alpha |= page.had_alpha
        had_colour = had_colour or grey_if_colourless(np.atleast_3d(page.pixels)).ndim == 3
    if len(planes) == 1:
        return Decoded(plane, had_alpha) if grey else page
    if had_colour and not grey:
        note(f"a stack is grey, so the colours of {path} are dropped")
    return Decoded(np.dstack(planes), had_alpha)
