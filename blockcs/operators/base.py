"""The camera as a linear operator A, from a block's pixels to its readings.

It is the only form that calibration and the solvers see. They go by its properties, which a kind
states if it knows them, and which are otherwise measured once; see `structure`.
"""

from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.covariance import (
    Covariance,
    FactorisedCovariance,
    IterativeCovariance,
    Spectrum,
)
from blockcs.operators.linear_map import LinearMap
from blockcs.operators.modes import Modes, ProbedModes

_DECIDING_SHARE = 0.4  # of what all readings see of the block's mean


class Operator(LinearMap):
    """A camera's linear map, with the modes and the regularised solves that suit it."""

    def channel(self, index: int) -> "Operator":
        """Return the operator of one channel."""
        return self

    def extended(self) -> "Operator":
        """Return an operator on a larger block, padded with black, if that has exact solves."""
        return self

    def twins(self) -> tuple[Array, Array]:
        """A number that patterns share if they are equal but for their sign, and that sign.

        Exact solves need patterns that are distinct, and none of those numbered -1: the blank ones.
        """
        names, signs = self.patterns.twins()
        return np.where(self.energies > 0, names, -1), signs

    def modes(self, spectrum: Array) -> Modes:
        """The mixes of the readings that are nearly independent under this spectrum."""
        return self.white_modes

    @cached_property
    def white_modes(self) -> Modes:
        """The modes of ``A A'``, which are independent for white pixels."""
        return Modes(self) if self.is_factorised else ProbedModes(self)

    @property
    def covariance(self) -> type[Covariance]:
        """The class of covariance that makes this operator's regularised solves."""
        return FactorisedCovariance if self.is_factorised else IterativeCovariance

    def white_covariance(
        self,
        contrast: Array | float,
        noise: Array | float,
        taken: Array,
        rotation: Array | None = None,
    ) -> Covariance:
        """Return the readings' covariance ``contrast A A' + noise I``, for white pixels."""
        modes = self.white_modes
        spectrum = Spectrum(None, modes, modes.gains if self.is_factorised else np.ones(1))
        return self.covariance(self, spectrum, contrast, noise, taken, rotation)

    def invert(self, readings: Array, taken: Array) -> Array:
        """The pixels of least norm that fit the readings that were taken best."""
        covariance, modes = self.white_covariance(1.0, 0.0, taken), self.white_modes
        if not self.is_factorised:
            return self.adjoint(covariance.solve(readings))

        def fitted(values: Array) -> Array:
            return self.adjoint(modes.join(modes.split(values) / modes.gains))

        pixels = fitted(filled := covariance.fill(readings))
        # Modes may have been found in single precision, or be only nearly orthogonal.
        misses = (filled - self.forward(pixels)) * (taken | modes.are_mixed)
        return pixels + fitted(misses)


def mean_pixels(values: Array, flat: Array) -> Array:
    """Return each row's mean pixel by least squares, given the readings of a uniform block."""
    weights = flat * ~np.isnan(values)
    return np.asarray(np.vecdot(weights, np.nan_to_num(values)) / (weights @ flat + 1e-300))


def mean_readings(flat: Array) -> Array:
    """Return which of a uniform block's readings all but decide its mean."""
    return np.asarray(np.square(flat) > _DECIDING_SHARE * (flat @ flat))
