"""The loop's picture, as it is revised for the scenes that a prior for photographs gets wrong."""

from typing import NamedTuple

from blockcs.arrays import Array
from blockcs.solvers.image_vamp.driver import State
from blockcs.solvers.image_vamp.linear_step import LinearStep


class Draft(NamedTuple):
    """A picture and what is known of its error. A revision takes one and returns one."""

    blocks: Array  # of pixels
    step: LinearStep  # the one that made the first draft
    judge: LinearStep  # the one whose ``state`` tells the error
    state: State
    is_alone: bool  # whether it was denoised without other channels
    rounds: int  # the most that a further run of the loop may take
    share: float = 1.0  # how much it keeps of what the prior added to the readings
    bare_error: float = 0.0  # the variance of its error if it kept none of that
