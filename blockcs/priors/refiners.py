"""Networks that were trained inside the loop, and that see its earlier estimates."""

from functools import partial
from typing import Self

import numpy as np

from blockcs.arrays import Array
from blockcs.priors.bandwidth import bandwidth
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.canvas import Canvas
from blockcs.priors.network import Network, view_of
from blockcs.priors.onnx_model import HINTS
from blockcs.runtime.workers import Workers

PLAIN_ROUNDS = 5
_ROUNDS_TOLD_APART = 3
_NETWORK_SHARE = 0.6


class Refiner(Prior):
    """A network for each kind of error. It sees the picture turned or mirrored anew in each round,
    and so averages out its own whims."""

    cheaper: Prior = BlockDCT()
    tolerance, rounds, last_level, needs_hedge = 0.04, 4, 0.3, False
    has_memory = True
    _white_file = "recurrent"

    def __init__(self, white: Network, coloured: Network, plain: Network | None = None) -> None:
        self._white, self._coloured, self._plain = white, coloured, plain

    @classmethod
    def shipped(cls, own: Network | None = None) -> Self:
        """A user's own takes the place of its kind. One for coloured errors then runs in noise
        too, unless it is a copy of the shipped one, which was not trained for that."""
        white, coloured, plain = map(Network.shipped, (cls._white_file, "unrolled", "learned"))
        if own is None or own.model.content == coloured.model.content:
            return cls(white, coloured, plain)
        return cls(own, coloured, plain) if own.serves(is_white=True) else cls(white, own)

    def in_noise(self) -> Prior:
        """The plain denoiser. Training teaches a network to tell noise from texture by how the
        simulated ones look, and on real sensors and on gravel it then gets either wrong."""
        if self._plain is None:
            return self
        plain = type(self)(self._white, self._plain)
        plain.rounds, plain.needs_hedge = PLAIN_ROUNDS, True
        return plain

    def denoise(self, noisy: Belief, canvas: Canvas, turn: int) -> Denoised:
        unmoved = History(np.zeros((3, *noisy.mean.shape), np.float32), 0.0, 0)
        return self.refine(noisy, unmoved, canvas, turn)

    def refine(self, noisy: Belief, history: History, canvas: Canvas, turn: int) -> Denoised:
        band = bandwidth(noisy, canvas.block) if canvas.is_white else 1
        network = self._white if canvas.is_white else self._coloured
        told = hints(noisy, history, canvas, band) if network.model.hints else None
        answer = partial(self._answer, network, told, canvas.workers, turn)
        return canvas.denoise(answer, noisy, band)

    def _answer(
        self,
        network: Network,
        told: Array | None,
        workers: Workers,
        turn: int,
        planes: Array,
        variance: Array,
    ) -> tuple[Array, Array]:
        return network.denoise(planes, variance, workers, views=(view_of(turn),), hints=told)


class NonLocalRefiner(Refiner):
    """With the help of grouped patches, which err elsewhere. A network that was trained with
    their estimate is shown it, and any other is blended with it."""

    tolerance, most_rounds = 0.02, 6
    _white_file = "large"

    def __init__(self, white: Network, coloured: Network, plain: Network | None = None) -> None:
        super().__init__(white, coloured, plain)
        self.cheaper = Refiner.shipped()

    def _answer(
        self,
        network: Network,
        told: Array | None,
        workers: Workers,
        turn: int,
        planes: Array,
        variance: Array,
    ) -> tuple[Array, Array]:
        from blockcs.priors.non_local import FINE, denoise_groups, denoise_non_local

        if told is None or network.model.hints == HINTS:
            views = view_of(2 * turn), view_of(2 * turn + 1)
            guide = partial(network.denoise, views=views, hints=told)
            return denoise_non_local(
                planes, variance, workers, guide=guide, guide_share=_NETWORK_SHARE, grouping=FINE
            )
        *earlier, last, first, share, done = told
        grouped = denoise_groups(planes, variance, planes + last, workers, FINE)
        apart = last if grouped is None else grouped[0] - planes
        told = np.stack([*earlier, last, first, apart, share, done])
        return network.denoise(planes, variance, workers, views=(view_of(turn),), hints=told)


def hints(noisy: Belief, history: History, canvas: Canvas, band: float = 1) -> Array:
    """(5, channels, height, width): the three differences, the noise's share of the level, and
    how many rounds are done, from 0 for none to 1."""
    share = canvas.spread(history.noise / (noisy.variance + history.noise), band)
    done = np.full_like(share, min(history.rounds / _ROUNDS_TOLD_APART, 1))
    return np.stack([*(canvas.picture(rows, band) for rows in history.differences), share, done])
