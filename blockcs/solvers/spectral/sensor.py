"""The patterns as a map A from a block's DCT coefficients to its readings."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockcs.arrays import Array, times
from blockcs.operators.blocks import Block, dct, idct
from blockcs.solvers.spectral.covariance import Covariance
from blockcs.solvers.spectral.modes import Modes

_ORDERED = 10.0  # the strongest pattern's exposure, over the typical one's


@dataclass(frozen=True)
class Sensor(ABC):
    """Patterns over ``unit``, which gives a typical one a norm of 1."""

    block: Block
    unit: float
    white: Modes  # those of A A'

    @abstractmethod
    def read(self, coefficients: Array) -> Array:
        """``A x``."""

    @abstractmethod
    def spread(self, readings: Array) -> Array:
        """``A' y``."""

    @abstractmethod
    def modes(self, spectrum: Array) -> Modes:
        """Those of ``A diag(spectrum) A'``, or near enough."""

    @abstractmethod
    def exposures(self, spectra: Array, modes: Modes | None = None) -> Array:
        """The variance of each reading, or of each mode, under each of several spectra."""

    @abstractmethod
    def footprints(self, modes: Modes, bands: list[Array]) -> Array:
        """For each band of modes, how much of it lies on each pixel. A mode sums to 1."""

    @cached_property
    @abstractmethod
    def peaks(self) -> Array:
        """The frequency that each pattern sees best, apart from the mean: (2, M) indices."""

    @property
    def pixels(self) -> int:
        """N."""
        return self.block[0] * self.block[1]

    @property
    def precision(self) -> type:
        """Single, unless the patterns are too badly conditioned for it."""
        return np.float32 if self.white.gains.max() < 1e5 * self.white.gains.min() else np.float64

    def invert(self, readings: Array, taken: Array) -> Array:
        """The least-squares fit of least norm."""
        return self.inverse(taken)(readings)

    def inverse(self, taken: Array) -> Callable[[Array], Array]:
        """`invert`, for many readings with the same gaps."""
        white = self.white
        covariance = Covariance(white, white.gains, 1e-6 * white.gains.min(), taken)

        def fit(readings: Array) -> Array:
            amounts = white.split(covariance.fill(readings))
            return self.spread(white.join(amounts / white.gains.astype(amounts.dtype)))

        return fit


@dataclass(frozen=True)
class StoredSensor(Sensor):
    """Patterns in a matrix."""

    matrix: Array

    @classmethod
    def of(cls, patterns: Array, block: Block) -> "StoredSensor":
        """From (M, N) patterns."""
        peak = float(np.abs(patterns).max())
        matrix = dct(np.divide(patterns, peak, dtype=np.float64), block)
        norms = np.linalg.norm(matrix, axis=1)
        typical = float(np.median(norms[norms > 0]))
        matrix /= typical
        return cls(block, peak * typical, Modes.of(matrix), matrix)

    def read(self, coefficients: Array) -> Array:
        return times(coefficients, self._like(coefficients).T)

    def spread(self, readings: Array) -> Array:
        return times(readings, self._like(readings))

    def _like(self, rows: Array) -> Array:
        return self._single if rows.dtype == np.float32 else self.matrix

    @cached_property
    def _single(self) -> Array:
        return self.matrix.astype(np.float32)

    def modes(self, spectrum: Array) -> Modes:
        if self.white.vectors is None:
            # Orthogonal patterns that each see their own frequencies are nearly independent.
            exposures = self.exposures(spectrum)
            detail = exposures - spectrum[0] * np.square(self.matrix[:, 0])
            if detail.max() > _ORDERED * np.median(detail):
                return Modes(None, exposures)
        return Modes.of(self.matrix * np.sqrt(spectrum))

    def exposures(self, spectra: Array, modes: Modes | None = None) -> Array:
        columns = modes.split(self.matrix.T) if modes else self.matrix.T
        return np.asarray(spectra @ np.square(columns))

    def footprints(self, modes: Modes, bands: list[Array]) -> Array:
        shapes = np.square(idct(modes.split(self.matrix.T).T, self.block))
        shapes /= shapes.sum(axis=1, keepdims=True)
        return np.array([shapes[band].sum(axis=0) for band in bands])

    @cached_property
    def peaks(self) -> Array:
        return np.array(np.divmod(1 + np.abs(self.matrix[:, 1:]).argmax(axis=1), self.block[1]))
