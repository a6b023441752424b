"""Which priors run, and for how long: the policy behind each value of the option ``prior``."""

import sys
from collections.abc import Iterator
from typing import Literal, NamedTuple

import numpy as np

from blockcs.priors.base import Prior
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.custom import Function, UsersFunction
from blockcs.priors.network import Network
from blockcs.priors.onnx_model import HINTS
from blockcs.priors.plain import NonLocal, SlidingDCT
from blockcs.priors.refiners import NonLocalRefiner, Refiner

PriorName = Literal["learned", "best", "block-dct", "sliding-dct", "non-local"]

MOST_ROUNDS = 40
FIRST_LEVEL = 4.0
_HAND_OVER = 0.05  # the tolerance of a prior that a dearer one follows


class Stage(NamedTuple):
    """Some rounds with one prior."""

    prior: Prior
    rounds: int = sys.maxsize
    tolerance: float = -np.inf  # it ends once a round moves the image by this share of its error
    last_level: float = FIRST_LEVEL

    @property
    def levels(self) -> Iterator[float]:
        """The variance of each round of plug-and-play, over the LMMSE estimate's error."""
        fall = (self.last_level / FIRST_LEVEL) ** (1 / max(self.rounds - 1, 1))
        return (FIRST_LEVEL * fall**done for done in range(self.rounds))


class Schedule(NamedTuple):
    """The stages for each kind of step."""

    passing: list[Stage]  # of message passing, the cheapest first
    plugged: Stage  # of plug-and-play
    noisy: Stage  # the same, where much of the error is noise

    def limited(self, most_rounds: int, tolerance: float | None = None) -> "Schedule":
        """Return the schedule under the user's limit on rounds and last stage's tolerance."""
        *passing, plugged, noisy = (
            stage._replace(rounds=min(stage.rounds, most_rounds))
            for stage in (*self.passing, self.plugged, self.noisy)
        )
        if tolerance is not None:
            passing[-1] = passing[-1]._replace(tolerance=tolerance)
        return Schedule(passing, plugged, noisy)


def schedule_of(choice: PriorName | Network | Function) -> Schedule:
    """Return the schedule for a value of the option ``prior``."""
    cheapest = Stage(BlockDCT(), tolerance=0.5)
    if choice == "block-dct":
        return _classical(BlockDCT(), [], 0.2)
    if choice == "sliding-dct":
        return _classical(SlidingDCT(), [cheapest])
    if choice == "non-local" or callable(choice):
        prior = UsersFunction(choice) if callable(choice) else NonLocal()
        return _classical(prior, [cheapest, Stage(SlidingDCT(), tolerance=_HAND_OVER)])
    own = choice if isinstance(choice, Network) else None
    if own and not own.model.hints:
        plain = _plugged(Refiner(own))
        return Schedule([cheapest, Stage(plain.prior, tolerance=0.035)], plain, plain)
    is_best = choice == "best" or bool(own and own.model.hints > HINTS)
    kind, name = (NonLocalRefiner, "large") if is_best else (Refiner, "recurrent")
    # Training through the loop teaches a network to tell noise from texture by how the simulated
    # ones look. On real sensors and on gravel it gets either wrong, so in noise the plain one runs.
    passing, plugged, noisy = map(Network.shipped, (name, "unrolled", "learned"))
    if own and own.model.gives_slope:
        passing = own
    elif own and own.model.content != plugged.model.content:
        plugged = noisy = own
    stages = [cheapest, Stage(kind(passing), tolerance=0.04)]
    if is_best:
        default = Stage(Refiner(Network.shipped("recurrent")), tolerance=_HAND_OVER)
        stages = [cheapest, default, Stage(kind(passing), 6, 0.02)]
    trained = _plugged(kind(plugged))._replace(rounds=4)
    return Schedule(stages, trained, trained if noisy is own else _plugged(kind(noisy)))


def _classical(prior: Prior, cheaper: list[Stage], tolerance: float = 0.006) -> Schedule:
    plugged = Stage(prior, 7, last_level=0.08)
    return Schedule([*cheaper, Stage(prior, tolerance=tolerance)], plugged, plugged)


def _plugged(network: Prior) -> Stage:
    return Stage(network, 5, last_level=0.3)
