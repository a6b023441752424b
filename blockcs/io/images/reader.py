"""Reading a picture as a viewer shows it."""

import logging
import numbers
from collections.abc import Iterator
from contextlib import suppress
from pathlib import Path
from typing import Literal

import numpy as np
from PIL import UnidentifiedImageError

from blockcs.arrays import Array, real_array
from blockcs.errors import InputError, note
from blockcs.io.arrays import npy
from blockcs.io.files import PathLike, check_input, first_bytes, reading
from blockcs.io.images.array import decode_array
from blockcs.io.images.decoded import Decoded
from blockcs.io.images.pillow import decode_with_pillow
from blockcs.io.raw_readings import check_not_raw_readings
from blockcs.operators.limits import check_image_shape

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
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
    grey : bool
        Convert colour to its luma.
    """
    path = check_input(path)
    check_not_raw_readings(path)
    if not (page in (None, "all") or isinstance(page, numbers.Integral)):
        raise InputError(f"--page is a number from 1, or all, not {page!r}")
    with reading(path, "an image"):
        decoded = _decode_all(path, grey) if page == "all" else _decode(path, page)
        pixels = real_array(decoded.upright(), "the image")
    if decoded.had_alpha:
        note(f"the alpha channel of {path} is dropped")
    if grey and page != "all":
        pixels = luma(pixels)
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def pages_of(path: Path) -> Iterator[Decoded]:
    """Each page of a TIFF, an animation or a video."""
    from blockcs.io.images.frames import frames_of  # these are slow to import
    from blockcs.io.images.tiff import tiff_pages

    return tiff_pages(path) if first_bytes(path).startswith(_TIFF_STARTS) else frames_of(path)


def luma(pixels: Array) -> Array:
    """Of RGB pixels, in their own type. Any others are left as they are."""
    if pixels.shape[2:] != (3,):
        return pixels
    mixed = pixels @ _LUMA
    return np.asarray(mixed if pixels.dtype.kind == "f" else np.rint(mixed), pixels.dtype)


def _decode_all(path: Path, grey: bool) -> Decoded:
    if first_bytes(path).startswith(npy.NPY_START):
        return decode_array(path, "all")
    if first_bytes(path).startswith((npy.NPZ_START, b"MATLAB")):
        return _decode(path, None)
    planes: list[Array] = []
    had_alpha = had_colour = False
    for page in pages_of(path):
        plane = luma(page.upright())
        if planes and (plane.shape, plane.dtype) != (planes[0].shape, planes[0].dtype):
            raise InputError(
                f"page {len(planes) + 1} differs from the first in its size or depth, so they "
                "make no stack; choose one with --page"
            )
        check_image_shape((*plane.shape, len(planes) + 1))
        planes.append(plane)
        had_alpha, had_colour = had_alpha or page.had_alpha, had_colour or page.pixels.ndim == 3
    if len(planes) == 1:
        only = _decode(path, None)
        return only._replace(pixels=luma(only.pixels)) if grey else only
    if had_colour and not grey:
        note(f"a stack is grey, so the colours of {path} are dropped")
    return Decoded(np.dstack(planes), had_alpha)


def _decode(path: Path, page: int | None) -> Decoded:
    start = first_bytes(path)
    if start.startswith(_TIFF_STARTS):
        from blockcs.io.images.tiff import decode_tiff  # slow to import

        return decode_tiff(path, page)
    if start.startswith(npy.NPY_START):
        return decode_array(path, page)
    if start.startswith((npy.NPZ_START, b"MATLAB")):
        raise InputError(
            f"{path} is no image; another program's measurements come in through 'blockcs import'"
        )
    with suppress(UnidentifiedImageError):
        return decode_with_pillow(path, page)
    from blockcs.io.images.frames import decode_with_imageio  # slow to import

    return decode_with_imageio(path, page)
