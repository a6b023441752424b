"""An image as rows of flattened blocks, and the blocks' cosine transform."""

import math

import numpy as np
import scipy.fft

from blockcs.arrays import Array


def block_grid(shape: tuple[int, ...], block_size: int) -> tuple[int, int, int]:
    """How many channels, rows of blocks and columns of blocks cover an image."""
    channels = shape[2] if len(shape) == 3 else 1
    return channels, -(-shape[0] // block_size), -(-shape[1] // block_size)


def to_planes(image: Array, block_size: int) -> Array:
    """An image as (channels, height, width), padded by reflection to whole blocks."""
    planes = np.moveaxis(np.atleast_3d(image), 2, 0)
    padding = [(0, 0), *((0, -side % block_size) for side in image.shape[:2])]
    return np.pad(planes, padding, mode="symmetric")


def from_planes(planes: Array, shape: tuple[int, ...]) -> Array:
    """Undo `to_planes`: crop the padding and put the channels last."""
    cropped = np.moveaxis(planes[:, : shape[0], : shape[1]], 0, 2)
    return np.ascontiguousarray(cropped).reshape(shape)


def block_view(planes: Array, block_size: int) -> Array:
    """View (channels, height, width) as (channels, rows, columns, B, B)."""
    channels, height, width = planes.shape
    split = (channels, height // block_size, block_size, width // block_size, block_size)
    return planes.reshape(split).swapaxes(2, 3)


def to_blocks(planes: Array, block_size: int) -> Array:
    """One row for each block: channel by channel, then row of blocks by row of blocks."""
    return block_view(planes, block_size).reshape(-1, block_size**2)


def from_blocks(blocks: Array, grid: tuple[int, ...]) -> Array:
    """Undo `to_blocks`, given the (channels, rows, columns) of the blocks."""
    channels, rows, columns = grid
    side = math.isqrt(blocks.shape[-1])
    split = blocks.reshape(channels, rows, columns, side, side).swapaxes(2, 3)
    return split.reshape(channels, rows * side, columns * side)


def dct(blocks: Array) -> Array:
    """The orthonormal 2-D DCT of each row, read as a square block.

    The DCT of the patterns is the sensing matrix: Phi = Omega Theta in the paper.
    """
    return np.reshape(scipy.fft.dctn(_squares(blocks), axes=(1, 2), norm="ortho"), blocks.shape)


def idct(coefficients: Array) -> Array:
    """The inverse of `dct`."""
    pixels = scipy.fft.idctn(_squares(coefficients), axes=(1, 2), norm="ortho")
    return np.reshape(pixels, coefficients.shape)


def keep_largest(coefficients: Array, count: int) -> Array:
    """Zero all but the ``count`` entries of each row that are largest in magnitude."""
    kept = np.argpartition(np.abs(coefficients), -count, axis=1)[:, -count:]
    sparse = np.zeros_like(coefficients)
    np.put_along_axis(sparse, kept, np.take_along_axis(coefficients, kept, axis=1), axis=1)
    return sparse


def _squares(rows: Array) -> Array:
    side = math.isqrt(rows.shape[-1])
    return rows.reshape(-1, side, side)
