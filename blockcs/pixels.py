"""Converts between the pictures that a caller sees and arrays of grey or RGB pixels."""

import io
import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError, note
from blockcs.intensity import UNIT_RANGE, robust_range, to_unit

if TYPE_CHECKING:
    from PIL import Image

_SOFT_EDGES = 0.25  # a cut-out's pixels between clear and opaque, over a picture's between its ends


def image_array(image: Any, name: str) -> Array:
    """Return an array or a Pillow image as checked grey or RGB pixels, without alpha.

    A list of pictures is a stack, whose frames go along the last axis.
    """
    if isinstance(image, list | tuple) and image and all(map(_is_picture, image)):
        return _stacked([image_array(frame, name) for frame in image], name)
    pillow = sys.modules.get("PIL.Image")  # if it is not loaded, this is not one of its images
    if pillow and isinstance(image, pillow.Image):
        if image.has_transparency_data:
            note(f"the alpha channel of {name} is dropped")
        image = pillow_pixels(image)
    pixels = real_array(image, name)
    if is_rgba(pixels):
        note(f"{name} is taken for RGBA, and its alpha channel is dropped")
        return pixels[..., :3]
    return pixels


def _is_picture(part: Any) -> bool:
    """Return whether an item of a list is a whole picture, and not a row of one."""
    return not isinstance(part, list | tuple) and np.ndim(part) >= 2


def _stacked(frames: list[Array], name: str) -> Array:
    if colour := [frame for frame in frames if frame.ndim > 2]:
        raise InputError(
            f"the frames of {name} must be grey, not {shape_text(colour[0].shape)}; make them "
            "grey, or take them one at a time"
        )
    kinds = {
        f"{shape_text(frame.shape)} {'float' if frame.dtype.kind == 'f' else frame.dtype.name}"
        for frame in frames
    }
    if len(kinds) > 1:
        raise InputError(
            f"the frames of {name} differ ({', '.join(sorted(kinds))}); give them one size and type"
        )
    return np.stack(frames, axis=-1)


def preview_png(image: Array) -> bytes:
    """Return a PNG of an image or of a stack's middle frame, stretched if it is not in 0..1."""
    from PIL import Image  # slow to import

    if image.shape[2:] not in ((), (3,)):
        image = image[..., image.shape[2] // 2]
    black, white = robust_range(image)
    is_unit = black > -0.5 and 0.02 < white < 1.5
    levels = to_unit(image, UNIT_RANGE if is_unit else (black, white)).clip(0, 1)
    Image.fromarray(np.rint(255 * levels).astype(np.uint8)).save(stream := io.BytesIO(), "PNG")
    return stream.getvalue()


def is_rgba(pixels: Array) -> bool:
    """Return whether the last of four planes looks like alpha: all opaque, or a cut-out."""
    if pixels.shape[2:] != (4,) or pixels.dtype.kind not in "uif" or not pixels.size:
        return False
    opaque = pixels[..., 3].max()
    if float(opaque) not in (1, 255, 65535) or pixels.max() > opaque:
        return False
    is_full = pixels == opaque
    if is_full[..., 3].all():
        return not is_full.all()
    *colours, alpha = (is_full | (pixels == 0)).mean(axis=(0, 1))
    return bool(1 - alpha < _SOFT_EDGES * (1 - max(colours)))


def pillow_pixels(picture: "Image.Image") -> Array:
    """Return a Pillow image's pixels as grey or RGB, without alpha."""
    if picture.mode == "F" or picture.mode.startswith("I"):
        return np.array(picture)
    if picture.mode in ("1", "L", "LA"):
        return np.array(picture.convert("L"))
    if picture.mode in ("P", "PA"):
        return grey_if_colourless(np.array(picture.convert("RGBA"))[..., :3])
    return np.array(picture.convert("RGB"))


def grey_if_colourless(pixels: Array) -> Array:
    """Return one plane if all three are equal, as those of a grey palette are."""
    return pixels[..., 0] if (pixels[..., 1:] == pixels[..., :1]).all() else pixels
