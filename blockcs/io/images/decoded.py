"""Holds what the decoders have in common."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array

ORIENTATION_TAG = 274
TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")


class Decoded(NamedTuple):
    """Grey or RGB pixels as they are stored."""

    pixels: Array
    had_alpha: bool = False
    orientation: int = 1

    def upright(self) -> Array:
        """Apply the EXIF orientation."""
        pixels = self.pixels.swapaxes(0, 1) if self.orientation in (5, 6, 7, 8) else self.pixels
        if self.orientation in (2, 3, 6, 7):
            pixels = pixels[:, ::-1]
        return pixels[::-1] if self.orientation in (3, 4, 7, 8) else pixels


Page = Callable[[], Decoded]
"""A function that decodes a page. It must be called before the next page is taken."""


def full_scale(levels: Array, white: int) -> Array:
    """Stretch levels from 0..white over the range of 8 bits, or of 16 if they need more."""
    dtype = np.uint8 if white < 256 else np.uint16
    if white == np.iinfo(dtype).max:
        return levels.astype(dtype, copy=False)
    table = np.rint(np.linspace(0, np.iinfo(dtype).max, white + 1)).astype(dtype)
    return table.take(levels.view(np.uint8) if levels.dtype == bool else levels, mode="clip")
