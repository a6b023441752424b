"""Keeps bright points, which are as rare in photographs as they are common on a bench."""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, idct
from blockcs.priors.belief import Belief, Denoised, Prior, in_parts, parts_of
from blockcs.priors.canvas import Canvas

_LONE = 4.0  # above the brightest side, in deviations of the noise
_ALIKE = 5.0  # above the neighbours, in their own deviations


def with_points(canvas: Canvas, noisy: Belief, denoised: Denoised, margin: float) -> Denoised:
    """Put back the pixels that a denoiser lowered by more than noise could have raised them.

    ``margin`` is in standard deviations, over the highest that noise reaches in a block.
    """

    def put_back(part: slice) -> None:
        mean, slope = denoised.mean[part], denoised.slope[part]
        taken = idct(noisy.mean[part] - mean, canvas.block)
        highest = math.sqrt(2 * math.log(taken.shape[-1]))
        threshold = (highest + margin) * np.sqrt(noisy.variance[part])
        places = np.nonzero(taken.max(axis=-1) > threshold[..., 0])
        if places[0].size:
            is_point = taken[places] > threshold[places]
            mean[places] += dct(taken[places] * is_point, canvas.block)
            slope[places] += is_point.mean(axis=-1, keepdims=True)

    canvas.workers.each(put_back, parts_of(noisy.mean))
    return denoised


def around_points(canvas: Canvas, prior: Prior, noisy: Belief) -> Denoised:
    """Denoise without the lone bright pixels, near which a network would leave the noise."""
    points = in_parts(
        canvas.workers, lambda part: _lone(noisy.part(part), canvas.block), noisy.mean
    )
    places = np.nonzero(points.any(axis=-1))
    if not places[0].size:
        return prior(noisy)
    lone, rest = dct(points[places], canvas.block), noisy.mean.copy()
    rest[places] -= lone
    denoised = prior(Belief(rest, noisy.variance))
    denoised.mean[places] += lone
    denoised.slope[places] += np.mean(points[places] > 0, axis=-1, keepdims=True)
    return denoised


def _lone(noisy: Belief, block: Block) -> Array:
    """The height of each pixel that stands far above neighbours which are alike; else 0."""
    pixels = idct(noisy.mean, block).reshape(-1, *block)
    deviations = np.broadcast_to(np.sqrt(noisy.variance), (*noisy.mean.shape[:2], 1)).reshape(
        -1, 1, 1
    )
    padded = np.pad(pixels, ((0, 0), (1, 1), (1, 1)), "reflect")
    sides = np.maximum(padded[:, :-2, 1:-1], padded[:, 2:, 1:-1])
    np.maximum(sides, np.maximum(padded[:, 1:-1, :-2], padded[:, 1:-1, 2:]), out=sides)
    at, y, x = np.nonzero(pixels - sides > _LONE * deviations)
    down, across = np.delete(np.divmod(np.arange(9), 3), 4, axis=1)[..., None]
    around = padded[at, y + down, x + across]
    heights = pixels[at, y, x] - around.mean(axis=0)
    points = np.zeros_like(pixels)
    points[at, y, x] = heights * (heights > _ALIKE * around.std(axis=0))
    return points.reshape(noisy.mean.shape)
