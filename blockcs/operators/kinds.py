"""From patterns as `Measurements` holds them to their operator. Only here are they told apart."""

import pickle
import sys
from functools import lru_cache
from typing import Any, TypeAlias

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, square_block
from blockcs.operators.dense import DenseOperator
from blockcs.operators.linear_map import probes

Patterns: TypeAlias = Array | Any
"""A matrix, named patterns, or a user's own SciPy or PyLops operator."""

# The largest that are kept: of a matrix, and of named patterns. Either takes a few tens of MB.
_KEPT_ENTRIES, _KEPT_PIXELS = 2**19, 2**16
# A solve by iteration calls an operator about as often, so a smaller one is quicker as a matrix.
_CALLS_FOR_A_MATRIX, _ENTRIES_FOR_A_MATRIX = 1500, 2**24
_SMALLEST_SCAN = 1024  # pixels; a smaller one has too few neighbourhoods to learn from


def kind_of(patterns: object) -> str:
    """Their name; "own" for a SciPy or PyLops operator; and "stored" for anything else."""
    # That module is slow to import, and without it there can be no named patterns.
    if isinstance(patterns, getattr(sys.modules.get("blockcs.operators.fast"), "FastPatterns", ())):
        return str(patterns.kind)  # type: ignore[attr-defined]
    if hasattr(patterns, "like"):
        return kind_of(patterns.like)
    return "own" if hasattr(patterns, "matvec") and hasattr(patterns, "matmat") else "stored"


def operator_of(patterns: Patterns, block: Block | None = None) -> Operator:
    """``block`` is the patterns' height and width, if they are not square.

    The last few are kept with all that is known of them, unless they are large, or a user's
    operator that may have changed.
    """
    kind, block = kind_of(patterns), getattr(patterns, "block", block or square_block(patterns))
    if len(patterns.shape) == 3:
        return Varied(patterns, block)
    is_small = (
        patterns.size <= _KEPT_ENTRIES if kind == "stored" else patterns.shape[1] <= _KEPT_PIXELS
    )
    if is_small and kind != "own":
        return _kept(pickle.dumps((patterns, block)))
    return _built(patterns, block)


class Varied(Operator):
    """An operator for each channel, on (..., channels, length) arrays. None of them is kept."""

    varies = True

    def __init__(self, patterns: Patterns, block: Block) -> None:
        super().__init__(patterns, block)
        self.entries = getattr(patterns, "size", 0)

    def __getitem__(self, channels: slice) -> "Varied":
        return Varied(self.patterns[channels], self.block)

    def channel(self, index: int) -> Operator:
        return _built(self.patterns[index], self.block)

    def twins(self) -> tuple[Array, Array]:
        """Stored patterns that are twins in one channel need not be in the others."""
        return (
            (np.arange(self.count), np.ones(self.count))
            if self.entries
            else self.channel(0).twins()
        )

    def forward(self, pixels: Array) -> Array:
        channels = enumerate(np.moveaxis(pixels, -2, 0))
        return np.stack([self.channel(c).forward(rows) for c, rows in channels], axis=-2)

    def adjoint(self, readings: Array) -> Array:
        channels = enumerate(np.moveaxis(readings, -2, 0))
        return np.stack([self.channel(c).adjoint(rows) for c, rows in channels], axis=-2)


def some_of(patterns: Patterns, chosen: Array | slice) -> Patterns:
    """The same choice of each channel's patterns."""
    if isinstance(patterns, np.ndarray):
        return patterns[..., chosen, :]
    return patterns.some(chosen) if len(patterns.shape) == 3 else patterns[chosen]


def selected(camera: Operator, chosen: Array) -> Operator:
    """The camera, followed by a choice of its readings."""
    return operator_of(some_of(camera.patterns, chosen), camera.block)


def signed_of(camera: Operator) -> Operator | None:
    """If its masks are orthogonal patterns plus a constant: those, with a flat one among them."""
    masks = camera.patterns
    if camera.varies:
        return None
    if isinstance(masks, np.ndarray):
        if not _are_shifted(masks):
            return None
        signed: Any = masks - (level := float(masks.max()) / 2)
    elif (signed := masks.signed()) is None:
        return None
    else:
        level = signed.scale
    if readings_of(signed, np.ones((1, camera.pixels))).max() < (1 - 1e-6) * level * camera.pixels:
        is_stored = isinstance(signed, np.ndarray)
        signed = (
            np.pad(signed, ((0, 1), (0, 0)), constant_values=level)
            if is_stored
            else signed.with_flat()
        )
    return operator_of(signed, camera.block)


def are_blank(patterns: Patterns) -> bool:
    """Whether they are known to be all zero."""
    return not np.any(
        patterns if isinstance(patterns, np.ndarray) else getattr(patterns, "energies", 1)
    )


def readings_of(patterns: Patterns, blocks: Array) -> Array:
    """Unscaled and without a DCT, unlike an `Operator`, so that exact readings stay exact."""
    return blocks @ patterns.T if isinstance(patterns, np.ndarray) else patterns.forward(blocks)


def matrix_of(patterns: Patterns) -> Array:
    """Named patterns come in single precision, as simulated random ones do."""
    return np.asarray(patterns, None if kind_of(patterns) in ("stored", "own") else np.float32)


@lru_cache(maxsize=3)
def _kept(content: bytes) -> Operator:
    """It is made from its key, so no later change to the caller's arrays can reach it."""
    return _built(*pickle.loads(content))


def _built(patterns: Any, block: Block) -> Operator:
    kind, (count, pixels) = kind_of(patterns), patterns.shape
    if (
        kind in ("stored", "own")
        and pixels >= _SMALLEST_SCAN
        and (scan := _as_scan(patterns, block))
    ):
        return scan
    is_small = min(count, pixels) <= _CALLS_FOR_A_MATRIX and count * pixels <= _ENTRIES_FOR_A_MATRIX
    if kind == "stored" or (kind == "own" and is_small):
        return DenseOperator(np.asarray(patterns), block)
    return patterns.as_operator()  # type: ignore[no-any-return]


def _as_scan(patterns: Patterns, block: Block) -> Operator | None:
    """If each pattern picks one pixel, then the readings of a ramp tell which."""
    first = np.asarray(patterns[:1])[0]
    if np.count_nonzero(first) != 1 or (scale := float(first.sum())) <= 0:
        return None
    ramp, signs = np.arange(len(first)), probes(len(first), 2) + 2
    places, *checks = readings_of(patterns, np.array([ramp, *signs])) / scale
    positions = places.round().clip(0, len(first) - 1).astype(int)
    if not np.allclose(checks, signs[:, positions]) or not np.allclose(places, positions):
        return None
    from blockcs.operators.scan import ScanPatterns  # slow to import

    return ScanPatterns(block, positions, scale).as_operator()


def _are_shifted(masks: Array) -> bool:
    """Judged by a random mix of the signed patterns, which spares their Gram matrix."""
    if not 2 <= len(masks) <= masks.shape[1] + 4 or masks[0].min() < 0 or masks.min() < 0:
        return False
    some = masks[:: -(-len(masks) // 32)] / np.float64(masks.max()) - 0.5
    energies, mix = np.vecdot(some, some), np.random.default_rng(0).standard_normal(len(masks))
    blend = np.einsum("i,ij->j", mix, masks, dtype=np.float64) / masks.max() - mix.sum() / 2
    overlaps = some @ blend - energies * mix[:: -(-len(masks) // 32)]
    return bool(np.abs(overlaps).max() < 1e-5 * energies.max())
