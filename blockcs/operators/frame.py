"""A user's own operator on the whole frame, checked once on its way in."""

import math
from typing import Any

import numpy as np
from scipy.linalg import norm
from scipy.sparse.linalg import LinearOperator

from blockcs.arrays import Array, float_array, shape_text
from blockcs.errors import InputError, note
from blockcs.operators.blocks import Block
from blockcs.operators.limits import MAX_ENTRIES, MAX_FRAME_SIZE, MIN_BLOCK_SIZE

_TOLERANCE = 1e-3  # of the dot test; an operator may work in single precision


class FrameOperator(LinearOperator):  # type: ignore[misc]
    """M x N, from a frame flattened by rows. It stands where named patterns would."""

    def __init__(self, operator: Any, block: Block) -> None:
        self.operator, self.block = operator, block
        super().__init__(np.float64, tuple(map(int, operator.shape)))

    def __len__(self) -> int:
        return int(self.shape[0])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        if math.prod(self.shape) > MAX_ENTRIES:
            raise InputError(f"the operator is {shape_text(self.shape)}, too large for a matrix")
        matrix = np.empty(self.shape, dtype or np.float64)
        for index, row in enumerate(matrix):
            row[:] = self._rmatvec(np.eye(1, len(self), index)[0])
        return matrix

    def forward(self, frames: Array) -> Array:
        """From rows of N pixels to rows of M readings."""
        return np.array([self._matvec(frame) for frame in frames])

    # The user's functions get a flat copy, which they may overwrite.
    def _matvec(self, pixels: Array) -> Array:
        return np.ravel(self.operator.matvec(pixels.astype(np.float64).ravel()))

    def _rmatvec(self, readings: Array) -> Array:
        return np.ravel(self.operator.rmatvec(readings.astype(np.float64).ravel()))


def frame_operator(operator: Any, frame: Block) -> "FrameOperator | Array":
    """A small one whose adjoint is missing or wrong becomes a matrix, which needs none."""
    if isinstance(operator, FrameOperator) and operator.block == frame:
        return operator
    if not MIN_BLOCK_SIZE <= min(frame) <= max(frame) <= MAX_FRAME_SIZE:
        raise InputError(
            f"an operator's frame must have sides from {MIN_BLOCK_SIZE} to {MAX_FRAME_SIZE}, not "
            f"{shape_text(frame)}"
        )
    checked = FrameOperator(operator, frame)
    if (fault := _fault_of_adjoint(checked)) is None:
        return checked
    if math.prod(checked.shape) > MAX_ENTRIES:
        raise InputError(f"{fault}; give it an rmatvec that is the transpose of its matvec")
    note(f"{fault}, so it is made dense; an rmatvec that is the transpose of matvec spares that")
    return float_array(operator, "the operator")


def dense_operator(operator: Any, frame: Block) -> Array:
    """The matrix of one that is not on the whole frame, and so must be on a block."""
    if math.prod(operator.shape) > MAX_ENTRIES:
        raise InputError(
            f"the operator is {shape_text(operator.shape)}, too large for a matrix; as one on the "
            f"whole {shape_text(frame)} frame it needs {math.prod(frame)} columns, and no other "
            "block size"
        )
    return float_array(operator, "the operator")


def _fault_of_adjoint(operator: FrameOperator) -> str | None:
    """The dot test: ``y'(A x) = (A' y)'x`` for random x and y. A faulty forward is an error."""
    rng = np.random.default_rng(0)
    for _ in range(2):  # one pair may agree by chance
        readings, pixels = (rng.standard_normal(length) for length in operator.shape)
        forward = _product(operator.matvec, pixels, "forward (matvec)")
        if not forward.any():
            raise InputError("the operator gives only zeros, so it measures nothing")
        try:
            adjoint = _product(operator.rmatvec, readings, "adjoint (rmatvec)")
        except InputError as error:
            return str(error)
        # Either side is about as large as the norm of A x.
        miss = abs(readings @ forward - adjoint @ pixels) / norm(forward)
        if miss > _TOLERANCE:
            return f"the operator's adjoint (rmatvec) fails the dot test, by {miss:.1%}"
    return None


def _product(product: Any, vector: Array, name: str) -> Array:
    try:
        result = product(vector)
    except NotImplementedError as error:
        raise InputError(f"the operator has no {name}") from error
    except Exception as error:  # a user's function may raise anything
        raise InputError(
            f"the operator's {name} failed on a flat vector of {len(vector)}: {error}"
        ) from error
    return float_array(result, f"the result of the operator's {name}")
