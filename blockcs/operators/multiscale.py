"""Multiscale patterns as a camera: ordered readings of the cells, and white ones of the rest."""

from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.errors import InputError
from blockcs.operators.base import Operator, mean_readings
from blockcs.operators.blocks import Block, dct_of_rows
from blockcs.operators.fast import FastPatterns, listed
from blockcs.operators.hadamard import hadamard_matrix
from blockcs.operators.limits import check_block
from blockcs.operators.sequence import Sequence
from blockcs.operators.structure import FEWEST_FOR_WHITE

_ENTRIES_AT_ONCE = 2**21


_sequence = lru_cache(maxsize=4)(Sequence)


class MultiscalePatterns(FastPatterns):
    """The patterns at these ``positions`` of the sequence, or so many from its start, or all."""

    kind = "multiscale"

    def __init__(
        self,
        block: Block,
        positions: Array | int | None = None,
        *,
        seed: int = 0,
        channel: int = 0,
        scale: float = 1.0,
    ) -> None:
        check_block(block)
        self.seed, self.channel = int(seed), int(channel)
        length = len(Sequence(block, seed, channel))
        if positions is None or np.ndim(positions) == 0:
            positions = np.arange(length if positions is None else min(int(positions), length + 1))
        self.positions = np.asarray(positions, np.int64)
        if ((self.positions < 0) | (self.positions >= length)).any():
            raise InputError(f"a frame of {block[0]}x{block[1]} has {length} multiscale patterns")
        super().__init__(block, len(self.positions), scale)
        self.energies = np.broadcast_to(scale**2 * self.shape[1], len(self))

    @property
    def sequence(self) -> Sequence:
        """The whole sequence. Only a few are cached, since a film has one for each frame."""
        return _sequence(self.block, self.seed, self.channel)

    def __getitem__(self, chosen: Array | slice) -> "MultiscalePatterns":
        return self._like(np.atleast_1d(self.positions[chosen]), self.scale)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        matrix = self._empty_matrix(dtype)
        for span in spans(len(self), max(_ENTRIES_AT_ONCE // self.shape[1], 1)):
            some = self._like(self.positions[span], 1.0)
            matrix[span] = np.float64(self.scale) * some.backward(np.eye(len(some), dtype="f4"))
        return matrix

    def as_operator(self) -> Operator:
        is_whole = self.sequence.extended == self.block
        return MultiscaleOperator(self) if is_whole else CroppedOperator(self)

    def with_flat(self) -> "MultiscalePatterns":
        return self._like(np.r_[self.positions, 0], self.scale)

    def fields(self) -> dict[str, Any]:
        # The seed may be longer than any integer of NumPy's.
        own = {"seed": str(self.seed), "channels": [self.channel]}
        return super().fields() | own | {"positions": listed(self.positions)}

    def with_scale(self, scale: float) -> "MultiscalePatterns":
        return self._like(self.positions, scale)

    def twins(self) -> tuple[Array, Array]:
        return self.positions, np.ones(len(self))

    def forward(self, blocks: Array) -> Array:
        sequence, frames = self.sequence, blocks.reshape(-1, *self.block)
        margins = [(0, 0), *((0, n) for n in np.subtract(sequence.extended, self.block))]
        readings = sequence.analysed(np.pad(frames, margins)).take(
            sequence.places[self.positions], 1
        )
        return np.asarray(self.scale * readings.reshape(*blocks.shape[:-1], -1))

    def backward(self, readings: Array) -> Array:
        sequence, rows = self.sequence, self.scale * readings.reshape(-1, len(self))
        tables = np.zeros((len(rows), len(sequence)), rows.dtype)
        for table, row in zip(tables, rows, strict=True):
            np.add.at(table, sequence.places[self.positions], row)
        frames = sequence.synthesised(tables)[:, : self.block[0], : self.block[1]]
        return frames.reshape(*readings.shape[:-1], -1)

    def _like(self, positions: Array, scale: float) -> "MultiscalePatterns":
        return type(self)(self.block, positions, seed=self.seed, channel=self.channel, scale=scale)


class MultiscaleOperator(Operator):
    """Distinct multiscale patterns on the extended frame, where they are orthogonal."""

    is_factorised = True

    def __init__(self, patterns: MultiscalePatterns) -> None:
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
    """Multiscale patterns on a frame smaller than the extended one, so not orthogonal."""

    def __init__(self, patterns: MultiscalePatterns) -> None:
        super().__init__(patterns, patterns.block)
        self._extended = whole = MultiscaleOperator(patterns)
        self.unit, self.energies = patterns.scale * self.pixels**0.5, whole.energies
        self.light = np.full(self.count, self.pixels**0.5 / 2)
        self.is_ordered = mean_readings(self.flat)

    def extended(self) -> Operator:
        return self._extended
