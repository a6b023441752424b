"""A prior of sparse gradients, which predicts a reading of an orthogonal pattern from the others.

A wild reading adds one whole pattern to one block: stripes that end at its border. A Gaussian prior
finds that ordinary, but the picture's flat places do not. The roughness ``x' Q x`` sums the squared
steps between pixels, across borders too, each over the mean square of those around it.
"""

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, block_view

_WINDOW = 5
_FLAT = 0.015  # a step between pixels of about 1


class Smoothness:
    """The roughness Q, with the weights that one (channels, height, width) picture gives."""

    def __init__(self, planes: Array) -> None:
        self._weights = []
        for axis in (1, 2):
            energy = np.square(np.diff(planes, axis=axis))
            local = running_sum(running_sum(energy, _WINDOW, 1), _WINDOW, 2) / _WINDOW**2
            self._weights.append(1 / (local + _FLAT**2))

    def gradient(self, planes: Array) -> Array:
        """Return ``Q x``, which is half of the roughness's gradient."""
        down, across = (np.diff(planes, axis=a) * self._weights[a - 1] for a in (1, 2))
        total = np.zeros_like(planes)
        total[:, 1:] += down
        total[:, :-1] -= down
        total[..., 1:] += across
        total[..., :-1] -= across
        return total

    def curvatures(self, steps: Array, block: Block) -> Array:
        """Estimate ``a' Q a`` for each block, channel and pattern a, from `pattern_steps`."""
        means = []
        for axis, weights in enumerate(self._weights, 1):
            pads = [[(0, 0)] * 3 for _ in range(2)]
            pads[0][axis], pads[1][axis] = (1, 0), (0, 1)
            before, after = (block_view(np.pad(weights, pad), block) for pad in pads)
            inner = before.take(range(1, block[axis - 1]), 2 + axis).mean(axis=(3, 4))
            means += [inner, (before.take(0, 2 + axis) + after.take(-1, 2 + axis)).mean(axis=3)]
        return np.asarray(np.reshape(means, (4, len(means[0]), -1)).T @ steps + 1e-9, np.float32)


def pattern_steps(operator: Operator) -> Array:
    """Return (4, M) squared steps of each pattern: inside and at a border, down and across."""
    steps = []
    for side, index in zip(operator.block, np.indices(operator.block).reshape(2, -1), strict=True):
        angles = np.pi * index / (2 * side)
        steps += [
            4 * np.square(np.sin(angles)),
            np.square(np.cos(angles)) * (1 + (index > 0)) / side,
        ]
    return operator.variances(np.array(steps))
