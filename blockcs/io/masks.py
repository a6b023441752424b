"""Patterns as the masks that a mirror array or a screen can show, from 0 (dark) to 1 (lit)."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.calibration.pairs import Pairs, pair_places
from blockcs.operators.blocks import Block
from blockcs.operators.kinds import Patterns
from blockcs.operators.varied import are_varied, of_channel


@dataclass(frozen=True)
class Masks:
    """A pattern p of -1 to 1 is shown as (1 + p) / 2. Its pair's second mask is that of -p.

    If the patterns vary, one channel's masks come after another's.
    """

    patterns: Patterns
    block: Block
    pairs: Pairs | None

    def __len__(self) -> int:
        return math.prod(self.patterns.shape[:-1]) * (2 if self.pairs else 1)

    def __iter__(self) -> Iterator[Array]:
        """One at a time, since all of them may not fit in memory."""
        return self.at(np.arange(len(self)))

    def at(self, places: Array) -> Iterator[Array]:
        """Those at these places in the sequence."""
        count, each = self.patterns.shape[-2], self._places.size
        patterns, signs = np.empty(each, int), np.ones(each)
        patterns[self._places] = np.arange(count)[:, None]
        signs[self._places[:, 1:]] = -1
        for channel, place in (divmod(place, each) for place in places.tolist()):
            pattern = signs[place] * self._signed(channel, patterns[place]).reshape(self.block)
            yield np.maximum(pattern, 0) if self._are_split else (1 + pattern) / 2

    @cached_property
    def are_binary(self) -> bool:
        """Whether mirrors that are on or off can show them."""
        if not isinstance(self.patterns, np.ndarray):
            return of_channel(self.patterns, 0).kind in ("walsh", "multiscale")
        return len(self._levels) <= 2 or self._are_split

    def listing(self) -> Iterator[tuple[dict[str, int], list[int]]]:
        """For each frequency or random pattern, its labels and the places of its masks."""
        patterns: Any = self.patterns
        count, places = patterns.shape[-2], self._places
        if are_varied(patterns):
            for c, k in np.ndindex(patterns.shape[:2]):
                yield {"channel": c + 1, "pattern": k + 1}, list(c * places.size + places[k])
            return
        if isinstance(patterns, np.ndarray) or patterns.kind == "multiscale":
            yield from (({"pattern": k + 1}, list(places[k])) for k in range(count))
            return
        phases = 2 if patterns.kind == "fourier" else 1
        for k in range(0, count, phases):
            u, v = patterns.frequencies[k].tolist()
            yield {"u": u, "v": v}, list(places[k : k + phases].flat)

    @cached_property
    def _places(self) -> Array:
        """A row for each pattern: where its masks come among those of its channel."""
        count = self.patterns.shape[-2]
        return np.asarray(np.c_[pair_places(count, self.pairs) if self.pairs else np.arange(count)])

    @cached_property
    def _levels(self) -> Array:
        return np.unique(np.asarray(self.patterns))

    @cached_property
    def _are_split(self) -> bool:
        """Pairs can show -1, 0 and 1 without grey: each mask lights one sign."""
        return bool(self.pairs) and isinstance(self.patterns, np.ndarray) and len(self._levels) == 3

    def _signed(self, channel: int, index: int) -> Array:
        patterns = of_channel(self.patterns, channel)
        row = np.asarray(patterns[index : index + 1])
        if not isinstance(patterns, np.ndarray):
            return np.asarray(row / patterns.scale)
        low, high = self._levels[[0, -1]]
        pattern: Array = row / (max(high, -low) or 1)
        return 2 * pattern - 1 if low >= 0 else pattern
