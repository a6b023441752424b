"""A user's own operator on the whole frame, checked once on its way in."""

import math
from copy import copy
from typing import Any

import numpy as np
from scipy.linalg import norm

from blockcs.arrays import Array, float_array, matrix_by_columns, product_of, shape_text
from blockcs.errors import InputError, note
from blockcs.operators.blocks import Block
from blockcs.operators.fast import FastPatterns
from blockcs.operators.limits import MAX_ENTRIES, MAX_FRAME_SIZE, MIN_BLOCK_SIZE
from blockcs.operators.probed import ProbedOperator

_TOLERANCE = 1e-3  # of the dot test; an operator may work in single precision


class FrameOperator(FastPatterns):
    """M x N, from a frame flattened by rows. It stands where named patterns would.

    It picks ``rows`` of the operator's readings, so that gaps are a composition. Those of `signed`
    masks are less ``shift`` times the frame's sum, and that term is one more row to pick.
    """

    kind = "own"

    def __init__(self, operator: Any, block: Block) -> None:
        super().__init__(block, int(operator.shape[0]), 1.0)
        self.operator, self.rows, self.shift = operator, np.arange(len(self)), 0.0

    def __getitem__(self, chosen: Array | slice) -> "FrameOperator":
        return self._picking(np.atleast_1d(self.rows[chosen]))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        matrix = self._empty_matrix(dtype)
        if len(self) > self.shape[1]:
            return matrix_by_columns(self.forward, matrix)
        return matrix_by_columns(self.backward, matrix.T).T

    def forward(self, blocks: Array) -> Array:
        def read(frame: Array) -> Array:
            term = self.shift * frame.sum(dtype=np.float64)
            return np.append(product_of(self.operator.matvec, frame) - term, term)[self.rows]

        return np.apply_along_axis(read, -1, blocks)

    def backward(self, readings: Array) -> Array:
        def spread(row: Array) -> Array:
            sums = np.bincount(self.rows, row, self.operator.shape[0] + 1)
            term = self.shift * (sums[-1] - sums[:-1].sum())
            return np.asarray(product_of(self.operator.rmatvec, sums[:-1]) + term)

        return np.apply_along_axis(spread, -1, readings)

    def with_flat(self) -> "FrameOperator":
        return self._picking(np.append(self.rows, self.operator.shape[0]))

    def signed(self) -> "FrameOperator | None":
        """A mask's brightest level is taken from the first few."""
        masks, shifted = self.backward(np.eye(4, len(self))), copy(self)
        if self.shift or masks.min() < -1e-6 * masks.max():
            return None
        shifted.scale = shifted.shift = float(masks.max()) / 2
        return shifted if ProbedOperator(shifted, self.block).has_orthogonal_rows else None

    def _picking(self, rows: Array) -> "FrameOperator":
        picked = copy(self)
        picked.rows, picked.shape = rows, (len(rows), self.shape[1])
        return picked


def frame_operator(operator: Any, frame: Block) -> "FrameOperator | Array":
    """A small one whose adjoint is missing or wrong becomes a matrix, which needs none."""
    if isinstance(operator, FrameOperator) and operator.block == frame:
        return operator
    if not MIN_BLOCK_SIZE <= min(frame) <= max(frame) <= MAX_FRAME_SIZE:
        raise InputError(
            f"an operator's frame must have sides from {MIN_BLOCK_SIZE} to {MAX_FRAME_SIZE}, not "
            f"{shape_text(frame)}"
        )
    if frame[0] != frame[1] and tuple(getattr(operator, "dims", ())) == frame[::-1]:
        raise InputError(
            f"the operator's dims are {shape_text(frame[::-1])}, but the image is "
            f"{shape_text(frame)}; give the shape as (height, width), in the order of the dims"
        )
    if (fault := _fault_of_adjoint(operator)) is None:
        return FrameOperator(operator, frame)
    if math.prod(operator.shape) > MAX_ENTRIES:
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


def _fault_of_adjoint(operator: Any) -> str | None:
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
        result = product_of(product, vector)
    except NotImplementedError as error:
        raise InputError(f"the operator has no {name}") from error
    except Exception as error:  # a user's function may raise anything
        raise InputError(
            f"the operator's {name} failed on a flat vector of {len(vector)}: {error}"
        ) from error
    return float_array(result, f"the result of the operator's {name}")
