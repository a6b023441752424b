"""Patterns that differ from channel to channel: a (C, M, N) array, or multiscale ones by name."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.operators.blocks import Block
from blockcs.operators.kinds import Patterns
from blockcs.operators.limits import MAX_ENTRIES

if TYPE_CHECKING:
    from blockcs.operators.multiscale import MultiscalePatterns


@dataclass(frozen=True, eq=False)
class VariedMultiscale(Sequence[Any]):
    """The patterns that are ``like`` these in each channel's sequence, made when asked for."""

    like: "MultiscalePatterns"
    channels: Sequence[int]

    @property
    def shape(self) -> tuple[int, ...]:
        """C, M and N."""
        return len(self), *self.like.shape

    @property
    def block(self) -> Block:
        """That of each."""
        return self.like.block

    def some(self, chosen: Array | slice) -> "VariedMultiscale":
        """The same choice of each channel's."""
        return VariedMultiscale(self.like[chosen], self.channels)

    def fields(self) -> dict[str, Any]:
        """See `FastPatterns.fields`."""
        return self.like.fields() | {"channels": list(self.channels)}

    def __len__(self) -> int:
        return len(self.channels)

    def __getitem__(self, index: Any) -> Any:
        like, chosen = self.like, self.channels[index]
        if isinstance(index, slice):
            return VariedMultiscale(like, chosen)
        return type(like)(
            like.block, like.positions, seed=like.seed, channel=chosen, scale=like.scale
        )

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        check_varied_entries(self.shape)
        return np.stack([np.asarray(patterns, dtype) for patterns in self])


def are_varied(patterns: Patterns) -> bool:
    """Whether ``patterns[c]`` are those of channel c."""
    return len(patterns.shape) == 3


def of_channel(patterns: Patterns, channel: int) -> Any:
    """Whether they vary or not."""
    return patterns[channel] if are_varied(patterns) else patterns


def check_varied_entries(shape: tuple[int, ...]) -> None:
    """Accept as many channels' patterns as an array can hold."""
    if shape[0] * shape[1] * shape[2] > MAX_ENTRIES:
        raise InputError(
            f"{shape[0]} channels with {shape_text(shape[1:])} patterns of their own are too many "
            "to hold; split the stack, or use multiscale patterns, which need no matrix"
        )
