"""Denoises each frame of a film after averaging in its neighbours, moved onto it.

What differs between the two, as at an occlusion, is first found by denoising their difference, and
is made good. So the average removes errors, and brings in no ghost.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace

import numpy as np
from scipy.ndimage import gaussian_filter

from blockcs.arrays import Array
from blockcs.operators.blocks import dct, idct
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas, resampled
from blockcs.priors.coupled.flow import Flows
from blockcs.priors.coupled.warp import sampled, splines_of
from blockcs.priors.sliding_dct import denoise_sliding
from blockcs.runtime.workers import IN_PLACE

_WINDOW = 2.0  # pixels: the deviation of the Gaussian over which a mismatch is averaged
_MISMATCH = 0.3  # over the errors' variance: where a neighbour's weight has fallen to 1/e


@dataclass(frozen=True)
class AlongMotion(Prior):
    """A frame still costs one call of the prior, which is told the variance that is left."""

    prior: Prior
    flows: Flows
    frames: Sequence[int]  # those to denoise; the others pass through

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        planes = canvas.planes(idct(noisy.mean, canvas.block))
        variances = canvas.planes(noisy.variance)
        splines = canvas.workers.each(splines_of, planes)
        mean, divergence = noisy.mean.copy(), np.ones_like(noisy.variance)
        plain = vars(replace(canvas, workers=IN_PLACE))

        def denoise_frame(frame: int) -> None:
            fused, variance, own = (
                canvas.blocks(a[None])
                for a in self._fused(frame, planes[frame], splines, variances)
            )
            level, share = (blocks.mean(axis=-1, keepdims=True) for blocks in (variance, own))
            uneven = _Uneven(**plain, variance=variance / level, own=own / share)
            belief = Belief(dct(fused, canvas.block), level)
            past = history.channel(frame)
            past.differences[:] += noisy.mean[:, [frame]] - belief.mean
            mean[:, [frame]], slope, _ = self.prior.denoise(belief, uneven, past)
            divergence[:, [frame]] = slope * share

        canvas.workers.each(self.flows.onward, self.frames)  # first, or two workers find the same
        canvas.workers.each(denoise_frame, self.frames)
        return Denoised(mean, divergence)

    def _fused(
        self, frame: int, plane: Array, splines: list[Array], variances: Array
    ) -> tuple[Array, Array, Array]:
        """The weighted mean, its variance, and its derivative by the frame's own pixels."""
        variance = variances[frame]
        total, spread = plane.copy(), variance.copy()
        weights, own = np.ones((2, *plane.shape), np.float32)
        for other, places in self.flows.neighbours(frame).items():
            moved = sampled(splines[other], places)
            theirs = variances[other]
            theirs = sampled(theirs, places) if np.ptp(theirs) else theirs
            (change,), (slope,) = denoise_sliding(
                (plane - moved)[None], (variance + theirs)[None], IN_PLACE
            )
            mismatch = gaussian_filter(np.square(change), _WINDOW)
            weight = variance / theirs * np.exp(-mismatch / (_MISMATCH * variance))
            for along, side in zip(places, plane.shape, strict=True):
                weight *= np.abs(along - (side - 1) / 2) <= side / 2
            total += weight * (moved + change)
            spread += np.square(weight) * theirs
            own += weight * slope
            weights += weight
        return total / weights, spread / np.square(weights), own / weights


@dataclass(frozen=True, kw_only=True)
class _Uneven(Canvas):
    """A canvas whose pixels differ within a block. Both maps are over their block's mean."""

    variance: Array
    own: Array  # the share of a pixel that is the frame's own

    def denoise(
        self,
        denoiser: Callable[[Array, Array], tuple[Array, Array]],
        noisy: Belief,
        band: float = 1,
    ) -> Denoised:
        def denoise_unevenly(planes: Array, variance: Array) -> tuple[Array, Array]:
            spread, own = (
                resampled(self.planes(a), planes.shape[1:]) for a in (self.variance, self.own)
            )
            denoised, slope = denoiser(planes, variance * spread)
            return denoised, slope * own

        return super().denoise(denoise_unevenly, noisy, band)
