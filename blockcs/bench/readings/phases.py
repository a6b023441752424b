"""From the phase steps of Fourier masks to the readings of a cosine and a sine.

Step j of P shows (1 + cos(angle + 2 pi j / P)) / 2.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError

STEPS = (3, 4)


def check_phases(phases: object, kind: str | None, pairs: object) -> None:
    """Require 3 or 4 steps of Fourier patterns, or none."""
    if phases is None:
        return
    if phases not in STEPS or isinstance(phases, float):
        raise InputError(f"--phases is 3 or 4, not {phases!r}")
    if kind != "fourier":
        raise InputError("--phases is for fourier patterns; leave it out")
    if pairs:
        raise InputError("phase steps take the place of pairs; give --phases or --pairs")


def step_weights(phases: int) -> Array:
    """A row for each step: how much of the cosine and of the sine it shows."""
    angles = 2 * np.pi * np.arange(phases) / phases
    return np.asarray(np.c_[np.cos(angles), -np.sin(angles)].round(15))


def cosines_and_sines(values: Array, phases: int) -> Array:
    """Each frequency's two readings in turn. What all its steps share cancels."""
    steps = values.reshape(len(values), -1, phases)
    return np.asarray(steps @ step_weights(phases) * (4 / phases)).reshape(len(values), -1)


def as_pairs(values: Array) -> Array:
    """Four steps are the cosine, the sine's negative, the cosine's negative and the sine."""
    return values.reshape(len(values), -1, 4)[..., [0, 2, 3, 1]].reshape(len(values), -1)
