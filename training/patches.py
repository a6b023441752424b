"""Batches of clean and noisy patches, with noise like that which the solver shows its prior."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from PIL import Image
from scipy import ndimage

from training.scenes import KINDS, Picture, log_uniform

SIDE = 80
_DEVIATIONS = (0.008, 0.25)
_BLOCK_SIDES = (16, 32, 32, 33)


class Batch(NamedTuple):
    """Arrays of (patches, 1, side, side)."""

    clean: Picture
    noisy: Picture
    sigma: Picture


@dataclass(frozen=True)
class Patches:
    """Cuts patches from photographs, and a share of them from synthetic scenes."""

    photographs: Sequence[Picture]
    scenes: Sequence[Picture]
    synthetic_share: float

    @classmethod
    def of(
        cls, rng: Generator, pictures: Sequence[Picture], scenes: int, synthetic_share: float
    ) -> "Patches":
        """Each picture is also kept at smaller sizes, where its detail is denser."""
        photographs = [
            _resized(picture, scale)
            for picture in pictures
            for scale in (1, 1, 0.75, 0.5, 0.33)
            if min(picture.shape) * scale >= SIDE
        ]
        kinds = rng.choice(len(KINDS), scenes, p=list(KINDS.values()))
        return cls(photographs, [list(KINDS)[kind](rng) for kind in kinds], synthetic_share)

    def batch(self, rng: Generator, count: int) -> Batch:
        """``count`` patches, each with a noise level of its own."""
        clean = np.stack([self.patch(rng) for _ in range(count)])
        sigma = np.stack([_deviations(rng, patch) for patch in clean])
        noisy = clean + sigma * rng.standard_normal(clean.shape, np.float32)
        return Batch(clean[:, None], noisy[:, None], sigma[:, None])

    def patch(self, rng: Generator, side: int = SIDE) -> Picture:
        """A clean one."""
        if rng.random() < self.synthetic_share:
            patch = _cut(rng, self.scenes[int(rng.integers(len(self.scenes)))], side)
            patch = patch * rng.choice([-1, 1])
        else:
            # The busier of two, since a clear sky teaches little.
            pair = (self._photographed(rng, side) for _ in range(2))
            patch = max(pair, key=lambda patch: float(patch.std()) * rng.random())
            patch = patch * rng.choice([-1, 1, 1, 1])  # a colour difference has either sign
        patch = np.rot90(patch.T if rng.random() < 0.5 else patch, int(rng.integers(4)))
        return np.array(patch, np.float32)

    def _photographed(self, rng: Generator, side: int) -> Picture:
        """As it is, or turned and enlarged, as through a lens that is softer than the pixels."""
        picture = self.photographs[int(rng.integers(len(self.photographs)))]
        if rng.random() < 0.6 or min(picture.shape) < 2 * side:
            return _cut(rng, picture, side)
        zoom = log_uniform(rng, 1, 2.4)
        turned = Image.fromarray(_cut(rng, picture, 2 * side))
        if rng.random() < 0.5:
            turned = turned.rotate(rng.uniform(0, 90), Image.Resampling.BICUBIC)
        near, far = side - side / zoom / 2, side + side / zoom / 2
        box = (near, near, far, far)
        patch = np.asarray(turned.resize((side, side), Image.Resampling.LANCZOS, box))
        film = ndimage.gaussian_filter(rng.standard_normal(patch.shape), rng.uniform(0, 0.6))
        return np.asarray(patch + log_uniform(rng, 0.001, 0.02) * film, np.float32)


def _resized(picture: Picture, scale: float) -> Picture:
    if scale == 1:
        return picture
    height, width = (round(side * scale) for side in picture.shape)
    return np.asarray(Image.fromarray(picture).resize((width, height), Image.Resampling.LANCZOS))


def _cut(rng: Generator, picture: Picture, side: int) -> Picture:
    if lacking := max(side - min(picture.shape), 0):
        picture = np.pad(picture, (0, lacking), "symmetric")
    top, left = (rng.integers(length - side + 1) for length in picture.shape)
    return picture[top : top + side, left : left + side]


def _deviations(rng: Generator, patch: Picture) -> Picture:
    """One level, or one for each block, and then higher where the block is busier."""
    level = log_uniform(rng, *_DEVIATIONS)
    if rng.random() < 0.3:
        return np.full(patch.shape, level, np.float32)
    side = rng.choice(_BLOCK_SIDES)
    down, along = ((np.arange(SIDE) + rng.integers(side)) // side for _ in range(2))
    blocks = down[:, None] * (along[-1] + 1) + along
    edges = np.hypot(*np.gradient(patch)).ravel() ** 2
    detail = np.sqrt(np.bincount(blocks.ravel(), edges) / np.bincount(blocks.ravel())) + 0.003
    factors = (detail / detail.mean()) ** rng.uniform(0, 1)
    factors *= np.exp(rng.normal(0, rng.uniform(0, 0.3), factors.shape))
    return np.asarray(level * factors[blocks], np.float32)
