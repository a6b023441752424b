"""Denoises channels along their principal axes, where a few planes hold nearly all the detail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from blockcs.arrays import Array
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.canvas import Canvas
from blockcs.runtime.workers import IN_PLACE

COLOURS = 3
_FAINT = 1.05  # a plane's energy over that of errors alone, below which the cheapest prior will do
_LOUD = 16.0  # the most that a frequency counts, since the lowest few leak into every plane


@dataclass(frozen=True)
class AlongAxes(Prior):
    """Each channel is first scaled by its error, so that the planes' errors are independent too."""

    prior: Prior

    def denoise(self, noisy: Belief, canvas: Canvas, turn: int) -> Denoised:
        levels = np.exp(np.log(noisy.variance).mean(axis=0) / 2)
        gains = (np.median(levels) / levels).astype(np.float32)
        even = Belief(noisy.mean * gains, noisy.variance * np.square(gains))
        axes = _principal_axes(even)
        shares = np.square(axes)
        planes = Belief(axes @ even.mean, shares @ even.variance)
        if len(axes) == COLOURS:
            mean, divergence = self.prior.denoise(planes, replace(canvas, rotation=axes), turn)
        else:
            mean, divergence = self._one_by_one(planes, canvas, turn)
        return Denoised(axes.T @ mean / gains, shares.T @ divergence)

    def _one_by_one(self, planes: Belief, canvas: Canvas, turn: int) -> Denoised:
        energies = np.minimum(np.square(planes.mean) / planes.variance, _LOUD).mean(axis=(0, 2))
        edge = (1 + (len(energies) / planes.mean[:, 0].size) ** 0.5) ** 2  # Marchenko and Pastur's
        priors = [self.prior if energy > _FAINT * edge else BlockDCT() for energy in energies]
        unit = len(priors) ** 0.5  # the first plane adds up the channels' light
        dimmed = Belief(planes.mean / unit, planes.variance / unit**2)
        mean, divergence = Apart(priors).denoise(dimmed, canvas, turn)
        return Denoised(mean * unit, divergence)


@dataclass(frozen=True)
class Apart(Prior):
    """Each channel as a grey picture, with a prior of its own."""

    priors: Sequence[Prior]

    def denoise(self, noisy: Belief, canvas: Canvas, turn: int) -> Denoised:
        def denoise_channel(index: int) -> Denoised:
            channel = Belief(noisy.mean[:, [index]], noisy.variance[:, [index]])
            return self.priors[index].denoise(channel, replace(canvas, workers=IN_PLACE), turn)

        answers = canvas.workers.each(denoise_channel, range(len(self.priors)))
        return Denoised._make(np.concatenate(field, 1) for field in zip(*answers, strict=True))


def _principal_axes(noisy: Belief) -> Array:
    """As rows. Each frequency above the errors has one vote, or the lowest few would decide."""
    energy = np.sum(np.square(noisy.mean) + noisy.variance, axis=1, keepdims=True)
    votes = np.moveaxis(noisy.mean / np.sqrt(energy), 1, 0).reshape(noisy.mean.shape[1], -1)
    axes = np.linalg.eigh((votes @ votes.T).astype(np.float64))[1].T[::-1]
    signs = np.where(axes @ noisy.mean[..., 0].sum(axis=0) < 0, -1, 1)  # so that light is positive
    return np.asarray(axes * signs[:, None], np.float32)
