"""The stated limits, checked on sizes alone so that no memory is taken first."""

import math

from blockcs.arrays import shape_text
from blockcs.errors import InputError

COLOURS = 3  # any other number of channels makes a stack
MAX_PIXELS = 150_000_000
MIN_BLOCK_SIZE = 4
MAX_BLOCK_SIZE = 128  # of simulated random patterns, and in format 1
MAX_FRAME_SIZE = 1024  # of any other block
MAX_ENTRIES = MAX_BLOCK_SIZE**4  # of a matrix of patterns
FAST_PATTERNS = "the fast patterns (--patterns walsh, dct, fourier or multiscale)"
_ROOM_FOR_PADDING = 1.25


def check_image_shape(shape: tuple[int, ...]) -> None:
    """Accept (height, width) and (height, width, count), up to an RGB image of `MAX_PIXELS`."""
    if len(shape) not in (2, 3) or min(shape) < 1:
        raise InputError(
            f"an image's shape must be HEIGHTxWIDTH or HEIGHTxWIDTHxCOUNT, not {shape_text(shape)}"
        )
    if shape[0] * shape[1] > MAX_PIXELS:
        raise too_many_pixels(f"an image of {shape_text(shape[:2])} pixels")
    if math.prod(shape) > 3 * MAX_PIXELS:
        raise InputError(
            f"a stack of {shape_text(shape)} is over the limit of {3 * MAX_PIXELS // 10**6} "
            "million values; split it"
        )


def is_stack(shape: tuple[int, ...]) -> bool:
    """Whether it has bands or frames. Three are taken for red, green and blue."""
    return len(shape) == 3 and shape[2] != COLOURS


def check_padded_size(shape: tuple[int, ...], block: tuple[int, int]) -> None:
    """A thin image grows many times over when it is padded to whole blocks."""
    padded = tuple(side + -side % step for side, step in zip(shape, block, strict=False))
    if math.prod(padded) > _ROOM_FOR_PADDING * MAX_PIXELS:
        raise InputError(
            f"an image of {shape_text(shape[:2])} pixels, padded to whole blocks, is "
            f"{shape_text(padded)}, over the limit of {MAX_PIXELS // 10**6} megapixels; "
            "crop it or use smaller blocks"
        )
    if math.prod(padded := padded + shape[2:]) > _ROOM_FOR_PADDING * 3 * MAX_PIXELS:
        raise InputError(
            f"a stack of {shape_text(shape)}, padded to whole blocks, is {shape_text(padded)}, "
            f"over the limit of {3 * MAX_PIXELS // 10**6} million values; use blocks that fit "
            "its frames (--block-size), or split it"
        )


def check_not_snapshot(columns: int, shape: tuple[int, ...]) -> None:
    """Refuse a camera whose patterns span all the channels of a stack at once."""
    if math.prod(shape[2:]) > 1 and columns == math.prod(shape):
        raise InputError(
            f"these patterns take a whole {shape_text(shape)} stack to one snapshot; give such a "
            "camera with --snapshot"
        )


def too_many_pixels(subject: str) -> InputError:
    """The error for an image over the limit."""
    limit = MAX_PIXELS // 10**6
    return InputError(f"{subject} is over the limit of {limit} megapixels; crop or scale it down")


def check_block(block: tuple[int, ...]) -> None:
    """Accept a height and a width within the limits."""
    if len(block) != 2 or not MIN_BLOCK_SIZE <= min(block) <= max(block) <= MAX_FRAME_SIZE:
        raise InputError(
            f"a block's sides must be from {MIN_BLOCK_SIZE} to {MAX_FRAME_SIZE}, not "
            f"{shape_text(block)}; choose another block size (--block-size)"
        )


def largest_block(shape: tuple[int, ...]) -> tuple[int, int]:
    """The frame, or else the fewest equal blocks that cover it. Multiscale masks depend on this.

    >>> largest_block((321, 481)), largest_block((1080, 2049, 3))
    ((321, 481), (540, 683))
    """
    height, width = (math.ceil(side / math.ceil(side / MAX_FRAME_SIZE)) for side in shape[:2])
    return max(height, MIN_BLOCK_SIZE), max(width, MIN_BLOCK_SIZE)


def check_entries(count: int, block: tuple[int, ...]) -> None:
    """Accept as many patterns as a matrix can hold."""
    if count * math.prod(block) > MAX_ENTRIES:
        raise InputError(
            f"{count} patterns of {shape_text(block)} are too many to hold as a matrix; use "
            f"smaller blocks, or {FAST_PATTERNS}"
        )


def fits_format_1(count: int, block: tuple[int, ...]) -> bool:
    """Square blocks up to `MAX_BLOCK_SIZE`, and no more patterns than pixels."""
    return MIN_BLOCK_SIZE <= block[0] == block[1] <= MAX_BLOCK_SIZE and 1 <= count <= block[0] ** 2


def block_of(patterns_shape: tuple[int, ...], stated: tuple[int, ...] | None) -> tuple[int, int]:
    """The blocks that patterns of this shape measure: squares, unless stated."""
    height, width = block = stated or (math.isqrt(math.prod(patterns_shape[1:])),) * 2
    if len(patterns_shape) != 2 or height * width != patterns_shape[1] or not patterns_shape[0]:
        due = f"{height * width} for blocks of {shape_text(block)}" if stated else "B^2"
        raise InputError(f"patterns must be M x {due}, not {shape_text(patterns_shape)}")
    check_block(block)
    return height, width
