"""The camera as a linear operator A, from a block's pixels to its readings.

A new kind needs only `forward` and `adjoint`. All else is then found by conjugate gradients and
random probes; a kind that knows its SVD, or has orthogonal rows, overrides that.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, idct
from blockcs.operators.covariance import Covariance, IterativeCovariance
from blockcs.operators.modes import Modes, ProbedModes, probes


class Operator(ABC):
    """The patterns over ``unit``, which gives a typical one a norm of 1.

    Methods work along the last axis, and keep single precision.
    """

    block: Block
    count: int
    unit: float = 1.0

    precision: type = np.float32
    """Single, unless the patterns are too badly conditioned for it."""

    whiteness: float = 0.0
    """1 if the patterns see all pixels and all frequencies alike, and so leave white errors."""

    peaks: Array | None = None
    """Of orthogonal patterns that each see their own frequency: its (2, M) indices."""

    light: Array | None = None
    """Of patterns with both signs: what a uniform block of 1 sends through each one's mask."""

    covariance: type[Covariance] = IterativeCovariance
    """Makes the regularised solves."""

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

    @cached_property
    def flat(self) -> Array:
        """The readings of a uniform block whose first DCT coefficient is 1."""
        flat = self.forward_dct(np.eye(1, self.pixels))[0]
        return np.asarray(flat * (np.abs(flat) > 1e-5))

    @cached_property
    def energies(self) -> Array:
        """Each pattern's squared norm."""
        return self.variances(np.ones(self.pixels))

    def invert(self, readings: Array, taken: Array) -> Array:
        """The pixels of least norm that fit the readings that were taken best."""
        return self.adjoint(self.covariance.noiseless(self, taken).solve(readings))


def mean_pixels(values: Array, flat: Array) -> Array:
    """Each row's mean pixel, by least squares, given the readings of a uniform block."""
    weights = flat * ~np.isnan(values)
    return np.asarray(np.vecdot(weights, np.nan_to_num(values)) / (weights @ flat + 1e-300))
