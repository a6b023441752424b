"""Multiscale patterns as an operator: ordered readings of the cells, and white ones of the rest."""

from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator, mean_readings
from blockcs.operators.blocks import dct_of_rows
from blockcs.operators.hadamard import hadamard_matrix
from blockcs.operators.structure import FEWEST_FOR_WHITE

if TYPE_CHECKING:
    from blockcs.operators.multiscale import MultiscalePatterns


class MultiscaleOperator(Operator):
    """On the extended frame, where the rows are orthogonal. The patterns must be distinct."""

    is_factorised = True

    def __init__(self, patterns: "MultiscalePatterns") -> None:
        sequence = self._sequence = patterns.sequence
        super().__init__(patterns, sequence.extended)
        self.visible = patterns.block
        self._places, self._root = sequence.places[patterns.positions], self.pixels**0.5
        self.unit = patterns.scale * self._root
        self.energies = np.ones(self.count)
        self.is_ordered = patterns.positions < sequence.coarse_count
        self.peaks = sequence.frequencies[:, patterns.positions[self.is_ordered]]
        self.light = np.full(self.count, self._root / 2)
        coarse = np.count_nonzero(self.is_ordered)
        has_detail = self.count - coarse >= FEWEST_FOR_WHITE * patterns.shape[1]
        self.is_white = self.is_incoherent = bool(has_detail and 2 * coarse > sequence.coarse_count)
        self.can_show_points = self.is_incoherent

    def forward(self, pixels: Array) -> Array:
        tables = self._sequence.analysed(pixels.reshape(-1, *self.block))
        return np.asarray(tables.take(self._places, 1) / self._root).reshape(*pixels.shape[:-1], -1)

    def adjoint(self, readings: Array) -> Array:
        tables = np.zeros((readings.size // self.count, self.pixels), readings.dtype)
        tables[:, self._places] = readings.reshape(len(tables), -1) / self._root
        return self._sequence.synthesised(tables).reshape(*readings.shape[:-1], -1)

    def variances(self, spectra: Array) -> Array:
        """The readings of the detail share what the cells' means leave."""
        (down, across), (u, v) = self._axes, self.peaks
        tables = spectra.reshape(-1, *self.block)
        coarse = down @ tables @ across.T
        rest = tables.sum(axis=(1, 2)) - coarse.sum(axis=(1, 2))
        result = np.repeat(rest.clip(0)[:, None] / (self.pixels - coarse[0].size), self.count, 1)
        result[:, self.is_ordered] = coarse[:, u, v]
        return result.reshape(*spectra.shape[:-1], -1)

    @cached_property
    def _axes(self) -> list[Array]:
        """The squared DCTs of the coarse patterns' functions down and across."""
        cell = self._sequence.cell
        rows = (hadamard_matrix(n).repeat(cell, 1).astype(np.float64) for n in self._sequence.grid)
        return [np.square(dct_of_rows(functions)) / functions.shape[1] for functions in rows]


class CroppedOperator(Operator):
    """On a frame that is smaller than the extended one, so that the rows are not orthogonal."""

    def __init__(self, patterns: "MultiscalePatterns") -> None:
        super().__init__(patterns, patterns.block)
        self._extended = whole = MultiscaleOperator(patterns)
        self.unit, self.energies = patterns.scale * self.pixels**0.5, whole.energies
        self.light = np.full(self.count, self.pixels**0.5 / 2)
        self.is_ordered = mean_readings(self.flat)

    def extended(self) -> Operator:
        return self._extended
