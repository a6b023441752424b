"""Random measurement patterns.

Every kind is scaled so that its entries have the variance 1/M of the paper's matrix. One noise
level then means one signal-to-noise ratio, whichever kind is used. Only orthonormal patterns keep
the length of 1 that their name promises.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.runtime.blas import one_blas_thread

RandomKind = Literal["gaussian", "rademacher", "binary", "hadamard", "sparse", "orthonormal"]
Shape = tuple[int, int]

_PATTERNS_PER_PIXEL = 8


def make_patterns(kind: RandomKind, shape: Shape, rng: np.random.Generator) -> Array:
    """M patterns of N pixels, in single precision."""
    patterns = _UNIT_VARIANCE[kind](shape, rng).astype(np.float32, copy=False)
    patterns /= np.float32(np.sqrt(shape[0]))
    return patterns


def _gaussian(shape: Shape, rng: np.random.Generator) -> Array:
    return rng.standard_normal(shape, dtype=np.float32)


def _orthonormal(shape: Shape, rng: np.random.Generator) -> Array:
    """Gaussian rows that are made orthonormal."""
    with one_blas_thread():  # so that a seed gives the same last bits everywhere
        basis, triangle = np.linalg.qr(_gaussian(shape, rng).T)
    return np.ascontiguousarray((basis * np.sign(triangle.diagonal()) * shape[0] ** 0.5).T)


def _binary(shape: Shape, rng: np.random.Generator) -> Array:
    """Mirrors that are on or off."""
    return 2 * rng.integers(0, 2, shape, dtype=np.int8)


def _rademacher(shape: Shape, rng: np.random.Generator) -> Array:
    return _binary(shape, rng) - 1


def _hadamard(shape: Shape, rng: np.random.Generator) -> Array:
    """The all-ones row and random others of Sylvester's matrix, with the pixels shuffled.

    If N is no power of two, the matrix is cut to N x N, which leaves it invertible.
    """
    count, length = shape
    rows = np.r_[0, 1 + rng.permutation(length - 1)[: count - 1]]
    index = np.min_scalar_type(length)
    rows, pixels = rows.astype(index), rng.permutation(length).astype(index)
    return np.asarray(1 - 2 * (np.bitwise_count(rows[:, None] & pixels) % 2).astype(np.int8))


def _sparse(shape: Shape, rng: np.random.Generator) -> Array:
    """Each pixel enters a few patterns, with random signs."""
    count, length = shape
    uses = min(_PATTERNS_PER_PIXEL, -(-count // 2))
    patterns = np.zeros(shape, np.float32)
    signs = _rademacher((length, uses), rng)
    for pixel in range(length):
        patterns[rng.choice(count, uses, replace=False), pixel] = signs[pixel]
    patterns *= np.float32(np.sqrt(count / uses))
    return patterns


_UNIT_VARIANCE: dict[str, Callable[[Shape, np.random.Generator], Array]] = {
    "gaussian": _gaussian,
    "rademacher": _rademacher,
    "binary": _binary,
    "hadamard": _hadamard,
    "sparse": _sparse,
    "orthonormal": _orthonormal,
}
