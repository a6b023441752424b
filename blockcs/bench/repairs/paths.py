"""The cheapest path through a few states, by Viterbi's algorithm."""

import numpy as np

from blockcs.arrays import Array

_MOST_STEPS = 1024
_FREEDOM = 4  # Student's
_WILD = 10.0  # deviations; a larger miss says no more


def student(misses: Array, wild: float = _WILD) -> Array:
    """Return the nats of misses in deviations, less those of none."""
    return np.asarray((_FREEDOM + 1) / 2 * np.log1p(np.square(misses.clip(-wild, wild)) / _FREEDOM))


def cheapest_path(costs: Array, jumps: Array, first: int, last: Array | float = 0.0) -> Array:
    """Return a state for each step, from (states, steps) costs and those of each jump.

    It comes from the state ``first``, and each state has a ``last`` cost. A long path is found in
    strides, and its jumps are then placed exactly.
    """
    count, states = costs.shape[1], np.arange(len(costs))
    stride, totals = -(-count // _MOST_STEPS), np.c_[np.zeros(len(costs)), costs.cumsum(axis=1)]
    gains = totals[first] - totals
    most = (gains - np.minimum.accumulate(gains, axis=1)).max(axis=1)
    if (most - last + np.broadcast_to(last, most.shape)[first] <= jumps[jumps > 0].min()).all():
        return np.full(count, first)
    edges = np.r_[np.arange(0, count, stride), count]
    reached, origins = np.where(states == first, 0.0, np.inf), []
    for column in np.diff(totals[:, edges]).T:
        options = reached[:, None] + jumps
        origins.append(options.argmin(axis=0))
        reached = options[origins[-1], states] + column
    route = [int(np.argmin(reached + last))]
    for origin in origins[:0:-1]:
        route.append(int(origin[route[-1]]))
    path = np.repeat(route[::-1], np.diff(edges))
    for at in (np.flatnonzero(np.diff(path)) + 1).tolist() if stride > 1 else ():
        low, high = at - stride // 2, min(at + stride // 2, count)
        before, after = path[low], path[high - 1]
        place = low + int(np.argmin((totals[before] - totals[after])[low : high + 1]))
        path[low:place], path[place:high] = before, after
    return path
