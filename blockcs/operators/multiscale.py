"""Multiscale patterns: a coarse picture first, then scrambled detail from the whole frame.

docs/multiscale.md specifies the sequence. It is a promise, so nothing here may change it.
"""

import hashlib
from functools import cached_property, lru_cache
from typing import Any

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.errors import InputError
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, from_blocks, to_blocks
from blockcs.operators.fast import FastPatterns, listed
from blockcs.operators.hadamard import hadamard_matrix, hadamard_order
from blockcs.operators.limits import check_block
from blockcs.operators.scrambled import CroppedOperator, MultiscaleOperator

_PIXELS_FOR_LARGE_CELLS = 128 * 128
_ENTRIES_AT_ONCE = 2**21


class Sequence:
    """All the patterns of a frame, which is extended to a grid of cells with Hadamard orders.

    On that ``extended`` frame they are orthogonal, and as many as its pixels.
    """

    def __init__(self, frame: Block, seed: int, channel: int) -> None:
        self.cell = 8 if frame[0] * frame[1] >= _PIXELS_FOR_LARGE_CELLS else 4
        rows, columns = self.grid = tuple(hadamard_order(-(-side // self.cell)) for side in frame)
        self.extended, self.coarse_count = (rows * self.cell, columns * self.cell), rows * columns
        self._name = f"multiscale {frame[0]}x{frame[1]} seed {seed} channel {channel}"

    def __len__(self) -> int:
        return self.extended[0] * self.extended[1]

    def analysed(self, frames: Array) -> Array:
        """From (count, height, width) of the extended frame to rows of groups' transforms."""
        sources, signs = self._dealing
        cells = to_blocks(frames, self.cell) @ self._within_cells.T
        return self._across_cells(cells.reshape(len(frames), -1).take(sources, axis=1) * signs)

    def synthesised(self, tables: Array) -> Array:
        """The adjoint of `analysed`."""
        groups = self._across_cells(tables, is_adjoint=True) * self._dealing[1]
        cells = groups.take(self._gathering, axis=1).reshape(-1, self.cell**2) @ self._within_cells
        return from_blocks(cells, (len(tables), *self.grid), (self.cell, self.cell))

    @cached_property
    def frequencies(self) -> Array:
        """The coarse patterns' (u, v), as two rows."""
        u, v = np.indices(self.grid).reshape(2, -1)
        radius = (u * self.grid[1]) ** 2 + (v * self.grid[0]) ** 2
        return np.array([u, v])[:, np.lexsort((v, u, radius))]

    @cached_property
    def places(self) -> Array:
        """Where `analysed` has each pattern's reading."""
        count, groups = self.coarse_count, self.cell**2 - 1
        rows = self._permutations("rows", groups, count) + count * np.arange(1, groups + 1)[:, None]
        return np.asarray(
            np.r_[np.ravel_multi_index(tuple(self.frequencies), self.grid), rows.T.flat]
        )

    @cached_property
    def _dealing(self) -> tuple[Array, Array]:
        """Which cell's coefficient each slot of each group holds, and its sign."""
        count, size = self.coarse_count, self.cell**2
        cells = self._permutations("shuffle", size - 1, count)
        dealt = 1 + self._permutations("deal", count, size - 1)
        sources = cells * size + dealt[cells, np.arange(size - 1)[:, None]]
        signs = np.where(self._keys("signs", sources.size) & 1, -1, 1)
        signs = np.r_[np.ones(count), signs].astype(np.float32)
        return np.r_[np.arange(count) * size, sources.flat], signs

    @cached_property
    def _gathering(self) -> Array:
        inverse = np.empty(len(self), np.intp)
        inverse[self._dealing[0]] = np.arange(len(self))
        return inverse

    @cached_property
    def _within_cells(self) -> Array:
        return np.kron(hadamard_matrix(self.cell), hadamard_matrix(self.cell))

    def _across_cells(self, rows: Array, *, is_adjoint: bool = False) -> Array:
        down, across = (
            hadamard_matrix(n).T if is_adjoint else hadamard_matrix(n) for n in self.grid
        )
        tables = (rows.reshape(-1, self.grid[1]) @ across.T).reshape(-1, *self.grid)
        return np.asarray(down @ tables).reshape(rows.shape)

    def _permutations(self, purpose: str, count: int, length: int) -> Array:
        keys = self._keys(purpose, count * length).reshape(count, length).astype(np.int64)
        # With its place in its low bits, each key is distinct, and so any sort is stable.
        return np.sort(keys * length + np.arange(length)) % length

    def _keys(self, purpose: str, count: int) -> Array:
        """NumPy's random streams may change between its releases, but SHAKE128 cannot."""
        stream = hashlib.shake_128(f"{self._name} {purpose}".encode()).digest(4 * count)
        return np.frombuffer(stream, "<u4")


_sequence = lru_cache(maxsize=4)(Sequence)


class MultiscalePatterns(FastPatterns):
    """Those at these ``positions`` of the sequence, or so many from its start; by default all."""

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
        """Only a few are kept, since a film has one for each frame."""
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
