"""Walsh, DCT and Fourier patterns: orthogonal rows, and a fast transform for each product."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.operators.bases import axis_functions
from blockcs.operators.blocks import dct_of_rows

if TYPE_CHECKING:
    from blockcs.operators.named import NamedPatterns

_MOST_FUNCTIONS = 384


class TransformOperator(Operator):
    """Its solves need patterns that are distinct, and none of them blank."""

    is_factorised = True

    def __init__(self, patterns: "NamedPatterns") -> None:
        super().__init__(patterns, patterns.block)
        self.unit = float(np.sqrt(np.median(patterns.energies[patterns.energies > 0])))
        self._scaled = patterns.with_scale(patterns.scale / self.unit)
        self.energies = self._scaled.energies
        self.is_ordered, self.peaks = np.ones(self.count, bool), _peaks(patterns)
        self.light = np.full(self.count, self._scaled.scale * self.pixels / 2)

    def forward(self, pixels: Array) -> Array:
        return self._scaled.forward(pixels)

    def adjoint(self, readings: Array) -> Array:
        return self._scaled.backward(readings)

    def forward_dct(self, coefficients: Array) -> Array:
        if self._scaled.kind == "dct":
            return self._scaled.from_tables(coefficients)
        if not (factors := self._factors.get(coefficients.dtype.char)):
            return super().forward_dct(coefficients)
        tables = factors[0] @ coefficients.reshape(-1, *self.block) @ factors[1].T
        return np.asarray(tables.reshape(*coefficients.shape[:-1], -1).take(self._places, -1))

    def adjoint_dct(self, readings: Array) -> Array:
        if self._scaled.kind == "dct":
            return self._scaled.to_tables(readings)
        if not (factors := self._factors.get(readings.dtype.char)):
            return super().adjoint_dct(readings)
        tables = np.zeros((readings.size // self.count, *map(len, factors)), readings.dtype)
        tables.reshape(len(tables), -1)[:, self._places] = readings.reshape(len(tables), -1)
        return np.reshape(factors[0].T @ (tables @ factors[1]), (*readings.shape[:-1], -1))

    @cached_property
    def _factors(self) -> dict[str, list[Array]]:
        """In each precision. With few Walsh functions in use, their DCTs beat two transforms."""
        (down, _), (across, _) = self._axes
        is_few = self._scaled.kind == "walsh" and max(len(down), len(across)) <= _MOST_FUNCTIONS
        if not is_few or np.bincount(self._places).max() > 1:
            return {}
        return {
            kind: [(self._scaled.scale * down).astype(kind), across.astype(kind)] for kind in "fd"
        }

    @cached_property
    def _places(self) -> Array:
        (_, u), (across, v) = self._axes
        return np.asarray(u * len(across) + v)

    def variances(self, spectra: Array) -> Array:
        patterns = self._scaled
        if patterns.kind == "dct":
            return np.asarray(patterns.from_tables(spectra) * np.sqrt(patterns.energies))
        (down, u), (across, v) = self._axes
        tables = spectra.reshape(-1, *patterns.block)
        sums = (np.square(abs(down)) @ tables @ np.square(abs(across)).T)[:, u, v]
        if patterns.kind == "fourier":  # 2 Re(z)^2 = |z|^2 + Re(z^2), and 2 Im(z)^2 is the rest
            turning = (np.square(down) @ tables @ np.square(across).T)[:, u, v].real
            sums = np.maximum(sums + np.where(patterns.is_sine, -turning, turning), 0) / 2
        return np.asarray(patterns.scale**2 * sums.reshape(*spectra.shape[:-1], -1))

    @cached_property
    def _axes(self) -> list[tuple[Array, Array]]:
        """For each axis, the DCTs of the functions in use, and which one each pattern has."""
        patterns, axes = self._scaled, []
        for side, frequencies in zip(patterns.block, patterns.frequencies.T, strict=True):
            used, index = np.unique(frequencies, return_inverse=True)
            axes.append((dct_of_rows(axis_functions(patterns.kind, side, used)), index))
        return axes


def _peaks(patterns: "NamedPatterns") -> Array:
    if patterns.kind != "fourier":
        return patterns.frequencies.T
    # Four Fourier patterns share each frequency, and take the four places around it.
    sides = np.array(patterns.block)
    u, v = ((patterns.frequencies + sides // 2) % sides - sides // 2).T
    return np.array([2 * abs(u) + patterns.is_sine, 2 * abs(v) + (u * v < 0)])
