"""PNG, JPEG, BMP, Netpbm, GIF and WebP."""

import warnings
from pathlib import Path

import numpy as np
from PIL import Image, ImageFile

from blockcs.arrays import Array
from blockcs.io.files import first_bytes
from blockcs.io.images.decoded import (
    ORIENTATION_TAG,
    Decoded,
    full_scale,
    page_index,
)
from blockcs.operators.limits import check_image_shape, too_many_pixels
from blockcs.pixels import pillow_pixels

_FORMATS = ("PNG", "JPEG", "BMP", "PPM", "GIF", "WEBP", "TIFF")
_PNG_DEPTH_AT = 24


def decode_with_pillow(path: Path, page: int | None) -> Decoded:
    """Decode one page. Other formats raise Pillow's ``UnidentifiedImageError``."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", Image.DecompressionBombWarning)  # we have our limit
            with Image.open(path, formats=_FORMATS) as picture:
                return _decode(path, picture, page)
    except Image.DecompressionBombError as error:
        raise too_many_pixels("the image") from error


def _decode(path: Path, picture: ImageFile.ImageFile, page: int | None) -> Decoded:
    check_image_shape((picture.height, picture.width))
    # The further frames of a camera's JPEG are previews and depth maps.
    pages = 1 if picture.format == "MPO" else getattr(picture, "n_frames", 1)
    if index := page_index(page, pages):
        picture.seek(index)
    had_alpha = picture.has_transparency_data
    pixels = _deep_colour(path, picture)
    if pixels is None:
        pixels = _pixels(picture)
    # Pillow turns a TIFF itself.
    orientation = 1 if picture.format == "TIFF" else picture.getexif().get(ORIENTATION_TAG, 1)
    return Decoded(pixels, had_alpha, orientation)


def _pixels(picture: Image.Image) -> Array:
    pixels = pillow_pixels(picture)
    return pixels.astype(np.uint16) if picture.mode.startswith("I") else pixels


def _deep_colour(path: Path, picture: ImageFile.ImageFile) -> Array | None:
    """Pixels of several channels and more than 8 bits, which Pillow would cut to 8."""
    if len(picture.getbands()) == 1:
        return None
    if picture.format == "PNG" and first_bytes(path)[_PNG_DEPTH_AT] == 16:
        import imagecodecs

        pixels: Array = imagecodecs.png_decode(path.read_bytes())
        return pixels[..., 0] if pixels.shape[2] == 2 else pixels[..., :3]
    if picture.format == "PPM":
        codec, _, offset, settings = picture.tile[0]
        if isinstance(settings, tuple) and codec != "raw" and (white := settings[-1]) > 255:
            separator = " " if codec == "ppm_plain" else ""
            with path.open("rb") as stream:
                stream.seek(offset)
                count = 3 * picture.width * picture.height
                levels = np.fromfile(stream, np.uint16 if separator else ">u2", count, separator)
            return full_scale(levels.reshape(picture.height, picture.width, 3), white)
    return None
