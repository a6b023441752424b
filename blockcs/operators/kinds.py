"""From patterns as `Measurements` holds them to the operator that suits them."""

import sys
from typing import TYPE_CHECKING, Any, TypeAlias, TypeGuard, cast

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, square_block
from blockcs.operators.dense import DenseOperator
from blockcs.operators.sampling import ScanOperator
from blockcs.operators.scrambled import multiscale_operator
from blockcs.operators.transform import TransformOperator
from blockcs.operators.user import UserOperator

if TYPE_CHECKING:
    from blockcs.operators.fast import FastPatterns

Patterns: TypeAlias = Array | Any
"""A matrix, named patterns, or a user's own SciPy or PyLops operator."""


def are_named(patterns: object) -> TypeGuard["FastPatterns"]:
    """Their module is slow to import, and without it there can be none."""
    named = sys.modules.get("blockcs.operators.fast")
    return isinstance(patterns, getattr(named, "FastPatterns", ()))


def is_user_operator(patterns: object) -> bool:
    """SciPy's and PyLops' operators are told by their methods, to spare the import."""
    return hasattr(patterns, "matvec") and hasattr(patterns, "matmat") and not are_named(patterns)


def operator_of(patterns: Patterns, block: Block | None = None) -> Operator:
    """``block`` is the patterns' height and width, if they are not square."""
    if are_named(patterns):
        named = cast(Any, patterns)
        if patterns.kind == "unpaired":  # calibration turns these into their signed patterns
            return UserOperator(named, patterns.block)
        if patterns.kind == "scan":
            return ScanOperator(named)
        return (multiscale_operator if named.kind == "multiscale" else TransformOperator)(named)
    kind = DenseOperator if isinstance(patterns, np.ndarray) else UserOperator
    return kind(patterns, block or square_block(patterns))


def matrix_of(patterns: Patterns) -> Array:
    """Named patterns come in single precision, as simulated random ones do."""
    return np.asarray(patterns, np.float32 if are_named(patterns) else None)
