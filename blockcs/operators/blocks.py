"""An image as rows of flattened blocks, and the blocks' cosine transform."""

import math
import operator
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy  # which loads its subpackages only when they are used

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.operators.limits import check_block

Block = tuple[int, int]
"""A block's height and width."""

# Up to this side, a product with the DCT's matrix beats the fast transform.
_LARGEST_BY_PRODUCT = 64


def as_block(size: int | Block) -> Block:
    """A side as the square that it stands for."""
    return size if isinstance(size, tuple) else (size, size)


def checked_block(size: Any) -> Block:
    """A side, or a height and a width, as a caller gave it."""
    try:
        sides = tuple(map(operator.index, size if np.ndim(size) else (size, size)))
    except TypeError:
        raise InputError(f"a block size is a side or (height, width), not {size!r}") from None
    check_block(sides)
    return sides[0], sides[1]


def square_block(rows: Any) -> Block:
    """The square that each row is, flattened."""
    return as_block(math.isqrt(rows.shape[-1]))


def block_grid(shape: tuple[int, ...], block: int | Block) -> tuple[int, int, int]:
    """How many channels, rows of blocks and columns of blocks cover an image."""
    channels, (height, width) = shape[2] if len(shape) == 3 else 1, as_block(block)
    return channels, -(-shape[0] // height), -(-shape[1] // width)


def to_planes(image: Array, block: int | Block, *, has_zeros: bool = False) -> Array:
    """An image as (channels, height, width), padded to whole blocks by reflection or zeros."""
    planes = np.moveaxis(np.atleast_3d(image), 2, 0)
    padding = [(0, -size % side) for size, side in zip(image.shape, as_block(block), strict=False)]
    return np.pad(planes, [(0, 0), *padding], mode="constant" if has_zeros else "symmetric")


def from_planes(planes: Array, shape: tuple[int, ...]) -> Array:
    """Undo `to_planes`: crop the padding and put the channels last."""
    cropped = np.moveaxis(planes[:, : shape[0], : shape[1]], 0, 2)
    return np.ascontiguousarray(cropped).reshape(shape)


def block_view(planes: Array, block: int | Block) -> Array:
    """View (channels, height, width) as (channels, rows, columns, block height, block width)."""
    (channels, rows, columns), (height, width) = planes.shape, as_block(block)
    return planes.reshape(channels, rows // height, height, columns // width, width).swapaxes(2, 3)


def to_blocks(planes: Array, block: int | Block) -> Array:
    """One row for each block: channel by channel, then row of blocks by row of blocks."""
    return block_view(planes, block).reshape(-1, math.prod(as_block(block)))


def from_blocks(blocks: Array, grid: tuple[int, ...], block: Block | None = None) -> Array:
    """Undo `to_blocks`, given the (channels, rows, columns) of the blocks, by default square."""
    (channels, rows, columns), (height, width) = grid, block or square_block(blocks)
    split = blocks.reshape(channels, rows, columns, height, width).swapaxes(2, 3)
    return split.reshape(channels, rows * height, columns * width)


def channels_of(planes: Array, block: Block) -> Array:
    """(channels, height, width) planes as (blocks, channels, pixels)."""
    return to_blocks(planes, block).reshape(len(planes), -1, math.prod(block)).swapaxes(0, 1)


def planes_of(blocks: Array, grid: tuple[int, ...], block: Block) -> Array:
    """Undo `channels_of`, given the (rows, columns) of blocks. One value may stand for a block."""
    rows = np.broadcast_to(blocks, (*blocks.shape[:2], math.prod(block))).swapaxes(0, 1)
    return from_blocks(rows, (len(rows), *grid), block)


def resized(blocks: Array, block: Block, size: Block) -> Array:
    """Rows of pixels cut to their top left corner of this size, or extended to it by zeros."""
    if size == block:
        return blocks
    result = np.zeros((*blocks.shape[:-1], *size), blocks.dtype)
    corner = np.s_[..., : min(block[0], size[0]), : min(block[1], size[1])]
    result[corner] = blocks.reshape(*blocks.shape[:-1], *block)[corner]
    return result.reshape(*blocks.shape[:-1], math.prod(size))


def dct(blocks: Array, block: Block | None = None) -> Array:
    """The orthonormal 2-D DCT of each row, read as a block, by default a square one.

    The DCT of the patterns is the sensing matrix: Phi = Omega Theta in the paper.
    """
    return dct_of_tiles(blocks.reshape(-1, *block or square_block(blocks))).reshape(blocks.shape)


def idct(coefficients: Array, block: Block | None = None) -> Array:
    """The inverse of `dct`."""
    tiles = coefficients.reshape(-1, *block or square_block(coefficients))
    return idct_of_tiles(tiles).reshape(coefficients.shape)


def dct_of_tiles(tiles: Array) -> Array:
    """The orthonormal DCT along the last two axes."""
    if max(tiles.shape[-2:]) > _LARGEST_BY_PRODUCT:
        return np.asarray(scipy.fft.dctn(tiles, axes=(-2, -1), norm="ortho"))
    down, across = _bases(tiles.shape[-2:], tiles.dtype == np.float32)
    return np.asarray(down @ tiles @ across.T)


def idct_of_tiles(tiles: Array) -> Array:
    """The inverse of `dct_of_tiles`."""
    if max(tiles.shape[-2:]) > _LARGEST_BY_PRODUCT:
        return np.asarray(scipy.fft.idctn(tiles, axes=(-2, -1), norm="ortho"))
    down, across = _bases(tiles.shape[-2:], tiles.dtype == np.float32)
    return np.asarray(down.T @ (tiles @ across))


def dct_of_rows(rows: Array) -> Array:
    """The orthonormal DCT along the last axis."""
    return np.asarray(scipy.fft.dct(rows, norm="ortho"))


@cache
def dct_matrix(side: int) -> Array:
    """The orthonormal DCT of one axis, a frequency in each row."""
    matrix = np.cos(np.pi * np.arange(side)[:, None] * (np.arange(side) + 0.5) / side)
    matrix[1:] *= math.sqrt(2)
    return np.asarray(matrix / math.sqrt(side))


def keep_largest(coefficients: Array, count: int) -> Array:
    """Zero all but the ``count`` entries of each row that are largest in magnitude."""
    kept = np.argpartition(np.abs(coefficients), -count, axis=1)[:, -count:]
    sparse = np.zeros_like(coefficients)
    np.put_along_axis(sparse, kept, np.take_along_axis(coefficients, kept, axis=1), axis=1)
    return sparse


@lru_cache(maxsize=4)
def frequencies(block: Block) -> Array:
    """Each DCT coefficient's half periods across a square of the block's area. It is shared."""
    down, across = (np.arange(side) / side for side in block)
    return np.asarray(math.sqrt(math.prod(block)) * np.hypot(down[:, None], across).ravel())


@cache
def _bases(block: Block, is_single: bool) -> list[Array]:
    return [dct_matrix(side).astype(np.float32 if is_single else np.float64) for side in block]


def rings(block: Block, per_octave: int) -> Array:
    """Each DCT coefficient's ring of frequencies, counted outwards. The mean has its own."""
    levels = np.ceil(per_octave * np.log2(frequencies(block) + 1))
    return np.asarray(np.unique(levels, return_inverse=True)[1])


def nearest_blocks(is_blind: Array) -> Array:
    """For a (channels, rows, columns) grid, the indices of each block's nearest one that is not
    blind, along a first axis. Another channel serves only if its own has none."""
    from scipy.ndimage import distance_transform_edt  # slow to import

    far = sum(is_blind.shape)
    return np.asarray(distance_transform_edt(is_blind, (far, 1, 1), return_indices=True)[1])
