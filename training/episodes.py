"""Small simulated reconstructions, begun as the solver begins them."""

from collections.abc import Iterable
from dataclasses import dataclass
from functools import cache, lru_cache

import numpy as np
from numpy.random import Generator

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.operators.blocks import idct, to_blocks
from blockcs.priors.network import Network
from blockcs.runtime.workers import IN_PLACE
from blockcs.solvers.image_vamp.driver import Driver
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.image_vamp.schedule import MOST_ROUNDS, PriorName, Schedule, schedule_of
from blockcs.solvers.image_vamp.tile import steps_for
from blockcs.solvers.problem import Problem
from training.cameras import coloured_camera, spoilt, white_camera
from training.patches import Patches

_CAMERAS = 600
_KEPT, _USES = 240, 3


@dataclass(frozen=True)
class Episode:
    """The scene as one plane in the loop's units, and the solver's step for its readings."""

    clean: Array
    step: LinearStep

    def driver(self) -> Driver[LinearStep]:
        """A new one, at the start."""
        return Driver(self.step, self.step.start)

    def error(self, coefficients: Array) -> float:
        """The mean square error of an estimate."""
        planes = self.step.canvas.planes(idct(coefficients, self.step.canvas.block))
        return float(np.mean(np.square(planes - self.clean)))


class Episodes:
    """Draws square ones from a fixed set of cameras, each of which is factorised once."""

    def __init__(
        self, patches: Patches, rng: Generator, side: int = 64, *, is_white: bool = False
    ) -> None:
        self._patches, self._side = patches, side
        self._seeds = rng.integers(2**32, size=_CAMERAS)
        draw = white_camera if is_white else coloured_camera
        self._camera = cache(lambda seed: draw(np.random.default_rng(seed), side))
        self._numbered = lru_cache(2 * _KEPT)(
            lambda number: self.draw_for_refiner(np.random.default_rng([self._seeds[0], number]))
        )

    def draw(self, rng: Generator) -> Episode:
        """The noise and the outliers are found, not told."""
        camera = self._camera(int(rng.choice(self._seeds)))
        clean = self._patches.patch(rng, self._side)[None]
        problem = simulated(rng, camera, clean)
        (step,) = steps_for([problem], solver_schedule("block-dct"), IN_PLACE)
        return Episode((clean / problem.scale).astype(np.float32), step)

    def draw_for_refiner(self, rng: Generator) -> Episode:
        """One that the solver would not leave to the plain denoiser."""
        while getattr((episode := self.draw(rng)).step, "is_noisy", False):
            pass
        return episode

    def replayed(self, rng: Generator, places: Iterable[int]) -> list[Episode]:
        """For places in an endless series, in which each comes a few times: they are dear."""
        return [self._numbered(place // _USES + int(rng.integers(_KEPT))) for place in places]


def simulated(rng: Generator, operator: Operator, clean: Array) -> Problem:
    """The spoilt readings of one square plane."""
    values = operator.forward(to_blocks(clean.astype(np.float64), operator.block))
    values = spoilt(rng, values, float(clean.std()) + 0.01, operator)
    grid = 2 * (clean.shape[-1] // operator.block[0],)
    return Problem.of(operator, operator.unit * values.reshape(1, *grid, -1))


def solver_schedule(choice: PriorName | Network) -> Schedule:
    """As the solver sets it up."""
    return schedule_of(choice).limited(MOST_ROUNDS)
