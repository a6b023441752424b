"""A user's pictures, parted into those to train on and those to judge by."""

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from blockcs.errors import InputError
from blockcs.io.images.folders import find_images
from blockcs.io.images.reader import read_image
from training.patches import SIDE
from training.scenes import Picture

_HELD_OUT = slice(2, None, 9)


def read_pictures(sources: Sequence[Path]) -> tuple[list[Picture], list[Picture]]:
    """Grey and in 0..1, for training and for validation."""
    pictures = [_read(path) for path in find_images(sources).values()]
    held_out = pictures[_HELD_OUT]
    if not held_out:
        raise InputError("training needs at least 3 pictures, since every ninth is held out")
    del pictures[_HELD_OUT]
    return pictures, held_out


def _read(path: Path) -> Picture:
    pixels = read_image(path, grey=True)
    if min(pixels.shape) < SIDE:
        raise InputError(f"{path} is smaller than a patch of {SIDE}x{SIDE}; leave it out")
    if not np.isfinite(pixels).all():
        raise InputError(f"{path} has pixels that are not finite; leave it out")
    # The noise levels are set for a full range, which a 12-bit or a float picture may not fill.
    span = 255 if pixels.dtype == np.uint8 else np.ptp(pixels.astype(np.float64)) or 1
    return np.asarray(pixels / span, np.float32)
