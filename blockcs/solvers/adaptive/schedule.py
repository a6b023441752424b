"""What a filter's loop asks of its settings, whether they are the published ones or its own."""

from typing import NamedTuple, Protocol

import numpy as np

from blockcs.arrays import Array


class Given(NamedTuple):
    """A solver's options. None leaves the choice to the schedule."""

    loss: int
    step_size: float | None
    iterations: int | None
    attraction: float
    kernel_start: float | None = None
    kernel_floor: float | None = None
    kernel_decay: float = 0.0
    table: Array = np.empty(0, np.float32)  # the weights that replace the Gaussian kernel


class Settings(NamedTuple):
    """Each block's settings for one pass through the rows."""

    step_size: Array  # mu; 0 for a block that is done
    regularization: Array  # lambda
    kernel_floor: Array  # sigma_min


class Course(Protocol):
    """A schedule, applied to one batch of blocks."""

    def __call__(self, errors: Array, progress: float) -> Settings:
        """Choose the settings from each row's latest error and the share of the steps done."""


class Schedule(Protocol):
    """The settings for one matrix."""

    @property
    def step_size(self) -> float:
        """The largest mu."""

    @property
    def iterations(self) -> int:
        """The number of steps, C."""

    @property
    def chain(self) -> int:
        """The single-row steps for which the attractor acts at once."""

    def kernel_start(self, values: Array) -> Array:
        """Each block's sigma_max."""

    def course(self, blocks: int) -> Course:
        """Start a course for a batch of so many blocks."""
