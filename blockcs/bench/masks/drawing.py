"""Patterns as the masks that a mirror array or a screen can show, from 0 (dark) to 1 (lit)."""

import math
import operator
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.flags import Pairs
from blockcs.bench.layout.members import pair_places, step_weights
from blockcs.bench.masks.screen import centred, enlarged
from blockcs.operators.blocks import Block
from blockcs.operators.kinds import Patterns, kind_of
from blockcs.operators.varied import are_varied, of_channel


@dataclass(frozen=True, eq=False)
class Masks(Sequence[Array]):
    """The masks that show some patterns, in the order of showing.

    A pattern p of -1 to 1 is shown as (1 + p) / 2. Its pair's second mask is that of -p.
    With ``phases``, each Fourier frequency has so many steps. If the patterns vary, one
    channel's masks come after another's.
    """

    patterns: Patterns
    block: Block
    pairs: Pairs | None
    phases: int | None = None
    screen: Block | None = None
    dither: bool = False

    @property
    def size(self) -> Block:
        """The height and width of each mask as it is shown."""
        return self.screen or self.block

    def __len__(self) -> int:
        return math.prod(self.patterns.shape[:-2]) * self._places.size

    def __getitem__(self, index: Any) -> Array:  # type: ignore[override]
        """Draw a mask only when it is asked for, since all of them may not fit in memory."""
        if isinstance(index, slice):
            places = range(len(self))[index]
            return np.fromiter(map(self.__getitem__, places), (self.dtype, self.size), len(places))
        if not -len(self) <= operator.index(index) < len(self):
            raise IndexError(f"there is no mask {index} among {len(self)}")
        channel, place = divmod(index % len(self), self._places.size)
        mask = self._mask(channel, *divmod(int(self._sources[place]), self._places.shape[1]))
        return centred(mask > 0.5 if self.are_binary else mask, self.size).astype(self.dtype)

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.asarray(self[:], dtype)

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of a mask's pixels."""
        return np.dtype(np.uint8 if self.are_binary else np.float32)

    @cached_property
    def _sources(self) -> Array:
        """The flat index into `_places` of each mask, in the order of showing."""
        return np.argsort(self._places, axis=None)

    def _mask(self, channel: int, row: int, member: int) -> Array:
        is_negative = (self.phases == 4 and member > 1) or bool(self.pairs and member)
        if self.phases:
            waves = [self._signed(channel, 2 * row + is_sine) for is_sine in (0, 1)]
            pattern = np.tensordot(step_weights(self.phases)[member - 2 * is_negative], waves, 1)
        else:
            pattern = self._signed(channel, row)
        pattern = pattern.reshape(self.block)
        if self.dither and not self._are_two_level:  # a pair must still light every pixel once
            mask = enlarged((1 + pattern) / 2, self.size, dither=True)
            return 1 - mask if is_negative else mask
        pattern = -pattern if is_negative else pattern
        mask = np.maximum(pattern, 0) if self._are_split else (1 + pattern) / 2
        return enlarged(mask, self.screen, dither=False) if self.screen else mask

    @property
    def are_binary(self) -> bool:
        """Whether mirrors that are on or off can show these masks."""
        return self.dither or self._are_two_level

    @cached_property
    def _are_two_level(self) -> bool:
        if (kind := kind_of(self.patterns)) != "stored":
            return kind in ("walsh", "multiscale")
        return len(self._levels) <= 2 or self._are_split

    def listing(self) -> Iterator[tuple[dict[str, int], list[int]]]:
        """Yield the labels of each frequency or random pattern, and the places of its masks."""
        patterns: Any = self.patterns
        count, places = patterns.shape[-2], self._places
        if are_varied(patterns):
            for c, k in np.ndindex(patterns.shape[:2]):
                yield {"channel": c + 1, "pattern": k + 1}, list(c * places.size + places[k])
            return
        if kind_of(patterns) in ("stored", "multiscale"):
            yield from (({"pattern": k + 1}, list(places[k])) for k in range(count))
            return
        phases = 2 if patterns.kind == "fourier" else 1
        for k in range(0, count, phases):
            u, v = patterns.frequencies[k].tolist()
            yield (
                {"u": u, "v": v},
                list(places[k // 2] if self.phases else places[k : k + phases].flat),
            )

    @cached_property
    def _places(self) -> Array:
        """The places of a channel's masks, in a row for each pattern or stepped frequency."""
        count = self.patterns.shape[-2]
        if self.phases:
            return np.arange(count // 2 * self.phases).reshape(-1, self.phases)
        return np.asarray(np.c_[pair_places(count, self.pairs) if self.pairs else np.arange(count)])

    @cached_property
    def _levels(self) -> Array:
        return np.unique(np.asarray(self.patterns))

    @cached_property
    def _are_split(self) -> bool:
        """Whether each mask of a pair lights one sign, which shows -1, 0 and 1 without grey."""
        return bool(self.pairs) and kind_of(self.patterns) == "stored" and len(self._levels) == 3

    def _signed(self, channel: int, index: int) -> Array:
        patterns = of_channel(self.patterns, channel)
        row = np.asarray(patterns[index : index + 1])
        if kind_of(patterns) != "stored":
            return np.asarray(row / patterns.scale)
        low, high = self._levels[[0, -1]]
        pattern: Array = row / (max(high, -low) or 1)
        return 2 * pattern - 1 if low >= 0 else pattern
