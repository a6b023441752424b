"""Decodes stills and animations: with Pillow, or with imageio where Pillow lacks the format."""

import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path

import numpy as np
from PIL import Image, ImageFile, UnidentifiedImageError

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.files import first_bytes
from blockcs.io.images.decoded import ORIENTATION_TAG, Decoded, Page, full_scale
from blockcs.operators.limits import check_image_shape, too_many_pixels
from blockcs.pixels import pillow_pixels

# These come with imageio. Its other plugins would fetch a library or start a program.
_PLUGINS = {
    ".dcm": "DICOM",
    ".ct": "DICOM",
    ".mri": "DICOM",
    ".spe": "SPE",
    ".bsdf": "BSDF",
    ".raw": "LYTRO-ILLUM-RAW",
}
_NO_IMAGE = "is damaged or is not an image; save it as PNG, TIFF, JPEG, BMP or PGM"
_PNG_DEPTH_AT = 24


def pillow_pages(path: Path) -> Iterator[Page]:
    """Yield each page of a still or an animation."""
    try:
        picture = open_picture(path)
    except UnidentifiedImageError:
        yield from _imageio_pages(path)
        return
    with picture:
        if picture.format == "EPS":  # Pillow would have Ghostscript run it.
            raise InputError(f"{path} {_NO_IMAGE}")
        # The further frames of a camera's JPEG are previews, and those of Photoshop are layers.
        count = 1 if picture.format in ("MPO", "PSD") else getattr(picture, "n_frames", 1)
        yield from (partial(decode_page, path, picture, index) for index in range(count))


def open_picture(path: Path) -> ImageFile.ImageFile:
    """Open a file with Pillow, under our limit on its size."""
    try:
        with warnings.catch_warnings(action="ignore", category=Image.DecompressionBombWarning):
            return Image.open(path)
    except Image.DecompressionBombError as error:
        raise too_many_pixels("the image") from error


def decode_page(path: Path, picture: ImageFile.ImageFile, index: int) -> Decoded:
    """Decode the page of that index, counted from 0."""
    if index:
        picture.seek(index)
    check_image_shape((picture.height, picture.width))
    had_alpha = picture.has_transparency_data
    if had_alpha and getattr(picture, "is_animated", False):  # Its alpha may only join frames.
        had_alpha = np.asarray(picture.convert("RGBA"))[..., 3].min() < 255
    if index or (pixels := _deep_colour(path, picture)) is None:
        pixels = pillow_pixels(picture)
    if picture.mode == "I" and picture.format in ("PNG", "PPM"):
        pixels = pixels.astype(np.uint16)
    # Pillow turns a TIFF itself.
    orientation = 1 if picture.format == "TIFF" else picture.getexif().get(ORIENTATION_TAG, 1)
    return Decoded(pixels, had_alpha, orientation)


def _imageio_pages(path: Path) -> Iterator[Page]:
    import imageio.v3 as iio  # It is slow to import.

    if (suffix := path.suffix.lower()) not in _PLUGINS:
        raise InputError(f"{path} {_NO_IMAGE}")
    with path.open("rb") as stream:  # imageio takes some names for addresses.
        for frame in iio.imiter(stream, plugin=_PLUGINS[suffix], extension=suffix):
            check_image_shape(frame.shape)
            pixels = np.atleast_3d(frame)
            colours = pixels[..., :3] if pixels.shape[2] > 2 else pixels[..., 0]
            yield partial(Decoded, colours, had_alpha=pixels.shape[2] in (2, 4))


def _deep_colour(path: Path, picture: ImageFile.ImageFile) -> Array | None:
    """Return any pixels of several channels and over 8 bits, which Pillow would cut to 8."""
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
