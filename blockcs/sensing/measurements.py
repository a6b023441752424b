"""The one thing that crosses from acquisition to reconstruction."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

from blockcs.arrays import Array, float_array, shape_text
from blockcs.errors import InputError
from blockcs.sensing.blocks import block_grid
from blockcs.sensing.intensity import DataRange, checked_range
from blockcs.sensing.limits import block_size_of, check_image_shape


@dataclass(frozen=True, eq=False)
class Measurements:
    """Compressive measurements of an image, block by block.

    Parameters
    ----------
    patterns : (M, B * B) array
        Each row weighs the pixels of a block, flattened by rows.
    values : (channels * blocks, M) array
        One row for each block: channel by channel, then row of blocks by row of blocks.
    shape : (height, width) or (height, width, 3)
        The image's shape before it was padded to whole blocks.
    data_range : (black, white), optional
        The values measure ``(image - black) / (white - black)``. Without it the data is
        uncalibrated, and the image comes out in the units of values over patterns.
    bit_depth : 8, 16 or 32
        The depth of a picture written from these measurements; 32 is floating point.
    record : mapping
        How the measurements were made, in plain JSON types.
    """

    patterns: Array = field(repr=False)
    values: Array = field(repr=False)
    shape: tuple[int, ...]
    _: KW_ONLY
    data_range: DataRange | None = None
    bit_depth: int = 32
    record: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        object.__setattr__(self, "patterns", float_array(self.patterns, "patterns"))
        object.__setattr__(self, "values", float_array(self.values, "values"))
        object.__setattr__(self, "shape", tuple(int(side) for side in self.shape))
        check_sizes(self.patterns.shape, self.values.shape, self.shape)
        if not self.patterns.any():
            raise InputError("the patterns are all zero, so they measure nothing")
        if self.data_range is not None:
            object.__setattr__(self, "data_range", checked_range(self.data_range))
        if self.bit_depth not in (8, 16, 32):
            raise InputError(f"bit_depth must be 8, 16 or 32, not {self.bit_depth!r}")

    @property
    def block_size(self) -> int:
        """B, the side of a block."""
        return math.isqrt(self.patterns.shape[1])

    @property
    def n_measurements(self) -> int:
        """M, the number of measurements of each block."""
        return len(self.patterns)

    @property
    def grid(self) -> tuple[int, int, int]:
        """The number of channels, rows of blocks and columns of blocks."""
        return block_grid(self.shape, self.block_size)


def check_sizes(patterns: tuple[int, ...], values: tuple[int, ...], image: tuple[int, ...]) -> None:
    """Check that the three shapes are within the limits and belong together."""
    check_image_shape(image)
    side = block_size_of(patterns)
    expected = (math.prod(block_grid(image, side)), patterns[0])
    if values != expected:
        raise InputError(
            f"the values are {shape_text(values)}, but a {shape_text(image)} image in {side}x{side}"
            f" blocks with {patterns[0]} patterns calls for {shape_text(expected)}"
        )
