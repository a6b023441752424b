"""Networks that were trained inside the loop, and that see its earlier estimates."""

from collections.abc import Callable
from functools import partial
from typing import Self

import numpy as np

from blockcs.arrays import Array
from blockcs.priors.bandwidth import bandwidth
from blockcs.priors.base import Prior, PriorWithMemory
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.canvas import Canvas
from blockcs.priors.network import Network, view_of
from blockcs.runtime.workers import Workers

Denoiser = Callable[..., tuple[Array, Array]]

PLAIN_ROUNDS = 5
_ROUNDS_TOLD_APART = 3
_NETWORK_SHARE = 0.6


class Refiner(PriorWithMemory):
    """A network for each kind of error. It sees the picture turned or mirrored anew in each round,
    and so averages out its own whims."""

    cheaper: Prior = BlockDCT()
    tolerance, rounds, last_level, needs_hedge = 0.04, 4, 0.3, False

    def __init__(self, white: Network, coloured: Network) -> None:
        self._networks = {True: white, False: coloured}

    @classmethod
    def shipped(cls, own: Network | None = None) -> Self:
        """A user's own takes the place of its kind: only message passing needs a slope."""
        white, coloured = Network.shipped("recurrent"), Network.shipped("unrolled")
        if own is None:
            return cls(white, coloured)
        return cls(own, coloured) if own.model.gives_slope else cls(white, own)

    def in_noise(self) -> Prior:
        """The plain denoiser. Training teaches a network to tell noise from texture by how the
        simulated ones look, and on real sensors and on gravel it then gets either wrong."""
        if self._networks[False].model.content != Network.shipped("unrolled").model.content:
            return self
        plain = type(self)(self._networks[True], Network.shipped("learned"))
        plain.rounds, plain.needs_hedge = PLAIN_ROUNDS, True
        return plain

    def refine(self, noisy: Belief, history: History, canvas: Canvas, turn: int) -> Denoised:
        band = bandwidth(noisy, canvas.block) if canvas.is_white else 1
        chosen = self._networks[canvas.is_white]
        told = hints(noisy, history, canvas, band) if chosen.model.takes_hints else None
        network = partial(chosen.denoise, hints=told)
        return canvas.denoise(partial(self._answer, network, canvas.workers, turn), noisy, band)

    def _answer(
        self, network: Denoiser, workers: Workers, turn: int, planes: Array, variance: Array
    ) -> tuple[Array, Array]:
        return network(planes, variance, workers, views=(view_of(turn),))


class BlendedRefiner(Refiner):
    """On two views in each round, and blended with grouped patches, which err elsewhere."""

    # The network never met this blend in training, and after more rounds it trusts it too much.
    tolerance, most_rounds = 0.02, 6

    def __init__(self, white: Network, coloured: Network) -> None:
        super().__init__(white, coloured)
        self.cheaper = Refiner(white, coloured)

    def _answer(
        self, network: Denoiser, workers: Workers, turn: int, planes: Array, variance: Array
    ) -> tuple[Array, Array]:
        from blockcs.priors.non_local import FINE, denoise_non_local

        guide = partial(network, views=(view_of(2 * turn), view_of(2 * turn + 1)))
        return denoise_non_local(
            planes, variance, workers, guide=guide, guide_share=_NETWORK_SHARE, grouping=FINE
        )


def hints(noisy: Belief, history: History, canvas: Canvas, band: float = 1) -> Array:
    """(5, channels, height, width): the three differences, the noise's share of the level, and
    how many rounds are done, from 0 for none to 1."""
    share = canvas.spread(history.noise / (noisy.variance + history.noise), band)
    done = np.full_like(share, min(history.rounds / _ROUNDS_TOLD_APART, 1))
    return np.stack([*(canvas.picture(rows, band) for rows in history.differences), share, done])
