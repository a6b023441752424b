"""The one thing that crosses from acquisition to reconstruction."""

import math
from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from blockcs.arrays import Array, float_array, real_if_close, shape_text
from blockcs.errors import InputError
from blockcs.intensity import DataRange, checked_range
from blockcs.operators.blocks import Block, block_grid, checked_block
from blockcs.operators.kinds import Patterns, are_blank, kind_of
from blockcs.operators.limits import block_of, check_image_shape, check_not_snapshot
from blockcs.operators.optics import Optics
from blockcs.operators.varied import are_varied, of_channel


@dataclass(frozen=True, eq=False)
class Measurements:
    """Compressive measurements of an image, block by block.

    Parameters
    ----------
    patterns : (M, N) or (channels, M, N) array, or operator
        Each row weighs the N pixels of a block, flattened by rows. Named patterns are a SciPy
        ``LinearOperator`` here, which ``np.asarray`` turns into that array. A SciPy or PyLops
        operator whose N is height times width measures the whole frame, and is not made dense.
        If each channel or frame has patterns of its own, ``patterns[c]`` are those of channel c.
        With a `Snapshot` or a `PSF`, each row of the values is one of the sensor's pictures.
    values : (channels * blocks, M) array
        One row for each block: channel by channel, then row of blocks by row of blocks.
        A reading that was not taken is NaN.
    shape : (height, width) or (height, width, count)
        The image's shape before it was padded to whole blocks. A count of 3 is colour, and any
        other a stack of bands or frames.
    data_range : (black, white), optional
        The values measure ``(image - black) / (white - black)``. Without it the data is
        uncalibrated, and the image comes out in the units of values over patterns.
    bit_depth : 8, 16 or 32
        The depth of a picture written from these measurements; 32 is floating point.
    record : mapping
        How the measurements were made, in plain JSON types.
    block_shape : (height, width), optional
        Of a block, if it is not square.
    wavelengths : (count,) array, optional
        Those of a stack's bands, in nanometres.
    """

    patterns: Patterns = field(repr=False)
    values: Array = field(repr=False)
    shape: tuple[int, ...]
    _: KW_ONLY
    data_range: DataRange | None = None
    bit_depth: int = 32
    record: Mapping[str, Any] = field(default_factory=dict)
    block_shape: Block | None = None
    wavelengths: Array | None = field(default=None, repr=False)

    def __post_init__(self) -> None:
        values = real_if_close(self.values) if kind_of(self.patterns) == "own" else self.values
        object.__setattr__(self, "values", float_array(values, "values", gaps=True))
        object.__setattr__(self, "shape", tuple(int(side) for side in self.shape))
        if isinstance(self.patterns, Optics):
            check_exposures(self.patterns, self.values.shape, self.shape)
        else:
            self._settle_blocks()
        if np.isnan(self.values).all():
            raise InputError("every reading is missing (NaN), so they measure nothing")
        if self.data_range is not None:
            object.__setattr__(self, "data_range", checked_range(self.data_range))
        if self.bit_depth not in (8, 16, 32):
            raise InputError(f"bit_depth must be 8, 16 or 32, not {self.bit_depth!r}")
        if self.wavelengths is not None:
            object.__setattr__(
                self, "wavelengths", checked_wavelengths(self.wavelengths, self.shape)
            )

    def _settle_blocks(self) -> None:
        patterns: Any = self.patterns
        stated, kind = self.block_shape, kind_of(self.patterns)
        if kind == "own":
            patterns, stated = self._checked_operator()
        elif kind == "stored":
            patterns = float_array(patterns, "patterns")
        else:
            stated = patterns.block
        if are_varied(patterns):
            check_channels(patterns.shape, self.shape)
            patterns = patterns if len(patterns) > 1 else patterns[0]
        object.__setattr__(self, "patterns", patterns)
        stated = None if stated is None else checked_block(stated)
        block = block_of(of_channel(patterns, 0).shape, stated)
        object.__setattr__(self, "block_shape", None if block[0] == block[1] else block)
        check_sizes(self.n_measurements, block, self.values.shape, self.shape)
        if are_blank(patterns):
            raise InputError("the patterns are all zero, so they measure nothing")

    def _checked_operator(self) -> tuple[Patterns, Block | None]:
        """And its block: the frame, unless the sizes say that it is one for smaller blocks."""
        from blockcs.operators.frame import dense_operator, frame_operator  # slow to import

        check_image_shape(self.shape)
        frame, pixels = (self.shape[0], self.shape[1]), self.patterns.shape[1]
        if self.block_shape is not None:
            is_on_frame = checked_block(self.block_shape) == frame
        else:  # a frame of 16x64 has as many pixels as a block of 32x32
            side = math.isqrt(pixels)
            rows = math.prod(block_grid(self.shape, side)) if side**2 == pixels else None
            is_on_frame = frame == (side, side) or self.values.shape[:1] != (rows,)
        if self.values.shape[:-1] in ((), (1,)):
            check_not_snapshot(pixels, self.shape)
        if is_on_frame and pixels == math.prod(frame):
            return frame_operator(self.patterns, frame), frame
        return dense_operator(self.patterns, frame), self.block_shape

    @property
    def block_size(self) -> int | Block:
        """B, the side of a block, or its height and width if it is not square."""
        if isinstance(self.patterns, Optics):
            return self.shape[0], self.shape[1]
        return self.block_shape or math.isqrt(self.patterns.shape[-1])

    @property
    def n_measurements(self) -> int:
        """M, the number of measurements of each block."""
        return int(self.values.shape[-1])

    @property
    def grid(self) -> tuple[int, int, int]:
        """The number of channels, rows of blocks and columns of blocks."""
        return block_grid(self.shape, self.block_size)


def check_exposures(camera: Optics, values: tuple[int, ...], image: tuple[int, ...]) -> None:
    """Check that the values have a row for each of the sensor's pictures of this scene."""
    check_image_shape(image)
    count, height, width = camera.sensor_shape(image)
    if values != (count, height * width):
        raise InputError(
            f"the values are {shape_text(values)}, but {camera} gives {count}x{height * width} for "
            f"a scene of {shape_text(image)}: a row for each picture of {height}x{width}"
        )


def checked_wavelengths(given: Any, image: tuple[int, ...]) -> Array:
    """Return one wavelength for each band of a stack. They may fall, or be uneven."""
    wavelengths, count = float_array(given, "the wavelengths").squeeze(), math.prod(image[2:])
    if wavelengths.shape != (count,) or count < 2:
        raise InputError(
            f"there are {shape_text(wavelengths.shape or (1,))} wavelengths for {count} "
            f"band{'s' * (count > 1)}; give one for each band of a stack"
        )
    if wavelengths.min() <= 0 or len(np.unique(wavelengths)) < count:
        raise InputError("the wavelengths must be positive and distinct, in nanometres")
    return wavelengths.astype(np.float64)


def check_channels(patterns: tuple[int, ...], image: tuple[int, ...]) -> None:
    """Check that varied patterns of this shape have a set for each channel."""
    check_image_shape(image)
    if patterns[0] != (channels := math.prod(image[2:])):
        raise InputError(
            f"patterns must be M x N, or {channels} x M x N if each channel of a "
            f"{shape_text(image)} image has its own, not {shape_text(patterns)}"
        )


def check_sizes(count: int, block: Block, values: tuple[int, ...], image: tuple[int, ...]) -> None:
    """Check that the shapes belong together, with so many patterns."""
    check_image_shape(image)
    expected = (math.prod(block_grid(image, block)), count)
    if values != expected:
        raise InputError(
            f"the values are {shape_text(values)}, but a {shape_text(image)} image in "
            f"{shape_text(block)} blocks with {count} patterns calls for {shape_text(expected)}"
        )
