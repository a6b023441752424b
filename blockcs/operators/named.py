"""Walsh, DCT and Fourier patterns: orthogonal rows, and a fast transform for each product."""

from functools import cached_property
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text, spans
from blockcs.errors import InputError
from blockcs.operators.base import Operator
from blockcs.operators.bases import (
    NamedKind,
    analysed,
    axis_functions,
    check_named,
    hadamard_rows,
    synthesised,
)
from blockcs.operators.blocks import Block, dct_of_rows
from blockcs.operators.fast import FastPatterns

_ENTRIES_AT_ONCE = 2**21
_MOST_FUNCTIONS = 384


class NamedPatterns(FastPatterns):
    """M x N patterns, each ``scale`` times the product of a function down and one across.

    Of a Fourier product it is the real part, or the imaginary one where ``is_sine``.
    """

    kind: NamedKind

    def __init__(
        self, kind: NamedKind, block: Block, frequencies: Array, is_sine: Array, scale: float = 1.0
    ) -> None:
        check_named(kind, block)
        _check_frequencies(kind, block, frequencies)
        self.kind = kind
        self.frequencies, self.is_sine = frequencies.astype(np.int64), is_sine.astype(bool)
        super().__init__(block, len(frequencies), scale)

    @classmethod
    def of(cls, kind: NamedKind, block: Block, frequencies: Any) -> "NamedPatterns":
        """Make a pattern for each (u, v), or for Fourier a cosine and then a sine."""
        listed = real_array(frequencies, "the order")
        _check_frequencies(kind, block, listed)
        phases = 2 if kind == "fourier" else 1
        return cls(kind, block, listed.repeat(phases, 0), np.arange(phases * len(listed)) % phases)

    def __getitem__(self, chosen: Array | slice) -> "NamedPatterns":
        """Return the chosen patterns."""
        parts = self.frequencies[chosen].reshape(-1, 2), np.atleast_1d(self.is_sine[chosen])
        return NamedPatterns(self.kind, self.block, *parts, self.scale)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        matrix = self._empty_matrix(dtype).reshape(-1, *self.block)
        for span in spans(len(self), max(_ENTRIES_AT_ONCE // self.shape[1], 1)):
            down, across = (
                axis_functions(self.kind, side, frequency)
                for side, frequency in zip(self.block, self.frequencies[span].T, strict=True)
            )
            if self.kind == "fourier":
                down[self.is_sine[span]] *= -1j
            products = np.real(down[:, :, None] * across[:, None])
            matrix[span] = self.scale * products * (np.abs(products) > 1e-12)
        return matrix.reshape(self.shape)

    def as_operator(self) -> "TransformOperator":
        return TransformOperator(self)

    def with_flat(self) -> "NamedPatterns":
        listed = np.r_[self.frequencies, [[0, 0]]], np.r_[self.is_sine, False]
        return NamedPatterns(self.kind, self.block, *listed, self.scale)

    def fields(self) -> dict[str, Any]:
        listed = {"frequencies": self.frequencies.astype(np.int16), "is_sine": self.is_sine}
        return super().fields() | listed | {"format_version": 2}

    def with_scale(self, scale: float) -> "NamedPatterns":
        return NamedPatterns(self.kind, self.block, self.frequencies, self.is_sine, scale)

    def forward(self, blocks: Array) -> Array:
        tables = analysed(self.kind, blocks.reshape(-1, *self.block))
        return self.from_tables(tables.reshape(blocks.shape))

    def backward(self, readings: Array) -> Array:
        tables = self.to_tables(readings)
        return synthesised(self.kind, tables.reshape(-1, *self.block)).reshape(tables.shape)

    def from_tables(self, tables: Array) -> Array:
        """The readings in rows of the basis's own transform."""
        places, weights = self._lookup
        return np.asarray((np.take(tables, places, axis=-1) * weights.astype(tables.dtype)).real)

    def to_tables(self, readings: Array) -> Array:
        """Spread readings over rows of the basis's transform: the adjoint of `from_tables`."""
        places, weights = self._lookup
        kind = np.result_type(readings, np.complex64 if self.kind == "fourier" else np.float32)
        tables = np.zeros((*readings.shape[:-1], self.shape[1]), kind)
        weighted = readings * weights.conj().astype(kind)
        if self._share_places:
            np.add.at(tables.T, places, weighted.T)
        else:
            tables[..., places] = weighted
        return tables

    @cached_property
    def energies(self) -> Array:  # type: ignore[override]
        """Each pattern's squared norm."""
        share = np.ones(len(self))
        if self.kind == "dct":
            share = 0.5 ** np.count_nonzero(self.frequencies, axis=1)
        if self.kind == "fourier":
            is_real = ~(2 * self.frequencies % self.block).any(axis=1)
            share = np.where(is_real, ~self.is_sine, 0.5)
        return np.asarray(self.scale**2 * self.shape[1] * share)

    def twins(self) -> tuple[Array, Array]:
        places = self._lookup[0]
        if self.kind != "fourier":
            return places, np.ones(len(self))
        mirrored = np.ravel_multi_index(tuple(-self.frequencies.T), self.block, mode="wrap")
        signs = np.where(self.is_sine & (mirrored < places), -1.0, 1.0)
        return 2 * np.minimum(places, mirrored) + self.is_sine, signs

    @cached_property
    def _lookup(self) -> tuple[Array, Array]:
        """Each pattern's place in the transform, and the weight that makes it the reading."""
        (u, v), weights = self.frequencies.T, np.full(len(self), self.scale)
        if self.kind == "walsh":
            u, v = hadamard_rows(self.block[0])[u], hadamard_rows(self.block[1])[v]
        elif self.kind == "dct":
            weights = np.sqrt(self.energies)
        else:
            weights = weights * np.where(self.is_sine, 1j, 1) * (self.energies > 0)
        return np.ravel_multi_index((u, v), self.block, mode="wrap"), weights

    @cached_property
    def _share_places(self) -> bool:
        return bool(np.bincount(self._lookup[0]).max() > 1)


def _check_frequencies(kind: NamedKind, block: Block, listed: Array) -> None:
    if listed.ndim != 2 or listed.shape[1] != 2 or (listed % 1).any():
        raise InputError(
            f"an order has two whole numbers (u, v) in a row; this is {shape_text(listed.shape)}"
        )
    is_outside = ((abs(listed) >= block) | ((listed < 0) & (kind != "fourier"))).any(axis=1)
    if is_outside.any():
        u, v = listed[is_outside.argmax()]
        raise InputError(
            f"the order lists ({u:g}, {v:g}), which is no {kind} pattern of {shape_text(block)}; "
            "u and v count from 0"
        )


class TransformOperator(Operator):
    """The operator of named patterns. Its solves need them distinct, and none blank."""

    is_factorised = True

    def __init__(self, patterns: NamedPatterns) -> None:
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
        """The DCTs of the Walsh functions in each precision, if few enough to beat a transform."""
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


def _peaks(patterns: NamedPatterns) -> Array:
    if patterns.kind != "fourier":
        return patterns.frequencies.T
    # Four Fourier patterns share each frequency, and take the four places around it.
    sides = np.array(patterns.block)
    u, v = ((patterns.frequencies + sides // 2) % sides - sides // 2).T
    return np.array([2 * abs(u) + patterns.is_sine, 2 * abs(v) + (u * v < 0)])
