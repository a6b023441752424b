"""Decodes a ``.npy`` array, which does not say what its axes are."""

import math
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from typing import Literal

import numpy as np

from blockcs.arrays import shape_text
from blockcs.errors import note
from blockcs.io.arrays import npy
from blockcs.io.images.decoded import Decoded, Page
from blockcs.operators.limits import check_image_shape, is_stack
from blockcs.pixels import is_rgba

_PLAINLY_SQUARER = 1.25


def array_pages(path: Path, page: int | Literal["all"] | None) -> Iterator[Page]:
    """Yield the whole array, or each plane of a stack's last axis if ``page`` is a number."""
    check_image_shape(shape := npy.header_of_file(path).shape)
    pixels = np.load(path)
    if page is None and is_rgba(pixels):
        yield partial(Decoded, pixels[..., :3], had_alpha=True)
        return
    if page is None and shape[2:] == (4,):
        note(
            f"{path} is taken for 4 grey frames, as with --page all; if it is RGBA, save it "
            "without its alpha"
        )
    if seems_frames_first(shape):
        note(
            f"{path} is taken for {shape[2]} frames of {shape_text(shape[:2])}; if it is "
            f"{shape[0]} of {shape_text(shape[1:])}, move them last: numpy.moveaxis(array, 0, -1)"
        )
    is_split = is_stack(shape) and page not in (None, "all")
    for plane in np.moveaxis(pixels, 2, 0) if is_split else [pixels]:
        yield partial(Decoded, plane)


def seems_frames_first(shape: tuple[int, ...]) -> bool:
    """Return whether the last two axes make a squarer picture than the first two."""
    if len(shape) < 3 or shape[2] <= 4:
        return False
    first, last = (abs(math.log(side / shape[1])) for side in shape[::2])
    return first > last + math.log(_PLAINLY_SQUARER) or first > last == 0
