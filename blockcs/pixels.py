"""A picture that a caller hands over, as an array of grey or RGB pixels."""

import sys
from typing import TYPE_CHECKING, Any

import numpy as np

from blockcs.arrays import Array, real_array
from blockcs.errors import note

if TYPE_CHECKING:
    from PIL import Image

_SOFT_EDGES = 0.25  # a cut-out's pixels between clear and opaque, over a picture's between its ends


def image_array(image: Any, name: str) -> Array:
    """As `real_array`, but without alpha, and a Pillow image gives its colours in any mode."""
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


def is_rgba(pixels: Array) -> bool:
    """Whether the last of four planes is opaque, or a cut-out, where the others are pictures."""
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
    """Grey or RGB, without alpha."""
    if picture.mode == "F" or picture.mode.startswith("I"):
        return np.array(picture)
    if picture.mode in ("1", "L", "LA"):
        return np.array(picture.convert("L"))
    if picture.mode in ("P", "PA"):
        return grey_if_colourless(np.array(picture.convert("RGBA"))[..., :3])
    return np.array(picture.convert("RGB"))


def grey_if_colourless(pixels: Array) -> Array:
    """A palette is stored as colours even when all of them are grey."""
    return pixels[..., 0] if (pixels[..., 1:] == pixels[..., :1]).all() else pixels
