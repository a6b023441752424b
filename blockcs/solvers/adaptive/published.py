"""The published settings: constant, and for the data as it is given."""

from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import quantile_width
from blockcs.solvers.adaptive.schedule import Course, Settings

KERNEL_FLOOR = 0.03


@dataclass(frozen=True)
class Published:
    """A `Schedule` whose settings stay as they were given."""

    step_size: float
    iterations: int
    regularization: float
    kernel_floor: float
    chain: int = 1

    def kernel_start(self, values: Array) -> Array:
        return np.asarray(np.maximum(quantile_width(values) - self.kernel_floor, 0))

    def course(self, blocks: int) -> Course:
        constants = self.step_size, self.regularization, self.kernel_floor
        settings = Settings._make(np.full(blocks, constant) for constant in constants)
        return lambda errors, progress: settings
