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
from blockcs.priors.network import Network
from blockcs.priors.unrolled import Unrolled

PriorName = Literal["learned", "best", "block-dct", "sliding-dct", "non-local"]
Function = Callable[[Array, float], Array]

_STEEPEST_TILT = 0.25
_VIEWS = (0, 2, 5, 7, 1, 3, 4, 6)


class Learned(ImagePrior):
    """A network."""

    cheaper, tolerance, rounds, last_level = BlockDCT(), 0.035, 5, 0.3

    def __init__(self, network: Network | None = None) -> None:
        """One that was trained through the loop serves only where the errors are not white."""
        self._own = network
        self.network = network if network and not network.model.takes_hints else Network.shipped()

    def on_schedule(self, is_noisy: bool = False) -> Prior:
        if self._own:
            return self if self._own is self.network else Unrolled(self._own)
        # The shipped one trusts the noise that was found, which real readings can belie.
        return self if is_noisy else Unrolled(Network.shipped("unrolled"))

    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        # A new view in each round averages out the network's whims, but would keep message passing
        # from settling. There a narrow band is a small picture, which affords several at once.
        views = _VIEWS[: max(int(band**-2), 1)] if canvas.is_white else (3 * turn % 8,)
        return self.network.denoise(planes, variance, canvas.workers, views=views)


class Best(ImagePrior):
    """The network on four views, blended evenly with grouped patches, which err elsewhere."""

    tolerance, last_level = 0.015, Learned.last_level

    def __init__(self) -> None:
        self.cheaper = self._learned = Learned()

    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        from blockcs.priors.non_local import FINE, denoise_non_local

        guide = partial(self._learned.network.denoise, views=_VIEWS[:4])
        return denoise_non_local(
            planes, variance, canvas.workers, guide=guide, guide_share=0.5, grouping=FINE
        )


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
    "learned": Learned,
    "best": Best,
    "block-dct": BlockDCT,
    "sliding-dct": SlidingDCT,
    "non-local": NonLocal,
}


def prior_of(choice: PriorName | Network | Function) -> Prior:
    """The prior for a value of the option."""
    if isinstance(choice, str):
        return _NAMED[choice]()
    return Learned(choice) if isinstance(choice, Network) else UsersFunction(choice)
