"""A user's own matrix, masks or operator, as the patterns of the simulated camera."""

import math
from dataclasses import dataclass
from typing import Any

from blockcs.arrays import float_array, shape_text
from blockcs.errors import InputError
from blockcs.operators.blocks import Block, checked_block
from blockcs.operators.kinds import Patterns, kind_of
from blockcs.operators.limits import check_not_snapshot


@dataclass(frozen=True, eq=False, repr=False)
class OwnPatterns:
    """A user's patterns. They are compared by identity, so an `Acquisition` stays hashable."""

    patterns: Patterns  # (M, N), or (C, M, N)
    block: Block | None = None  # if they tell it
    name: str = "own"  # that of their file, for a table

    def __repr__(self) -> str:
        return f"own {shape_text(self.patterns.shape)}"

    @classmethod
    def of(cls, given: Any, vary: bool = False) -> "OwnPatterns":
        """Check and wrap a matrix, a stack of masks or an operator."""
        if (kind := kind_of(given)) != "stored":
            return cls(given, None if kind == "own" else given.block)
        array = float_array(given, "patterns")
        if vary and array.ndim in (3, 4):
            block = checked_block(array.shape[2:]) if array.ndim == 4 else None
            return cls(array.reshape(*array.shape[:2], -1), block)
        if array.ndim not in (2, 3):
            raise InputError(
                "patterns must be a kind's name, an M x N matrix, a stack of M masks or an "
                f"operator, not {shape_text(array.shape)}"
            )
        block = checked_block(array.shape[1:]) if array.ndim == 3 else None
        return cls(array.reshape(len(array), -1), block)

    def block_for(self, stated: Block | None) -> Block | None:
        """Return the stated block, the patterns' own or a square; None if only a frame fits."""
        pixels = self.patterns.shape[-1]
        if stated and (math.prod(stated) != pixels or self.block not in (None, stated)):
            raise InputError(
                f"patterns of {shape_text(self.block or (pixels,))} pixels do not fit blocks of "
                f"{shape_text(stated)}; leave the block size out"
            )
        side = math.isqrt(pixels)
        return stated or self.block or ((side, side) if side**2 == pixels else None)

    def on(self, shape: tuple[int, ...], block: Block) -> tuple[Patterns, Block]:
        """Return the patterns and their block for an image. An operator prefers the frame."""
        patterns, pixels = self.patterns, self.patterns.shape[-1]
        is_operator, fits_block = kind_of(patterns) == "own", math.prod(block) == pixels
        frame = shape[0], shape[1]
        if is_operator or not fits_block:
            check_not_snapshot(pixels, shape)
        if pixels == math.prod(frame) and (is_operator or not fits_block):
            block = frame
        elif not fits_block:
            raise InputError(
                f"the patterns have {pixels} pixels, which is neither a square block nor the "
                f"{shape_text(frame)} frame; give their block as block_size=(height, width)"
            )
        if is_operator:
            from blockcs.operators.frame import dense_operator, frame_operator  # slow to import

            patterns = (frame_operator if block == frame else dense_operator)(patterns, frame)
        return patterns, checked_block(block)
