"""Masks at a display's size: enlarged by a whole factor, centred on black, perhaps dithered."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError, note
from blockcs.operators.blocks import Block
from blockcs.operators.limits import MAX_PIXELS, check_entries, too_many_pixels

_DITHERED = 1.05  # times as many unlike neighbours as the same pixels would have at random


class Placement(NamedTuple):
    """Where a mask lies on the screen."""

    factor: int
    window: tuple[slice, slice]

    @classmethod
    def of(cls, block: Block, screen: tuple[int, ...]) -> "Placement":
        """Return the centred place with the largest factor that fits, which may be 0."""
        factor = min(screen[0] // block[0], screen[1] // block[1])
        top, left = ((whole - factor * n) // 2 for whole, n in zip(screen, block, strict=True))
        return cls(factor, np.s_[top : top + factor * block[0], left : left + factor * block[1]])


def checked_screen(sides: tuple[int, ...], block: Block) -> Block:
    """Require a screen that holds the masks."""
    if len(sides) != 2:
        raise InputError(f"--screen is HEIGHTxWIDTH, such as 1080x1920, not {shape_text(sides)}")
    if sides[0] < block[0] or sides[1] < block[1]:
        raise InputError(
            f"masks of {shape_text(block)} do not fit a screen of {shape_text(sides)}; "
            "--screen is HEIGHTxWIDTH"
        )
    if sides[0] * sides[1] > MAX_PIXELS:
        raise too_many_pixels("the screen")
    return sides[0], sides[1]


def enlarged(mask: Array, screen: Block, *, dither: bool) -> Array:
    """Return a mask as large as fits, with no border. Dithering is Floyd and Steinberg's."""
    factor = Placement.of(mask.shape, screen).factor
    if not dither:
        return mask.astype(np.float32).repeat(factor, 0).repeat(factor, 1)
    from PIL import Image

    levels = np.rint(255 * mask).astype(np.uint8).repeat(factor, 0).repeat(factor, 1)
    return np.asarray(Image.fromarray(levels).convert("1"), np.float32)


def centred(mask: Array, screen: Block) -> Array:
    """Return a mask in the middle of a black screen."""
    spare = np.subtract(screen, mask.shape)
    return np.pad(mask, np.c_[spare // 2, spare - spare // 2]) if spare.any() else mask


def from_screen(pictures: Iterable[Array], block: Block) -> Array | None:
    """Return the (M, height, width) masks, or None if the pictures show none of that size."""
    masks: list[Array] = []
    unlike = by_chance = 0.0
    for picture in pictures:
        if not masks:
            screen = picture.shape
        if picture.ndim != 2 or picture.shape != screen or screen == block:
            return None
        factor, window = Placement.of(block, screen)
        if not factor or np.count_nonzero(picture) > np.count_nonzero(picture[window]):
            return None
        check_entries(len(masks) + 1, block)
        cells = picture[window].reshape(block[0], factor, block[1], factor)
        if (cells == cells[:, :1, :, :1]).all():
            masks.append(cells[:, 0, :, 0].astype(np.float32))
            continue
        if np.count_nonzero(cells) != np.count_nonzero(cells == (top := cells.max())):
            return None
        lit = cells.sum(axis=1, dtype=np.float32).sum(axis=2) / (float(top) * factor**2)
        masks.append(lit * top)
        unlike += np.count_nonzero(cells[:, 1:] != cells[:, :-1]) / (factor * (factor - 1))
        by_chance += float(np.sum(2 * lit * (1 - lit))) / (1 - factor**-2)
    if not any(mask.any() for mask in masks) or unlike < _DITHERED * by_chance:
        return None
    how = "dithered" if by_chance else "enlarged"
    note(f"the {shape_text(screen)} masks are {how}, and are read at {shape_text(block)}")
    return np.stack(masks)
