"""Writing a reconstruction as a picture or as an array."""

import math
from pathlib import Path
from typing import IO

import numpy as np
from PIL import Image

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError, note
from blockcs.intensity import PRESUMED_RANGE, DataRange, range_to_write, to_unit
from blockcs.io.files import PathLike, check_output, check_room, free_space, writing
from blockcs.io.images.stack_output import (
    ANIMATION_SUFFIXES,
    contact_sheet,
    sheet_shape,
    write_pages,
)
from blockcs.io.images.video import VIDEO_CODECS, check_video_extra
from blockcs.operators.limits import check_image_shape, is_stack
from blockcs.pixels import image_array

_EIGHT_BIT_FORMATS = {".jpg": "JPEG", ".jpeg": "JPEG", ".bmp": "BMP"}
_TIFF = (".tif", ".tiff")
OUTPUT_SUFFIXES = (".png", *_TIFF, ".npy", ".pgm", ".ppm", *_EIGHT_BIT_FORMATS, *ANIMATION_SUFFIXES)

# The limits of the formats, or of their encoders. Those of videos are even, as their frames are.
_LONGEST_SIDES = {
    ".png": 1_000_000,
    ".jpg": 65_500,
    ".jpeg": 65_500,
    ".gif": 65_535,
    ".webp": 16_383,
    ".mp4": 16_384,
    ".mov": 16_384,
    ".avi": 65_534,
    ".mkv": 65_536,
    ".webm": 65_536,
}
_UNCOMPRESSED = (".npy", ".pgm", ".ppm", ".bmp")


def check_image_output(path: PathLike) -> Path:
    """Require a name that `write_image` can write."""
    path = check_output(path, OUTPUT_SUFFIXES)
    if path.suffix.lower() in VIDEO_CODECS:
        check_video_extra(path)
    return path


def check_image_fits(path: Path, shape: tuple[int, ...], bit_depth: int) -> None:
    """Refuse an image that the format or the disk cannot hold, from its shape alone."""
    suffix = path.suffix.lower()
    is_sheet = is_stack(shape) and suffix not in (".npy", *_TIFF, *ANIMATION_SUFFIXES)
    sides = sheet_shape(*shape) if is_sheet else shape[:2]
    if max(sides) > (longest := _LONGEST_SIDES.get(suffix, math.inf)):
        raise InputError(
            f"cannot write {path}: {suffix} holds {longest} pixels a side, and the "
            f"{'sheet of frames' if is_sheet else 'image'} is {shape_text(sides)}; "
            "write .tif or .npy"
        )
    size = math.prod(shape) * _stored_bits(suffix, bit_depth) // 8
    if suffix in _UNCOMPRESSED:
        check_room(path, size)
    elif size > free_space(path):
        note(f"the disk is nearly full, and {path} fits only if it compresses well")


def _stored_bits(suffix: str, bit_depth: int) -> int:
    if suffix == ".npy" or (suffix in _TIFF and bit_depth == 32):
        return 32
    return 8 if bit_depth <= 8 or suffix in (*_EIGHT_BIT_FORMATS, *ANIMATION_SUFFIXES) else 16


def write_image(
    path: PathLike,
    image: Array,
    *,
    data_range: float | DataRange | None = PRESUMED_RANGE,
    bit_depth: int = 8,
) -> None:
    """Write an image in the format that the name's ending asks for.

    A stack of (height, width, count) becomes the pages of a TIFF, the frames of a GIF, a WebP or a
    video, or else a contact sheet.

    Parameters
    ----------
    data_range : white or (black, white) or None
        What a picture is clipped to. None, for uncalibrated data, takes a robust range, with a
        warning. So does the default, 0..1, for an image that is plainly in other units.
    bit_depth : 8, 16 or 32
        32 is floating point, which TIFF holds. Other formats get the most bits that they can
        hold. ``.npy`` always gets the array as it is.
    """
    path = check_image_output(path)
    image = image_array(image, "the image")
    check_image_shape(image.shape)
    check_image_fits(path, image.shape, bit_depth)
    suffix = path.suffix.lower()
    bits = _stored_bits(suffix, bit_depth)
    with writing(path) as stream:
        if suffix == ".npy":
            np.save(stream, image)
        elif bits == 32:
            _write_picture(stream, suffix, image.astype(np.float32))
        else:
            if bits == 8 < bit_depth:
                note(f"{suffix} holds 8 bits; write .png or .tif to keep more")
            pixels = _quantised(image, data_range, np.uint16 if bits == 16 else np.uint8)
            _write_picture(stream, suffix, pixels)


def _quantised(
    image: Array, data_range: float | DataRange | None, dtype: type[np.uint8 | np.uint16]
) -> Array:
    levels = to_unit(image, range_to_write(image, data_range))
    np.clip(levels, 0, 1, out=levels)
    levels *= np.iinfo(dtype).max
    return np.rint(levels, out=levels).astype(dtype)


def _write_picture(stream: IO[bytes], suffix: str, pixels: Array) -> None:
    has_pages = is_stack(pixels.shape)
    if suffix in ANIMATION_SUFFIXES or (has_pages and suffix in _TIFF):
        write_pages(stream, suffix, list(np.moveaxis(pixels, 2, 0)) if has_pages else [pixels])
        return
    if has_pages:
        pixels = contact_sheet(pixels, np.iinfo(pixels.dtype).max)
    is_colour = pixels.ndim == 3
    if suffix == ".png":  # Pillow cannot write 16-bit colour
        import imagecodecs

        stream.write(imagecodecs.png_encode(np.ascontiguousarray(pixels), level=3))
    elif suffix in _TIFF:
        import tifffile

        photometric = "rgb" if is_colour else "minisblack"
        tifffile.imwrite(stream, pixels, photometric=photometric, compression="zlib")
    elif suffix in _EIGHT_BIT_FORMATS:
        Image.fromarray(pixels).save(stream, _EIGHT_BIT_FORMATS[suffix], quality=95)
    else:
        height, width = pixels.shape[:2]
        header = f"P{6 if is_colour else 5}\n{width} {height}\n{np.iinfo(pixels.dtype).max}\n"
        stream.write(header.encode() + pixels.astype(pixels.dtype.newbyteorder(">")).tobytes())
