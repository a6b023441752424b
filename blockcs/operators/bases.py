"""The Walsh, cosine and Fourier bases: their functions of one axis, and their fast transforms."""

from functools import cache
from typing import Literal, get_args

import numpy as np
import scipy

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError, unknown
from blockcs.operators.blocks import Block, dct_of_tiles, idct_of_tiles
from blockcs.operators.limits import check_block

NamedKind = Literal["walsh", "dct", "fourier"]
NAMED_KINDS: tuple[str, ...] = get_args(NamedKind)
FAST_KINDS = ("multiscale", *NAMED_KINDS)

_LARGEST_FACTOR = 32


def check_named(kind: str, block: Block) -> None:
    """Require a known kind, and a block that has such patterns."""
    if kind not in NAMED_KINDS:
        raise unknown("kind of named pattern", kind, NAMED_KINDS)
    check_block(block)
    if kind == "walsh" and any(side & (side - 1) for side in block):
        raise InputError(
            f"walsh patterns need sides that are powers of two, not {shape_text(block)}; "
            "change the shape or the block size, or use dct"
        )


def axis_functions(kind: NamedKind, side: int, frequencies: Array) -> Array:
    """A row for each frequency, from -1 to 1. Fourier's are ``cos + i sin``."""
    place, frequency = np.arange(side), np.asarray(frequencies, np.int64)[:, None]
    if kind == "walsh":
        return np.asarray(1.0 - 2 * (np.bitwise_count(hadamard_rows(side)[frequency] & place) % 2))
    if kind == "dct":
        return np.asarray(np.cos(np.pi * frequency * (place + 0.5) / side))
    return np.asarray(np.exp(2j * np.pi * (frequency * place % side) / side))


@cache
def hadamard_rows(side: int) -> Array:
    """The row of Sylvester's matrix with 0, 1, 2... sign changes: the Gray code, bits reversed."""
    gray, bits = np.arange(side) ^ (np.arange(side) >> 1), np.arange(side.bit_length() - 1)
    return np.asarray((gray[:, None] >> bits & 1) @ (1 << bits[::-1]))


def analysed(kind: NamedKind, tiles: Array) -> Array:
    """The transform of the last two axes: Sylvester's, the orthonormal DCT, or the FFT."""
    if kind == "walsh":
        return _hadamard(tiles)
    return dct_of_tiles(tiles) if kind == "dct" else np.asarray(scipy.fft.fft2(tiles))


def synthesised(kind: NamedKind, tables: Array) -> Array:
    """The adjoint of `analysed`, on real pixels."""
    if kind == "walsh":
        return _hadamard(tables)
    if kind == "dct":
        return idct_of_tiles(tables)
    return np.ascontiguousarray(scipy.fft.ifft2(tables, norm="forward").real)


def _hadamard(tiles: Array) -> Array:
    """Sylvester's matrix is a Kronecker product of small ones, and small products are fast."""
    length, done, result = tiles.shape[-2] * tiles.shape[-1], 1, tiles
    while done < length:
        size = min(length // done, _LARGEST_FACTOR)
        factor = _sylvester(size, tiles.dtype)
        if done == 1:
            result = result.reshape(-1, size) @ factor
        else:
            result = factor @ result.reshape(-1, size, done)
        done *= size
    return result.reshape(tiles.shape)


@cache
def _sylvester(size: int, kind: np.dtype) -> Array:
    index = np.arange(size)
    return np.asarray(1.0 - 2 * (np.bitwise_count(index[:, None] & index) % 2), kind)
