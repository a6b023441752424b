"""Photographs set in motion, and the snapshots that a camera takes of them."""

from collections.abc import Sequence

import numpy as np
import torch
from torch import Tensor
from torch.nn import functional

from training.scenes import Picture
from training.snapshot.network import Shot

_SCALES = (1, 2, 3)


def at_all_scales(pictures: Sequence[Picture], side: int) -> list[Tensor]:
    """Return the pictures and their reductions, as far as a film of this side can move in them."""
    whole = [torch.from_numpy(picture)[None, None] for picture in pictures]
    reduced = (functional.avg_pool2d(picture, scale) for picture in whole for scale in _SCALES)
    return [picture[0, 0] for picture in reduced if min(picture.shape[2:]) > 2 * side]


def moving(photographs: list[Tensor], rng: np.random.Generator, frames: int, side: int) -> Tensor:
    """Return a film of a background and up to three blobs, each with a smooth motion of its own."""
    axis = torch.arange(side) - side / 2
    grid = torch.stack(torch.meshgrid(axis, axis, indexing="xy"), -1)
    times = (torch.arange(frames) - frames / 2).view(-1, 1, 1, 1)
    film = torch.empty(0)
    for layer in range(1 + rng.integers(4)):
        picture = photographs[rng.integers(len(photographs))]
        top, left = (rng.integers(length - 2 * side) for length in picture.shape)
        crop = picture[top : top + 2 * side, left : left + 2 * side].rot90(int(rng.integers(4)))
        is_still = layer == 0 and rng.random() < 0.4
        # A camera with more frames is pointed at no faster a scene.
        speed = 0 if is_still else 0.3 * 18 ** rng.random() * min(8 / frames, 1) ** 0.5
        swirl = 0.35 * rng.random() * _smooth(2, int(rng.integers(2, 5)), side).permute(1, 2, 0)
        places = grid + speed * (
            times * (torch.randn(2) + swirl) + 0.03 * times**2 * torch.randn(2)
        )
        places += torch.rand(2)
        # A film is often softer than a photograph, by its focus or its lens.
        zoom = 1 if rng.random() < 0.6 else 4 ** rng.random()
        seen = _sampled(crop, places / side / zoom)
        if layer:
            outline = _sampled(_smooth(1, int(rng.integers(3, 9)), side)[0], 1.5 * places / side)
            cover = torch.sigmoid((outline - rng.uniform(0, 0.9)) * rng.uniform(8, 50))
            seen = torch.lerp(film, seen, cover)
        film = seen
    flicker = 1 + 0.003 * rng.normal() * rng.integers(2) * times[..., 0]
    return (film * rng.uniform(0.6, 1.2) * flicker).clamp(0, rng.uniform(1, 1.2))


def shot_of(film: Tensor, rng: np.random.Generator) -> Shot:
    """Return a snapshot of a film, under masks that may slide, blur, leak or have bad pixels."""
    share = 0.5 if rng.random() < 0.75 else rng.uniform(0.2, 0.6)
    masks = (torch.rand_like(film) < share).float()
    if rng.random() < 0.45:
        axis, way = int(rng.integers(2)), int(rng.choice([-1, 1]))
        masks = torch.stack([masks[0].roll(way * frame, axis) for frame in range(len(film))])
    if rng.random() < 0.2:
        for _ in range(rng.integers(1, 4)):
            masks = torch.lerp(masks, functional.avg_pool2d(masks, 3, 1, 1), rng.uniform(0, 0.9))
        masks = torch.lerp(masks / masks.max(), torch.ones(1), 0.35 * rng.random() ** 2)
    if rng.random() < 0.3:
        masks = masks * (torch.rand_like(film[0]) > 0.05 * rng.random())
    noise = 0.0 if rng.random() < 0.7 else 0.35 * rng.random() ** 3
    readings = (masks * film).sum(0, True) + noise * torch.randn_like(film[0])
    # A solver's estimate of the noise is never exact.
    assumed = np.hypot(noise * np.exp(0.15 * rng.normal()), 0.004 * rng.random() ** 2)
    return Shot(readings * masks.any(0, True), masks, torch.full((1, 1, 1), assumed))


def _smooth(channels: int, knots: int, side: int) -> Tensor:
    field = torch.randn(1, channels, knots, knots)
    smooth: Tensor = functional.interpolate(field, side, mode="bicubic", align_corners=True)
    return smooth[0]


def _sampled(picture: Tensor, places: Tensor) -> Tensor:
    frames = picture.expand(len(places), 1, -1, -1)
    return functional.grid_sample(frames, places, "bicubic", "reflection", False)[:, 0]
