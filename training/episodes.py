"""Small simulated reconstructions, begun as the solver begins them."""

from dataclasses import dataclass

import numpy as np
from numpy.random import Generator

from blockcs.arrays import Array
from blockcs.operators.blocks import to_blocks
from blockcs.priors.block_dct import BlockDCT
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import IN_PLACE
from blockcs.solvers.image_vamp.loop import Loop, State
from blockcs.solvers.image_vamp.stages import Stages
from blockcs.solvers.problem import Problem
from training.cameras import draw_camera, spoilt
from training.patches import Patches

SIDE = 64
_CAMERAS = 600


@dataclass(frozen=True)
class Episode:
    """The scene as one plane in the loop's units, and the loop at its first state."""

    clean: Array
    loop: Loop
    start: State


class Episodes:
    """Draws them from a fixed set of cameras, each of which is factorised once."""

    def __init__(self, patches: Patches, rng: Generator) -> None:
        self._patches, self._seeds = patches, rng.integers(2**32, size=_CAMERAS)
        self._cameras: dict[int, PowerLaws] = {}

    def draw(self, rng: Generator) -> Episode:
        """The noise and the outliers are found, not told."""
        if (seed := int(rng.choice(self._seeds))) not in self._cameras:
            self._cameras[seed] = draw_camera(np.random.default_rng(seed))
        laws, clean = self._cameras[seed], self._patches.patch(rng)[None, :SIDE, :SIDE]
        operator = laws.operator
        values = operator.forward(to_blocks(clean.astype(np.float64), operator.block))
        values = spoilt(rng, values, float(clean.std()) + 0.01, operator)
        grid = 2 * (SIDE // operator.block[0],)
        problem = Problem.of(operator, operator.unit * values.reshape(1, *grid, -1))
        loop, start, _ = Stages(lambda: laws, BlockDCT(), None, 1, IN_PLACE).begin(problem)
        return Episode((clean / problem.scale).astype(np.float32), loop, start)
