"""The products and properties of a camera, on which its modes and covariances are built."""

from collections.abc import Callable
from functools import cached_property
from typing import Any, Self, TypeVar, cast

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, idct, resized

T = TypeVar("T")


class LinearMap:
    """A linear map from a block's pixels to ``count`` readings, and what is known of its patterns.

    The patterns are divided by ``unit``, which gives a typical one a norm of 1. Methods work along
    the last axis, and keep single precision.
    """

    unit: float = 1.0

    energies: Array
    """Each pattern's squared norm."""

    varies: bool = False
    """Whether each `channel` has an operator of its own."""

    matrix: Array | None = None
    """A on DCT coefficients, if it is at hand: the paper's sensing matrix Phi."""

    entries: int = 0
    """How many numbers of matrices it holds."""

    precision: type = np.float32
    """Single, unless the patterns are too badly conditioned for it."""

    is_factorised: bool = False
    """Whether `white_modes` are exact, and solves need no iteration."""

    is_incoherent: bool = False
    """Whether the patterns see all frequencies and all pixels alike."""

    is_well_conditioned: bool = False
    """Whether ``A A'`` is, so that a few steps invert it."""

    is_white: bool = False
    """Whether the patterns are both, and so leave white errors."""

    can_show_points: bool = False
    """Whether a few readings can tell where a few bright pixels lie."""

    is_ordered: Array
    """Which readings see a frequency that no other does, so that no other can check them."""

    peaks: Array
    """The frequency of each of those, as two rows of indices."""

    is_local: bool = False
    """Whether each pixel enters only a few readings."""

    points: Array | None = None
    """If each pattern is one pixel: its row and column."""

    light: Array | None = None
    """Of patterns with both signs: what a uniform block of 1 sends through each one's mask."""

    def __init__(self, patterns: Any, block: Block) -> None:
        self.patterns, self.block, self.count = patterns, block, int(patterns.shape[-2])
        self.pixels = block[0] * block[1]
        self.visible = block  # the corner of the block that the scene fills
        self._derived: dict[Callable[[Any], Any], Any] = {}

    def forward(self, pixels: Array) -> Array:
        """Return the readings ``A x`` of rows of pixels."""
        return np.asarray(self.patterns.forward(pixels) / self.unit, pixels.dtype)

    def adjoint(self, readings: Array) -> Array:
        """Return the pixels ``A' y`` for rows of readings."""
        return np.asarray(self.patterns.backward(readings / self.unit), readings.dtype)

    def forward_dct(self, coefficients: Array) -> Array:
        """Return the readings of a block's DCT coefficients."""
        return self.forward(idct(coefficients, self.block))

    def adjoint_dct(self, readings: Array) -> Array:
        """Return the DCT coefficients of ``A' y``."""
        return dct(self.adjoint(readings), self.block)

    def derived(self, derive: Callable[[Self], T]) -> T:
        """Return ``derive(self)``, which is computed once and shared. Nobody may write to it."""
        if derive not in self._derived:
            self._derived.setdefault(derive, derive(self))  # another thread may be first
        return cast(T, self._derived[derive])

    def variances(self, spectra: Array) -> Array:
        """Return each reading's variance, for independent DCT coefficients of these variances."""
        draws = np.sqrt(spectra)[..., None, :] * probes(self.pixels, 4)
        level = np.square(self.forward_dct(draws)).mean(axis=(-2, -1))  # all that a few probes tell
        return np.asarray(level[..., None] * self.energies)

    @cached_property
    def flat(self) -> Array:
        """The readings of a uniform block whose first DCT coefficient is 1."""
        flat = self.forward_dct(np.eye(1, self.pixels))[0]
        return np.asarray(flat * (np.abs(flat) > 1e-5))

    @cached_property
    def visible_flat(self) -> Array:
        """The readings of a uniform block of which only the `visible` corner is lit."""
        if self.visible == self.block:
            return self.flat
        lit = np.full((1, self.visible[0] * self.visible[1]), self.pixels**-0.5)
        flat = self.forward(resized(lit, self.visible, self.block))[0]
        return np.asarray(flat * (np.abs(flat) > 1e-5))


def probes(length: int, count: int) -> Array:
    """Return seeded rows of random signs."""
    return np.random.default_rng(0).choice([-1.0, 1.0], (count, length))
