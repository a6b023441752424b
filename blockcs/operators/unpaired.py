"""Named patterns as a display shows them: masks of 0 to 1, without their negatives."""

from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.fast import FastPatterns


class UnpairedPatterns(FastPatterns):
    """The masks ``(scale + named) / 2``, which run from 0 to the ``scale`` of ``named``."""

    kind = "unpaired"

    def __init__(self, named: FastPatterns) -> None:
        self.named, pixels = named, named.shape[1]
        super().__init__(named.block, len(named), named.scale)
        sums = named.forward(np.ones((1, pixels)))[0]
        squares = self.scale**2 * pixels + 2 * self.scale * sums + named.energies
        self.energies = squares.clip(0) / 4

    def __getitem__(self, chosen: Array | slice) -> "UnpairedPatterns":
        return UnpairedPatterns(self.named[chosen])

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        matrix = np.asarray(self.named, dtype)
        matrix += self.scale
        matrix /= 2
        return matrix

    def signed(self) -> FastPatterns:
        return self.named.with_scale(self.scale / 2)

    def fields(self) -> dict[str, Any]:
        return self.named.fields() | {"format_version": 3, "is_unpaired": True}

    def with_scale(self, scale: float) -> "UnpairedPatterns":
        return UnpairedPatterns(self.named.with_scale(scale))

    def twins(self) -> tuple[Array, Array]:
        names, signs = self.named.twins()
        return 2 * names + (signs < 0), np.ones(len(self))

    def forward(self, blocks: Array) -> Array:
        light = self.scale * blocks.sum(axis=-1, keepdims=True)
        return np.asarray((light + self.named.forward(blocks)) / 2)

    def backward(self, readings: Array) -> Array:
        total = self.scale * readings.sum(axis=-1, keepdims=True)
        return np.asarray((total + self.named.backward(readings)) / 2)
