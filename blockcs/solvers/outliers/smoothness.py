"""A prior of sparse gradients, which predicts a reading of an orthogonal pattern from the others.

A wild reading adds one whole pattern to one block: stripes that end at its border. A Gaussian prior
finds that ordinary, but the picture's flat places do not. The roughness ``x' Q x`` sums the squared
steps between pixels, across borders too, each over the mean square of those around it.
"""

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, block_view
from blockcs.solvers.primal_dual import divergence, gradient

_WINDOW = 5
_FLAT = 0.015  # a step between pixels of about 1


class Smoothness:
    """The roughness Q, with the weights that one (channels, height, width) picture gives."""

    def __init__(self, planes: Array) -> None:
        energy = np.square(gradient(planes))
        local = running_sum(running_sum(energy, _WINDOW, 2), _WINDOW, 3) / _WINDOW**2
        self._weights = 1 / (local + _FLAT**2)
        self._weights[0, :, -1] = self._weights[1, ..., -1] = 0  # no step leaves the picture

    def gradient(self, planes: Array) -> Array:
        """Return ``Q x``, which is half of the roughness's gradient."""
        return -divergence(self._weights * gradient(planes))

    def curvatures(self, steps: Array, block: Block) -> Array:
        """Estimate ``a' Q a`` for each block, channel and pattern a, from `pattern_steps`."""
        means = []
        for axis, weights in enumerate(self._weights, 1):
            before, after = (block_view(w, block) for w in (np.roll(weights, 1, axis), weights))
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
