"""Lets the data choose how channels help one another: by their axes, by motion, or not at all."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.limits import COLOURS
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, History
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.canvas import Canvas
from blockcs.priors.coupled.axes import AlongAxes, Apart

_TRIED_FRAMES = 4  # since the flow is dear, and wasted on a stack of bands
_SMALLEST_FILM = 16  # pixels a side

_MOTION_COST = 3.0


class Coupling(NamedTuple):
    """A way to denoise all the channels."""

    around: Callable[[Prior], Prior]  # from a prior on one picture
    cost: float = 1.0  # of a round, which must gain as much more to be worth running


def choose(canvas: Canvas, noisy: Belief, estimates: Array | None) -> Coupling:
    """The one with the least risk around the cheapest prior. Motion needs ``estimates``."""
    count = noisy.mean.shape[1]

    def apart(prior: Prior) -> Prior:
        return Apart([prior] * count)

    couplings = [Coupling(apart), Coupling(AlongAxes)]
    risks = [_risks(canvas, coupling.around(BlockDCT()), noisy) for coupling in couplings]
    best = int(np.argmin(np.mean(risks, axis=1)))
    if estimates is None or count == COLOURS or min(estimates.shape[1:]) < _SMALLEST_FILM:
        return couplings[best]

    from blockcs.priors.coupled.flow import Flows  # slow to import
    from blockcs.priors.coupled.motion import AlongMotion

    flows = Flows(estimates)
    tried = np.unique(((np.arange(_TRIED_FRAMES) + 0.5) * count / _TRIED_FRAMES).astype(int))
    moving = _risks(canvas, AlongMotion(BlockDCT(), flows, tried.tolist()), noisy)
    if moving[tried].mean() < risks[best][tried].mean():
        return Coupling(partial(AlongMotion, flows=flows, frames=range(count)), _MOTION_COST)
    return couplings[best]


def _risks(canvas: Canvas, prior: Prior, noisy: Belief) -> Array:
    """Stein's unbiased estimate of each channel's squared error, over that of its input."""
    mean, divergence, _ = prior.denoise(noisy, canvas, History.blank(noisy))
    misses = np.mean(np.square(mean - noisy.mean), axis=-1, keepdims=True) / noisy.variance
    return np.asarray(np.mean(misses + 2 * divergence - 1, axis=(0, 2)))
