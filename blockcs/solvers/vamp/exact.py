"""With as many readings as pixels and no noise, the image is a matter of solving equations."""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.sensing.blocks import from_blocks
from blockcs.solvers.vamp.core import MessagePassing
from blockcs.solvers.vamp.linear import LinearStep

_WEAKEST = 4


def exact_planes(
    patterns: Array, values: Array, linear: LinearStep, state: MessagePassing
) -> Array | None:
    """The pixels that give (channels, rows, columns, M) values exactly, unless those show noise.

    Inverting magnifies noise along the patterns' weakest directions, so it shows there first.
    """
    if not linear.gains.all():
        return None
    misfit = linear.misfit(state.signal.mean, state.rotation @ state.values).astype(np.float64)
    errors = np.square(misfit).sum(axis=(0, 1)) / linear.gains
    # Rounding is noise too, but inverting it does no harm.
    rounding = 1e-12 * np.square(state.values, dtype=np.float64).mean() * len(misfit) / linear.gains
    chance = 2 + 10 / math.sqrt(_WEAKEST * len(misfit))
    if errors[:_WEAKEST].mean() > chance * np.median(errors) + rounding[:_WEAKEST].mean():
        return None
    rows = values.reshape(-1, len(patterns))
    blocks = np.linalg.solve(patterns.astype(np.float64), rows.T.astype(np.float64)).T
    return from_blocks(blocks, values.shape[:3])
