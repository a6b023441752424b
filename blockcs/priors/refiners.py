"""Networks as priors. Those that were trained inside the loop also see its earlier estimates."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.priors.bandwidth import bandwidth
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas
from blockcs.priors.network import Network, view_of
from blockcs.priors.onnx_model import HINTS
from blockcs.runtime.workers import Workers

_ROUNDS_TOLD_APART = 3
_NETWORK_SHARE = 0.6
_VIEWS = (0, 2, 5, 7, 1, 3, 4, 6)


@dataclass(frozen=True)
class Refiner(Prior):
    """A network that sees the picture turned anew in each round, which averages out its whims."""

    network: Network

    @property
    def has_memory(self) -> bool:
        return bool(self.network.model.hints)

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        band = bandwidth(noisy, canvas)
        told = hints(noisy, history, canvas, band) if self.has_memory else None
        views: tuple[int, ...] = (view_of(history.turn),)
        if told is None and canvas.is_white:
            # New views would keep a plain network from settling. A narrow band is a small
            # picture, which affords several at once.
            views = _VIEWS[: max(int(band**-2), 1)]
        answer = partial(self.network.denoise, workers=canvas.workers, views=views, hints=told)
        return canvas.denoise(answer, noisy, band)


class NonLocalRefiner(Refiner):
    """A network that is helped by grouped patches, which err in other places.

    One that was trained with their estimate is shown it, and any other is blended with it.
    """

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        band = bandwidth(noisy, canvas)
        told = hints(noisy, history, canvas, band) if self.has_memory else None
        return canvas.denoise(
            partial(self._answer, told, canvas.workers, history.turn), noisy, band
        )

    def _answer(
        self, told: Array | None, workers: Workers, turn: int, planes: Array, variance: Array
    ) -> tuple[Array, Array]:
        from blockcs.priors.non_local import FINE, denoise_groups, denoise_non_local

        network = self.network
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
