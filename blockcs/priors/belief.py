"""The messages that the steps pass to one another."""

from collections.abc import Callable
from typing import Any, NamedTuple, TypeVar, cast

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.runtime.workers import Workers

T = TypeVar("T")

# Fixed, so that the result does not depend on the number of workers.
_COEFFICIENTS_PER_PART = 2**17


class Belief(NamedTuple):
    """A guess whose errors are taken for white Gaussian noise."""

    mean: Array  # (blocks, channels, length)
    variance: Array  # (blocks, channels, 1)

    def part(self, blocks: slice | Array) -> "Belief":
        """The belief about some of the blocks."""
        return Belief(self.mean[blocks], self.variance[blocks])

    def towards(self, new: "Belief", share: Array | float) -> "Belief":
        """Return the belief moved by this share of the way to a new one."""
        return Belief._make(old + share * (to - old) for old, to in zip(self, new, strict=True))


class Denoised(NamedTuple):
    """A denoiser's answer to a belief."""

    mean: Array
    divergence: Array  # (blocks, channels, 1) the mean derivative of an output by its own input
    slopes: Array | None = None  # each pixel's, if known, as planes that may be smaller

    def extrinsic(self, given: Belief) -> Belief:
        """What the denoiser adds to the belief that it was given (the Onsager correction)."""
        divergence = self.divergence.clip(1e-4, 0.95)
        odds = divergence / (1 - divergence)
        return Belief(self.mean + odds * (self.mean - given.mean), odds * given.variance)


class History(NamedTuple):
    """What the loop knows besides the belief."""

    # From r to the guess z, to the last estimate and to the first: (3, blocks, channels, length).
    # There are none for a prior without a memory.
    differences: Array
    noise: float = 0.0  # v
    rounds: int = 0  # since the first estimate
    turn: int = 0  # since the very start

    @classmethod
    def blank(cls, noisy: Belief) -> "History":
        """Return the empty history of a call from outside any loop."""
        return cls(np.empty((0, *noisy.mean.shape), np.float32))

    def channel(self, index: int) -> "History":
        """Return the history of one channel."""
        return self._replace(differences=self.differences[:, :, [index]])


def in_parts(workers: Workers, work: Callable[[slice], T], signal: Array) -> T:
    """Share runs of blocks among the workers, and join their arrays or tuples of arrays."""
    return cast(T, _joined(workers.each(work, parts_of(signal))))


def parts_of(signal: Array) -> list[slice]:
    """Even runs of blocks, each worth a worker's while."""
    count = -(-len(signal) // max(_COEFFICIENTS_PER_PART // signal[0].size, 32))
    return spans(len(signal), -(-len(signal) // count))


def _joined(parts: list[Any]) -> Any:
    if len(parts) == 1 or parts[0] is None:
        return parts[0]
    if not isinstance(parts[0], tuple):
        return np.concatenate(parts)
    fields = (_joined(list(field)) for field in zip(*parts, strict=True))
    return getattr(type(parts[0]), "_make", tuple)(fields)
