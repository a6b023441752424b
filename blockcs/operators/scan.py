"""A scan, in which each reading is one pixel. Its solves fill the gaps between them."""

from functools import cached_property
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, dct, idct
from blockcs.operators.covariance import Covariance, IterativeCovariance, conjugate_gradients
from blockcs.operators.fast import FastPatterns, listed
from blockcs.operators.limits import check_block
from blockcs.operators.modes import ProbedModes

_TOLERANCE = 0.02  # of what the first fill misses
_MOST_STEPS = 60
_LEAST_NOISE = 1e-4  # over a pixel's variance given all the others


class ScanPatterns(FastPatterns):
    """Reading k is ``scale`` times pixel ``positions[k]``, counted by rows; by default all."""

    kind = "scan"

    def __init__(self, block: Block, positions: Array | None = None, scale: float = 1.0) -> None:
        check_block(block)
        pixels = block[0] * block[1]
        given = np.arange(pixels) if positions is None else np.asarray(positions)
        if given.ndim != 1 or ((given < 0) | (given >= pixels) | (given % 1 != 0)).any():
            raise InputError(
                f"a scan of {shape_text(block)} needs a list of whole positions from 0 to "
                f"{pixels - 1}"
            )
        self.positions = given.astype(np.int64)
        super().__init__(block, len(given), scale)
        self.energies = np.broadcast_to(scale**2, len(self))

    def __getitem__(self, chosen: Array | slice) -> "ScanPatterns":
        return ScanPatterns(self.block, np.atleast_1d(self.positions[chosen]), self.scale)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        matrix = self._empty_matrix(dtype)
        matrix[:] = 0
        matrix[np.arange(len(self)), self.positions] = self.scale
        return matrix

    def as_operator(self) -> "ScanOperator":
        return ScanOperator(self)

    def fields(self) -> dict[str, Any]:
        return super().fields() | {"positions": listed(self.positions)}

    def with_scale(self, scale: float) -> "ScanPatterns":
        return ScanPatterns(self.block, self.positions, scale)

    def twins(self) -> tuple[Array, Array]:
        return self.positions, np.ones(len(self))

    def forward(self, blocks: Array) -> Array:
        return np.asarray(self.scale * blocks.take(self.positions, axis=-1))

    def backward(self, readings: Array) -> Array:
        rows = self.scale * readings.reshape(-1, len(self))
        blocks = [np.bincount(self.positions, row, self.shape[1]) for row in rows]
        return np.array(blocks, rows.dtype).reshape(*readings.shape[:-1], -1)


class ScanOperator(Operator):
    """The operator of a scan. Its solves need positions that are distinct."""

    is_local = True

    def __init__(self, patterns: ScanPatterns) -> None:
        super().__init__(patterns, patterns.block)
        self.unit = patterns.scale
        self.points = np.column_stack(np.divmod(patterns.positions, self.block[1]))
        self.positions, self.energies = patterns.positions, np.ones(self.count)
        self.is_ordered = np.zeros(self.count, bool)
        self.is_factorised = self.count == self.pixels
        self.white_modes = modes = ProbedModes(self)
        modes.sensitivity = np.full(self.pixels, self.count / self.pixels)

    def forward(self, pixels: Array) -> Array:
        return pixels.take(self.positions, axis=-1)

    def adjoint(self, readings: Array) -> Array:
        pixels = np.zeros((*readings.shape[:-1], self.pixels), readings.dtype)
        pixels[..., self.positions] = readings
        return pixels

    def invert(self, readings: Array, taken: Array) -> Array:
        return self.adjoint(readings * taken)

    @property
    def covariance(self) -> type[Covariance]:
        return _ScanCovariance

    def interpolated(self, readings: Array, taken: Array) -> Array:
        """Pixels whose gaps are Shepard's mean of the readings, weighted by distance^-4."""
        known, mask = (self.adjoint(a.astype(np.float64)) for a in (readings * taken, taken))
        if mask.all():
            return known
        sums, weights = (idct(dct(a, self.block) * self._kernel, self.block) for a in (known, mask))
        return np.where(mask, known, sums / np.maximum(weights, 1e-30))

    @cached_property
    def _kernel(self) -> Array:
        """The DCT of that weight, as a sum of discrete Gaussians, which are positive."""
        variances = 4.0 ** np.arange(-1, np.log2(max(self.block)))[:, None]
        down, across = (
            np.exp(variances * (np.cos(np.pi * np.arange(side) / side) - 1)) for side in self.block
        )
        return np.ravel((down / variances).T @ across)


class _ScanCovariance(IterativeCovariance):
    """A scan's covariance: the readings are diagonal on pixels, and the prior on their DCT."""

    operator: ScanOperator

    def solve(self, readings: Array, tolerance: float = _TOLERANCE) -> Array:
        if self.spectrum.variances is not None:
            return super().solve(readings, tolerance)
        totals = np.asarray(self.contrast + self.noise, readings.dtype)
        return conjugate_gradients(
            lambda weights: self.unmixed(totals * self.mixed(weights)) * self.taken,
            lambda left: self.unmixed(self.mixed(left) / totals) * self.taken,
            readings * self.taken,
            tolerance,
        )

    def lmmse(self, readings: Array, tolerance: float = _TOLERANCE) -> Array:
        """Solves ``(A'A + v / c S) x = A'y`` from a Wiener filter of the filled picture."""
        if self.spectrum.variances is None or self.rotation is not None:
            return super().lmmse(readings, tolerance)
        operator, block = self.operator, self.operator.block
        mask = operator.adjoint(self.taken.astype(np.float32))
        shape = 1 / self.spectrum.variances
        weight = np.maximum(self.noise / self.contrast, _LEAST_NOISE / shape.mean())
        penalty = (np.minimum(weight, 1e12) * shape).astype(np.float32)
        seen = mask.mean(axis=-1, keepdims=True)
        start = dct(operator.interpolated(readings, self.taken), block) * seen / (seen + penalty)
        if mask.all():
            return np.asarray(start)
        on_pixels = mask + penalty.mean(axis=-1, keepdims=True)
        misses = (readings - operator.forward_dct(start)) * self.taken
        correction = conjugate_gradients(
            lambda x: dct(mask * idct(x, block), block) + penalty * x,
            # The first term settles what is smooth, and the second the gaps.
            lambda left: left / (seen + penalty) + dct(idct(left, block) / on_pixels, block),
            (operator.adjoint_dct(misses) - penalty * start).astype(np.float32),
            _TOLERANCE,
            most_steps=_MOST_STEPS,
        )
        return np.asarray(start + correction)

    def fill(self, readings: Array) -> Array:
        if self.taken.all():
            return readings
        return self.operator.forward(self.operator.interpolated(readings, self.taken))
