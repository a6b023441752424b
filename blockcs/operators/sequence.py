"""The sequence of multiscale patterns: a coarse picture first, then scrambled detail.

docs/multiscale.md specifies the sequence. It is a promise, so nothing here may change it.
"""

import hashlib
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, from_blocks, to_blocks
from blockcs.operators.hadamard import hadamard_matrix, hadamard_order

_PIXELS_FOR_LARGE_CELLS = 128 * 128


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
        """Transform (count, height, width) extended frames to rows of the groups' transforms."""
        sources, signs = self._dealing
        cells = to_blocks(frames, self.cell) @ self._within_cells.T
        return self._across_cells(cells.reshape(len(frames), -1).take(sources, axis=1) * signs)

    def synthesised(self, tables: Array) -> Array:
        """Return the frames for rows of the groups' transforms: the adjoint of `analysed`."""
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
