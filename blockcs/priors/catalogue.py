"""The priors that the option ``prior`` chooses from. Those that need numba load it when used."""

from collections.abc import Callable
from functools import partial
from typing import Literal

from blockcs.arrays import Array
from blockcs.priors.base import ImagePrior, Prior
from blockcs.priors.belief import Belief, Denoised
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.canvas import Canvas
from blockcs.priors.custom import denoise_with
from blockcs.priors.network import Network, view_of
from blockcs.priors.onnx_model import HINTS
from blockcs.priors.refiners import PLAIN_ROUNDS, NonLocalRefiner, Refiner

PriorName = Literal["learned", "best", "block-dct", "sliding-dct", "non-local"]
Function = Callable[[Array, float], Array]

_STEEPEST_TILT = 0.25
_VIEWS = (0, 2, 5, 7, 1, 3, 4, 6)


class PlainNetwork(ImagePrior):
    """A network that knows only the picture and its noise."""

    cheaper, tolerance, rounds, last_level = BlockDCT(), 0.035, PLAIN_ROUNDS, Refiner.last_level

    def __init__(self, network: Network) -> None:
        self.network = network

    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        # A new view in each round averages out the network's whims, but would keep message passing
        # from settling. There a narrow band is a small picture, which affords several at once.
        views = _VIEWS[: max(int(band**-2), 1)] if canvas.is_white else (view_of(turn),)
        return self.network.denoise(planes, variance, canvas.workers, views=views)


class SlidingDCT(ImagePrior):
    """Shrinks overlapping 8x8 DCTs."""

    cheaper = BlockDCT()

    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        from blockcs.priors.sliding_dct import denoise_sliding

        # Near the band's edge, high frequencies are more often noise than low ones are.
        tilt = _STEEPEST_TILT / max(band, 1) ** 3
        return denoise_sliding(planes, variance, canvas.workers, tilt=tilt)


class NonLocal(ImagePrior):
    """Shrinks groups of similar patches."""

    cheaper = SlidingDCT()

    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        from blockcs.priors.non_local import denoise_non_local

        return denoise_non_local(planes, variance, canvas.workers)


class UsersFunction(Prior):
    """It is promised the whole image, so no band is cut."""

    cheaper = SlidingDCT()

    def __init__(self, function: Function) -> None:
        self.function = function

    def denoise(self, noisy: Belief, canvas: Canvas, turn: int) -> Denoised:
        return canvas.denoise(partial(denoise_with, self.function, canvas), noisy)


_NAMED: dict[str, Callable[[], Prior]] = {
    "learned": Refiner.shipped,
    "best": NonLocalRefiner.shipped,
    "block-dct": BlockDCT,
    "sliding-dct": SlidingDCT,
    "non-local": NonLocal,
}


def prior_of(choice: PriorName | Network | Function) -> Prior:
    """The prior for a value of the option."""
    if isinstance(choice, str):
        return _NAMED[choice]()
    if not isinstance(choice, Network):
        return UsersFunction(choice)
    if not choice.model.hints:
        return PlainNetwork(choice)
    return (Refiner if choice.model.hints == HINTS else NonLocalRefiner).shipped(choice)
