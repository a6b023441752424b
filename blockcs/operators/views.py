"""What patterns see of a block's cosine frequencies, whether they are stored or named."""

import sys
from functools import cached_property
from typing import TYPE_CHECKING, TypeAlias, TypeGuard

import numpy as np

from blockcs.arrays import Array, times
from blockcs.operators.bases import axis_functions
from blockcs.operators.blocks import Block, dct, dct_of_rows, idct

if TYPE_CHECKING:
    from blockcs.operators.named import NamedPatterns

Patterns: TypeAlias = "Array | NamedPatterns"


def are_named(patterns: object) -> TypeGuard["NamedPatterns"]:
    """Their module is slow to import, and without it there can be none."""
    named = sys.modules.get("blockcs.operators.named")
    return isinstance(patterns, getattr(named, "NamedPatterns", ()))


class NamedView:
    """The matrix A, from DCT coefficients to readings, of named patterns."""

    def __init__(self, patterns: "NamedPatterns") -> None:
        self.patterns = patterns

    def read(self, coefficients: Array) -> Array:
        """``A x`` for each row."""
        if self.patterns.kind == "dct":
            return self.patterns.from_tables(coefficients)
        return self.patterns.read(idct(coefficients, self.patterns.block))

    def spread(self, readings: Array) -> Array:
        """``A' y`` for each row."""
        if self.patterns.kind == "dct":
            return self.patterns.to_tables(readings)
        return dct(self.patterns.spread(readings), self.patterns.block)

    def exposures(self, spectra: Array) -> Array:
        """Each reading's variance, if the coefficients are independent with these variances."""
        patterns = self.patterns
        if patterns.kind == "dct":
            return np.asarray(patterns.from_tables(spectra) * np.sqrt(patterns.energies))
        (down, u), (across, v) = self._axes
        tables = spectra.reshape(-1, *patterns.block)
        sums = (np.square(abs(down)) @ tables @ np.square(abs(across)).T)[:, u, v]
        if patterns.kind == "fourier":  # 2 Re(z)^2 = |z|^2 + Re(z^2), and 2 Im(z)^2 is the rest
            turning = (np.square(down) @ tables @ np.square(across).T)[:, u, v].real
            sums = np.maximum(sums + np.where(patterns.is_sine, -turning, turning), 0) / 2
        return np.asarray(patterns.scale**2 * sums.reshape(*spectra.shape[:-1], -1))

    @property
    def light(self) -> Array | None:
        """How much of a uniform block passes each pattern's bright half; None if none is signed."""
        return np.full(len(self.patterns), self.patterns.scale * self.patterns.shape[1] / 2)

    @cached_property
    def _axes(self) -> list[tuple[Array, Array]]:
        """For each axis, the DCTs of the functions in use, and which one each pattern has."""
        patterns, axes = self.patterns, []
        for side, frequencies in zip(patterns.block, patterns.frequencies.T, strict=True):
            used, index = np.unique(frequencies, return_inverse=True)
            axes.append((dct_of_rows(axis_functions(patterns.kind, side, used)), index))
        return axes


class StoredView:
    """The same of (M, N) stored patterns."""

    def __init__(self, patterns: Array, block: Block) -> None:
        self.pixels = patterns / max(patterns.max(), -patterns.min())  # keeps squares in range
        self.matrix = dct(self.pixels, block)

    @cached_property
    def light(self) -> Array | None:
        return np.abs(self.pixels).sum(axis=1) / 2.0 if self.pixels.min() < 0 else None

    def read(self, coefficients: Array) -> Array:
        return times(coefficients.astype(self.matrix.dtype), self.matrix.T)

    def spread(self, readings: Array) -> Array:
        return times(readings.astype(self.matrix.dtype), self.matrix)

    def exposures(self, spectra: Array) -> Array:
        return times(spectra.astype(self.matrix.dtype), np.square(self.matrix).T)


View = NamedView | StoredView


def view_of(patterns: Patterns, block: Block) -> View:
    """Stored patterns are seen at a peak of 1."""
    if isinstance(patterns, np.ndarray):
        return StoredView(patterns, block)
    return NamedView(patterns)


def read_by(patterns: Patterns, blocks: Array) -> Array:
    """The readings of rows of pixels."""
    return blocks @ patterns.T if isinstance(patterns, np.ndarray) else patterns.read(blocks)


def mean_pixels(values: Array, flat: Array) -> Array:
    """Each row's mean pixel, by least squares, given the readings of a uniform block."""
    weights = flat * ~np.isnan(values)
    return np.asarray(np.vecdot(weights, np.nan_to_num(values)) / (weights @ flat + 1e-300))


def matrix_of(patterns: Patterns) -> Array:
    """Named patterns come in single precision, as simulated random ones do."""
    return patterns if isinstance(patterns, np.ndarray) else np.asarray(patterns, np.float32)
