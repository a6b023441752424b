"""Denoises channels along their principal axes, where a few planes hold nearly all the detail."""

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import scipy

from blockcs.arrays import Array, principal_axes, running_sum
from blockcs.operators.blocks import dct, idct
from blockcs.operators.limits import COLOURS
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.canvas import Canvas
from blockcs.runtime.workers import IN_PLACE

_FAINT = 1.05  # a plane's energy over that of errors alone, below which the cheapest prior will do
_PATCH = 3  # pixels a side
_FALSE_ALARMS = 0.01  # in a round
_LOUD = 16.0  # the most that a frequency counts, since the lowest few leak into every plane


@dataclass(frozen=True)
class AlongAxes(Prior):
    """Each channel is first scaled by its error, so that the planes' errors are independent too."""

    prior: Prior

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        levels = np.exp(np.log(noisy.variance).mean(axis=0) / 2)
        gains = (np.median(levels) / levels).astype(np.float32)
        even = Belief(noisy.mean * gains, noisy.variance * np.square(gains))
        axes = _voted_axes(even)
        shares = np.square(axes)
        planes = Belief(axes @ even.mean, shares @ even.variance)
        history = history._replace(differences=axes @ (history.differences * gains))
        if len(axes) == COLOURS:
            answer = self.prior.denoise(planes, replace(canvas, rotation=axes), history)
        else:
            answer = self._one_by_one(planes, canvas, history)
        slopes = None if answer.slopes is None else np.tensordot(shares, answer.slopes, (0, 0))
        denoised = Denoised(axes.T @ answer.mean / gains, shares.T @ answer.divergence, slopes)
        return _with_brief_events(denoised, noisy, canvas)

    def _one_by_one(self, planes: Belief, canvas: Canvas, history: History) -> Denoised:
        energies = np.minimum(np.square(planes.mean) / planes.variance, _LOUD).mean(axis=(0, 2))
        edge = (1 + (len(energies) / planes.mean[:, 0].size) ** 0.5) ** 2  # Marchenko and Pastur's
        priors = [self.prior if energy > _FAINT * edge else BlockDCT() for energy in energies]
        unit = len(priors) ** 0.5  # the first plane adds up the channels' light
        dimmed = Belief(planes.mean / unit, planes.variance / unit**2)
        history = History(history.differences / unit, history.noise / unit**2, *history[2:])
        mean, divergence, _ = Apart(priors).denoise(dimmed, canvas, history)
        return Denoised(mean * unit, divergence)


@dataclass(frozen=True)
class Apart(Prior):
    """Each channel as a grey picture, with a prior of its own."""

    priors: Sequence[Prior]

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        alone = replace(canvas, workers=IN_PLACE)

        def denoise_channel(index: int) -> Denoised:
            channel = Belief(noisy.mean[:, [index]], noisy.variance[:, [index]])
            return self.priors[index].denoise(channel, alone, history.channel(index))

        answers = canvas.workers.each(denoise_channel, range(len(self.priors)))
        means, divergences, _ = zip(*answers, strict=True)
        return Denoised(np.concatenate(means, 1), np.concatenate(divergences, 1))


def _with_brief_events(denoised: Denoised, noisy: Belief, canvas: Canvas) -> Denoised:
    """A spark in one frame is spread thin over all the planes, and is taken for their errors.

    But errors are Gaussian. So a patch that has lost more than chance allows gets it back.
    """
    lost = idct(noisy.mean - denoised.mean, canvas.block)
    squares = (np.square(lost) / noisy.variance).reshape(-1, *canvas.block)
    energies = running_sum(running_sum(squares, _PATCH, 1), _PATCH, 2).reshape(lost.shape)
    bar = np.float32(scipy.special.chdtri(_PATCH**2, _FALSE_ALARMS / lost.size))
    if energies.max() <= bar:
        return denoised
    shares = 1 - bar / np.maximum(energies, bar)
    slopes = (
        shares
        + 2 * (shares > 0) * bar * squares.reshape(lost.shape) / np.maximum(energies, bar) ** 2
    )
    mean = denoised.mean + dct(shares * lost, canvas.block)
    return Denoised(mean, denoised.divergence + slopes.mean(-1, keepdims=True), denoised.slopes)


def _voted_axes(noisy: Belief) -> Array:
    """As rows. Each frequency above the errors has one vote, or the lowest few would decide."""
    energy = np.sum(np.square(noisy.mean) + noisy.variance, axis=1, keepdims=True)
    votes = np.moveaxis(noisy.mean / np.sqrt(energy), 1, 0).reshape(noisy.mean.shape[1], -1)
    axes = principal_axes(votes)[1].T
    signs = np.where(axes @ noisy.mean[..., 0].sum(axis=0) < 0, -1, 1)  # so that light is positive
    return np.asarray(axes * signs[:, None], np.float32)
