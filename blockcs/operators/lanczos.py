"""The modes of ``A A'`` that some readings lie in, by Lanczos' method and with no matrix.

After k steps, the readings are a sum of k Ritz vectors. Any smooth function of ``A A'`` then acts
on them as it does on those vectors' gains, which is the conjugate gradient method for all such
functions at once. From random signs, the vectors' weights are the density of the gains.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.linear_map import LinearMap, probes

_TOLERANCE = 0.01
_MOST_STEPS = 40


class Ritz(NamedTuple):
    """Readings as ``amounts @ vectors``. Each field has the readings' leading axes."""

    gains: Array
    amounts: Array
    vectors: Array


def ritz_of(operator: LinearMap, readings: Array) -> Ritz:
    """Expand each row y of readings, with enough steps to solve ``A A' w = y``."""
    size = np.linalg.norm(readings := readings.astype(np.float64), axis=-1, keepdims=True)
    basis = [readings / (size + 1e-300)]
    tridiagonal = np.zeros((*readings.shape[:-1], _MOST_STEPS + 1, _MOST_STEPS + 1))
    left, pivot, length = 1.0, np.inf, 0.0
    for step in range(_MOST_STEPS):
        vector = operator.forward(operator.adjoint(basis[-1]))
        tridiagonal[..., step, step] = diagonal = np.vecdot(vector, basis[-1])
        for earlier in reversed(basis):  # all of them, or rounding brings back a strong mode
            vector -= np.vecdot(vector, earlier)[..., None] * earlier
        pivot = np.maximum(diagonal - length**2 / pivot, 1e-30)
        tridiagonal[..., step + 1, step] = length = np.linalg.norm(vector, axis=-1)
        if np.max(left := np.minimum(left * length / pivot, 1e30)) < _TOLERANCE:
            break
        basis.append(vector / (length[..., None] + 1e-300))
    gains, mixes = np.linalg.eigh(tridiagonal[..., : step + 1, : step + 1])
    vectors = mixes.mT @ np.stack(basis[: step + 1], axis=-2)
    return Ritz(gains.clip(1e-12), size * mixes[..., 0, :], vectors)


def density_of(operator: LinearMap) -> tuple[Array, Array]:
    """Return some gains of ``A A'``, rising, and how many modes each stands for."""
    gains, amounts, _ = ritz_of(operator, probes(operator.count, 1)[0])
    return gains, np.square(amounts)
