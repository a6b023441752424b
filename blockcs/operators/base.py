"""The camera as a linear operator A, from a block's pixels to its readings.

A new kind needs only `forward` and `adjoint`. All else is then found by conjugate gradients and
random probes; a kind that knows its SVD, or has orthogonal rows, overrides that.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, idct, resized, rings
from blockcs.operators.covariance import Covariance, FactorisedCovariance, IterativeCovariance
from blockcs.operators.modes import Modes, ProbedModes, probes

_LONE_SHARE = 0.4  # of what all readings see of the block's mean


class Operator(ABC):
    """The patterns over ``unit``, which gives a typical one a norm of 1.

    Methods work along the last axis, and keep single precision.
    """

    block: Block
    count: int
    unit: float = 1.0

    precision: type = np.float32
    """Single, unless the patterns are too badly conditioned for it."""

    is_incoherent: bool = False
    """Whether the patterns see all frequencies and all pixels alike."""

    is_white: bool = False
    """Whether they are also well conditioned, and so leave white errors."""

    light: Array | None = None
    """Of patterns with both signs: what a uniform block of 1 sends through each one's mask."""

    is_factorised: bool = False
    """Whether `white_modes` are exact, and solves need no iteration."""

    @abstractmethod
    def forward(self, pixels: Array) -> Array:
        """``A x``."""

    @abstractmethod
    def adjoint(self, readings: Array) -> Array:
        """``A' y``."""

    def forward_dct(self, coefficients: Array) -> Array:
        """`forward`, from the block's DCT coefficients."""
        return self.forward(idct(coefficients, self.block))

    def adjoint_dct(self, readings: Array) -> Array:
        """`adjoint`, to the block's DCT coefficients."""
        return dct(self.adjoint(readings), self.block)

    def modes(self, spectrum: Array) -> Modes:
        """The mixes of the readings that are nearly independent under this spectrum."""
        return self.white_modes

    def variances(self, spectra: Array) -> Array:
        """Each reading's, if the DCT coefficients are independent and have these variances."""
        draws = np.sqrt(spectra)[..., None, :] * probes(self.pixels)
        squares = np.square(self.forward_dct(draws)).mean(axis=-2)
        # So few probes tell only the level.
        return np.asarray(np.broadcast_to(squares.mean(axis=-1, keepdims=True), squares.shape))

    @cached_property
    def white_modes(self) -> Modes:
        """Those of ``A A'``."""
        return ProbedModes(self)

    @property
    def pixels(self) -> int:
        """N."""
        return self.block[0] * self.block[1]

    @property
    def can_show_points(self) -> bool:
        """Whether a few readings can tell where a few bright pixels lie."""
        return self.is_incoherent

    def extended(self) -> "Operator":
        """One on a larger block, if that has exact solves. The pixels that it adds are black."""
        return self

    @property
    def visible(self) -> Block:
        """The corner of the block that the scene fills."""
        return self.block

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

    @cached_property
    def energies(self) -> Array:
        """Each pattern's squared norm."""
        return self.variances(np.ones(self.pixels))

    @cached_property
    def is_ordered(self) -> Array:
        """Which readings see a frequency that no other does, so that no other can check them."""
        return lone_readings(self.flat)

    @cached_property
    def peaks(self) -> Array:
        """The frequency of each of those, as two rows of indices."""
        return np.zeros((2, np.count_nonzero(self.is_ordered)), int)

    @property
    def covariance(self) -> type[Covariance]:
        """The kind that makes its regularised solves."""
        return FactorisedCovariance if self.is_factorised else IterativeCovariance

    @cached_property
    def ring_overlaps(self) -> tuple[Array, Array]:
        """Each frequency's ring, and the (modes, rings) share of a ring that each mode holds."""
        ring, modes = rings(self.block, per_octave=2), self.white_modes
        members = (ring == np.arange(ring.max() + 1)[:, None]) / np.bincount(ring)[:, None]
        return ring, (modes.variances(members) / modes.gains).T.astype(np.float32)

    def invert(self, readings: Array, taken: Array) -> Array:
        """The pixels of least norm that fit the readings that were taken best."""
        covariance, modes = self.covariance.noiseless(self, taken), self.white_modes
        if not self.is_factorised:
            return self.adjoint(covariance.solve(readings))

        def fitted(values: Array) -> Array:
            return self.adjoint(modes.join(modes.split(values) / modes.gains))

        pixels = fitted(filled := covariance.fill(readings))
        # Modes may have been found in single precision.
        return pixels + fitted(filled - self.forward(pixels)) if modes.are_mixed else pixels


def mean_pixels(values: Array, flat: Array) -> Array:
    """Each row's mean pixel, by least squares, given the readings of a uniform block."""
    weights = flat * ~np.isnan(values)
    return np.asarray(np.vecdot(weights, np.nan_to_num(values)) / (weights @ flat + 1e-300))


def lone_readings(flat: Array) -> Array:
    """Which of a uniform block's readings all but decide its mean."""
    return np.asarray(np.square(flat) > _LONE_SHARE * (flat @ flat))
