"""Random measurement patterns.

Every kind is scaled so that its entries have the variance 1/M of the paper's matrix. One noise
level then means one signal-to-noise ratio, whichever kind is used.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from blockcs.arrays import Array

PatternKind = Literal["gaussian"]
Shape = tuple[int, int]


def make_patterns(kind: PatternKind, shape: Shape, rng: np.random.Generator) -> Array:
    """M patterns of N pixels, in single precision."""
    patterns = _UNIT_VARIANCE[kind](shape, rng).astype(np.float32, copy=False)
    patterns /= np.float32(np.sqrt(shape[0]))
    return patterns


def _gaussian(shape: Shape, rng: np.random.Generator) -> Array:
    return rng.standard_normal(shape, dtype=np.float32)


_UNIT_VARIANCE: dict[str, Callable[[Shape, np.random.Generator], Array]] = {
    "gaussian": _gaussian,
}
