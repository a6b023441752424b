"""The camera as a linear operator A, from a block's pixels to its readings.

It is the only form that calibration and the solvers see. They go by its properties, which a kind
states if it knows them, and which are otherwise measured once; see `structure`.
"""

from collections.abc import Callable
from functools import cached_property
from typing import Any, TypeVar, cast

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, idct, resized
from blockcs.operators.covariance import Covariance, FactorisedCovariance, IterativeCovariance
from blockcs.operators.modes import Modes, ProbedModes, probes

T = TypeVar("T")

_DECIDING_SHARE = 0.4  # of what all readings see of the block's mean


class Operator:
    """From ``block`` pixels to ``count`` readings: the patterns over ``unit``, which gives a
    typical one a norm of 1. Methods work along the last axis, and keep single precision."""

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
        self._derived: dict[Callable[[Operator], Any], Any] = {}

    def forward(self, pixels: Array) -> Array:
        """``A x``."""
        return np.asarray(self.patterns.forward(pixels) / self.unit, pixels.dtype)

    def adjoint(self, readings: Array) -> Array:
        """``A' y``."""
        return np.asarray(self.patterns.backward(readings / self.unit), readings.dtype)

    def forward_dct(self, coefficients: Array) -> Array:
        """`forward`, from the block's DCT coefficients."""
        return self.forward(idct(coefficients, self.block))

    def adjoint_dct(self, readings: Array) -> Array:
        """`adjoint`, to the block's DCT coefficients."""
        return dct(self.adjoint(readings), self.block)

    def channel(self, index: int) -> "Operator":
        """That of one channel."""
        return self

    def extended(self) -> "Operator":
        """One on a larger block, if that has exact solves. The pixels that it adds are black."""
        return self

    def twins(self) -> tuple[Array, Array]:
        """A number that patterns share if they are equal but for their sign, and that sign.

        Exact solves need patterns that are distinct, and none of those numbered -1: the blank ones.
        """
        names, signs = self.patterns.twins()
        return np.where(self.energies > 0, names, -1), signs

    def derived(self, derive: Callable[["Operator"], T]) -> T:
        """``derive(self)``, which is kept. Nobody may write to it."""
        if derive not in self._derived:
            self._derived.setdefault(derive, derive(self))  # another thread may be first
        return cast(T, self._derived[derive])

    def modes(self, spectrum: Array) -> Modes:
        """The mixes of the readings that are nearly independent under this spectrum."""
        return self.white_modes

    def variances(self, spectra: Array) -> Array:
        """Each reading's, if the DCT coefficients are independent and have these variances."""
        draws = np.sqrt(spectra)[..., None, :] * probes(self.pixels, 4)
        level = np.square(self.forward_dct(draws)).mean(axis=(-2, -1))  # all that a few probes tell
        return np.asarray(level[..., None] * self.energies)

    @cached_property
    def white_modes(self) -> Modes:
        """Those of ``A A'``."""
        return Modes(self) if self.is_factorised else ProbedModes(self)

    @cached_property
    def flat(self) -> Array:
        """The readings of a uniform block whose first DCT coefficient is 1."""
        flat = self.forward_dct(np.eye(1, self.pixels))[0]
        return np.asarray(flat * (np.abs(flat) > 1e-5))

    @cached_property
    def visible_flat(self) -> Array:
        """As `flat`, with only the `visible` corner lit."""
        if self.visible == self.block:
            return self.flat
        lit = np.full((1, self.visible[0] * self.visible[1]), self.pixels**-0.5)
        flat = self.forward(resized(lit, self.visible, self.block))[0]
        return np.asarray(flat * (np.abs(flat) > 1e-5))

    @property
    def covariance(self) -> type[Covariance]:
        """The kind that makes its regularised solves."""
        return FactorisedCovariance if self.is_factorised else IterativeCovariance

    def invert(self, readings: Array, taken: Array) -> Array:
        """The pixels of least norm that fit the readings that were taken best."""
        covariance, modes = self.covariance.noiseless(self, taken), self.white_modes
        if not self.is_factorised:
            return self.adjoint(covariance.solve(readings))

        def fitted(values: Array) -> Array:
            return self.adjoint(modes.join(modes.split(values) / modes.gains))

        pixels = fitted(filled := covariance.fill(readings))
        # Modes may have been found in single precision, or be only nearly orthogonal.
        misses = (filled - self.forward(pixels)) * (taken | modes.are_mixed)
        return pixels + fitted(misses)


def mean_pixels(values: Array, flat: Array) -> Array:
    """Each row's mean pixel, by least squares, given the readings of a uniform block."""
    weights = flat * ~np.isnan(values)
    return np.asarray(np.vecdot(weights, np.nan_to_num(values)) / (weights @ flat + 1e-300))


def mean_readings(flat: Array) -> Array:
    """Which of a uniform block's readings all but decide its mean."""
    return np.asarray(np.square(flat) > _DECIDING_SHARE * (flat @ flat))
