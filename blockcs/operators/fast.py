"""Patterns without a matrix, as `Measurements` holds them: a SciPy operator."""

from abc import abstractmethod
from typing import Any, Self

import numpy as np
from scipy.sparse.linalg import LinearOperator

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block
from blockcs.operators.limits import MAX_ENTRIES
from blockcs.operators.probed import ProbedOperator


class FastPatterns(LinearOperator):  # type: ignore[misc]
    """M x N, with entries from minus ``scale`` to ``scale``. Indexing gives some of them."""

    kind: str
    energies: Array  # each pattern's squared norm

    def __init__(self, block: Block, count: int, scale: float) -> None:
        if not 0 < scale < np.inf:
            raise InputError(f"the patterns' scale must be positive, not {scale}")
        self.block, self.scale = block, scale
        super().__init__(np.float64, (count, block[0] * block[1]))

    @abstractmethod
    def forward(self, blocks: Array) -> Array:
        """From rows of N pixels to rows of M readings, in the same precision."""

    @abstractmethod
    def backward(self, readings: Array) -> Array:
        """The adjoint of `forward`. SciPy keeps the name ``adjoint`` for an operator."""

    def with_scale(self, scale: float) -> Self:
        """The same, running from minus ``scale`` to ``scale``."""
        raise NotImplementedError

    def with_flat(self) -> "FastPatterns":
        """With one more at the end, which is ``scale`` on every pixel."""
        raise NotImplementedError

    def signed(self) -> "FastPatterns | None":
        """If they are masks that show orthogonal patterns of both signs: those patterns."""
        return None

    def as_operator(self) -> Operator:
        """The camera that shows them."""
        return ProbedOperator(self, self.block)

    def twins(self) -> tuple[Array, Array]:
        """See `Operator.twins`."""
        return np.arange(len(self)), np.ones(len(self))

    def fields(self) -> dict[str, Any]:
        """What a measurement file keeps of them, in the oldest format that holds them."""
        return {"format_version": 3, "block": self.block, "kind": self.kind, "scale": self.scale}

    def with_mean_square(self, target: float) -> Self:
        """Scaled so that the entries have this mean square."""
        scale = self.scale * float(np.sqrt(target * self.shape[1] / self.energies.mean()))
        return self.with_scale(scale)

    def __len__(self) -> int:
        return int(self.shape[0])

    def _empty_matrix(self, dtype: type | None) -> Array:
        if self.shape[0] * self.shape[1] > MAX_ENTRIES:
            raise InputError(f"the patterns are {shape_text(self.shape)}, too large for a matrix")
        return np.empty(self.shape, dtype or np.float64)

    def _matmat(self, columns: Array) -> Array:
        return self.forward(np.asarray(columns.T, np.result_type(columns, np.float32))).T

    def _rmatmat(self, columns: Array) -> Array:
        return self.backward(np.asarray(columns.T, np.result_type(columns, np.float32))).T

    def _rmatvec(self, vector: Array) -> Array:
        return self._rmatmat(vector.reshape(-1, 1))


def listed(positions: Array) -> Array:
    """For a file, where an empty list stands for the first ones in turn."""
    is_prefix = np.array_equal(positions, np.arange(len(positions)))
    return np.asarray(positions[: 0 if is_prefix else None], np.int32)
