"""The masks that together give a signed reading: a pair, or the phase steps of a frequency.

Step j of P shows (1 + cos(angle + 2 pi j / P)) / 2.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.flags import Pairs


def pair_places(count: int, pairs: Pairs) -> tuple[Array, Array]:
    """Return where the positive and the negative masks of so many pairs come."""
    index = np.arange(count)
    return (2 * index, 2 * index + 1) if pairs == "interleaved" else (index, count + index)


def step_weights(phases: int) -> Array:
    """Return a row for each step, with how much of the cosine and of the sine it shows."""
    angles = 2 * np.pi * np.arange(phases) / phases
    return np.asarray(np.c_[np.cos(angles), -np.sin(angles)].round(15))


def complements(count: int, pairs: Pairs | None, phases: int | None) -> tuple[Array, Array] | None:
    """Return the places of each pattern's positive and negative mask, among so many masks.

    Four steps are two pairs: the cosine, the sine's negative, the cosine's negative and the sine.
    """
    if phases == 4:
        starts = np.arange(0, count - 3, 4)[:, None]
        return np.add(starts, [0, 3]).ravel(), np.add(starts, [2, 1]).ravel()
    return pair_places(count // 2, pairs) if pairs else None


def signed_readings(masks: Array, pairs: Pairs | None, phases: int | None) -> Array:
    """Return a reading for each pattern, from rows of masks' values. Any half a pattern waits."""
    if places := complements(masks.shape[1], pairs, phases):
        return np.asarray(np.subtract(masks[:, places[0]], masks[:, places[1]], dtype=float))
    if not phases:
        return masks
    steps = masks[:, : masks.shape[1] // phases * phases].reshape(len(masks), -1, phases)
    return np.asarray(steps @ step_weights(phases) * (4 / phases)).reshape(len(masks), -1)
