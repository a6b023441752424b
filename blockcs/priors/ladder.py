"""The priors by name, each after the cheaper ones that give it a start."""

import itertools
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from typing import Literal, NamedTuple

from blockcs.arrays import Array
from blockcs.priors.belief import Belief, Denoised, Prior
from blockcs.priors.block_dct import denoise_blocks
from blockcs.priors.canvas import Canvas, PlaneDenoiser
from blockcs.priors.custom import denoise_with
from blockcs.priors.network import Network
from blockcs.priors.points import around_points, with_points
from blockcs.priors.reach import reach

PriorName = Literal["learned", "best", "block-dct", "sliding-dct", "non-local"]
PriorChoice = PriorName | Network | Callable[[Array, float], Array]

_STEEPEST_TILT = 0.25
# For bright points. A network takes nearly all the noise away, and so its peaks too.
_MARGIN, _NETWORK_MARGIN = 0.5, 1.1
_LEAST_REACH_FOR_POINTS = 0.35  # with fewer readings, only lone points are believed
_VIEWS = (0, 2, 5, 7, 1, 3, 4, 6)
_NETWORK_SHARE = 0.5  # of best; grouped patches err in other places than the network does
_LEARNED_TOLERANCE, _BEST_TOLERANCE = 0.035, 0.015


def is_a_network(choice: PriorChoice) -> bool:
    """Whether it is, or holds, a trained network."""
    return choice in ("learned", "best") or isinstance(choice, Network)


class Rung(NamedTuple):
    """A prior is done once a round moves the image by a share of its error."""

    prior: Prior
    tolerance: float  # that share if it is the last...
    hand_over: float  # ...and if a dearer one follows


@dataclass(frozen=True)
class Ladder:
    """The priors work on channels mixed by ``rotation``, and on pixels over ``level``."""

    canvas: Canvas
    rotation: Array
    level: float
    errors_are_white: bool

    def up_to(self, choice: PriorChoice) -> list[Rung]:
        """Cheapest first."""
        blocks = Rung(partial(denoise_blocks, self.canvas), 0.2, 0.5)
        if choice == "block-dct":
            return [blocks]
        if is_a_network(choice):
            network = choice if isinstance(choice, Network) else Network.shipped()
            rungs = [
                blocks,
                Rung(
                    partial(self._learned, network, itertools.count(0, 3)), _LEARNED_TOLERANCE, 0.05
                ),
            ]
            return rungs + [Rung(partial(self._best, network), _BEST_TOLERANCE, 0)] * (
                choice == "best"
            )
        rungs = [blocks, Rung(self._sliding, 0.006, 0.05)]
        if choice == "non-local":
            rungs.append(Rung(self._non_local, 0.006, 0))
        if callable(choice):
            own = partial(denoise_with, choice, self.rotation, self.level, self.errors_are_white)
            rungs.append(Rung(partial(self.canvas.denoise, own), 0.006, 0))
        return rungs

    def _learned(self, network: Network, turns: Iterator[int], noisy: Belief) -> Denoised:
        # A new view in each round averages out the network's whims, but would keep message passing
        # from settling. There a narrow band is a small picture, which affords several at once.
        share, views = self._reach(noisy), [next(turns) % 8]
        if self.errors_are_white:
            views = list(_VIEWS[: max(int(1 / share**2), 1)])
        return self._by_network(share, partial(network.denoise, views=views), noisy)

    def _best(self, network: Network, noisy: Belief) -> Denoised:
        from blockcs.priors.non_local import FINE, denoise_non_local  # loads numba

        guide = partial(network.denoise, views=_VIEWS[:4])
        both = partial(denoise_non_local, guide=guide, guide_share=_NETWORK_SHARE, grouping=FINE)
        return self._by_network(self._reach(noisy), both, noisy)

    def _by_network(self, share: float, denoiser: PlaneDenoiser, noisy: Belief) -> Denoised:
        prior = partial(self._within, share, denoiser, margin=_NETWORK_MARGIN)
        if share < _LEAST_REACH_FOR_POINTS:
            prior = partial(self.canvas.denoise_band, denoiser, share)
        return around_points(self.canvas, prior, noisy)

    def _sliding(self, noisy: Belief) -> Denoised:
        from blockcs.priors.sliding_dct import denoise_sliding  # loads numba

        share = self._reach(noisy)
        # Near the edge of reach, high frequencies are more often noise than low ones are.
        tilt = _STEEPEST_TILT / max(share, 1) ** 3
        return self._within(share, partial(denoise_sliding, tilt=tilt), noisy)

    def _non_local(self, noisy: Belief) -> Denoised:
        from blockcs.priors.non_local import denoise_non_local  # loads numba

        return self._within(self._reach(noisy), denoise_non_local, noisy)

    def _within(
        self, share: float, denoiser: PlaneDenoiser, noisy: Belief, margin: float = _MARGIN
    ) -> Denoised:
        denoised = self.canvas.denoise_band(denoiser, share, noisy)
        return with_points(self.canvas, noisy, denoised, margin)

    def _reach(self, noisy: Belief) -> float:
        return reach(noisy, self.canvas.block) if self.errors_are_white else 1e3
