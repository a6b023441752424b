"""Keeps what depends on the patterns alone from one reconstruction to the next."""

import pickle
from collections.abc import Callable
from functools import lru_cache
from typing import Any, TypeVar, cast

import numpy as np

from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block
from blockcs.operators.kinds import Patterns, are_named, operator_of

T = TypeVar("T")

# The largest that are kept: of a matrix, and of named patterns. Either takes a few tens of MB.
_MOST_ENTRIES, _MOST_PIXELS = 2**19, 2**16


class Camera:
    """The patterns' extended operator, and what is derived from it. Nobody may write to either."""

    def __init__(self, patterns: Patterns, block: Block | None) -> None:
        self.operator = operator_of(patterns, block).extended()
        self._derived: dict[Callable[[Operator], Any], Any] = {}

    def derived(self, derive: Callable[[Operator], T]) -> T:
        """``derive(operator)``, which is kept."""
        if derive not in self._derived:
            self._derived.setdefault(derive, derive(self.operator))  # another thread may be first
        return cast(T, self._derived[derive])


def camera_of(patterns: Patterns, block: Block | None) -> Camera:
    """The last two are kept, unless they are large, or a user's operator that may have changed."""
    is_small_matrix = isinstance(patterns, np.ndarray) and patterns.size <= _MOST_ENTRIES
    if is_small_matrix or (are_named(patterns) and patterns.shape[1] <= _MOST_PIXELS):
        return _kept(pickle.dumps((patterns, block)))
    return Camera(patterns, block)


@lru_cache(maxsize=2)
def _kept(content: bytes) -> Camera:
    """It is made from its key, so no later change to the caller's arrays can reach it."""
    return Camera(*pickle.loads(content))
