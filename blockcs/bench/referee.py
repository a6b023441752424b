"""Decides between two versions of a run's readings, by the pictures that they give.

Each version is solved, and costs about as many nats as it takes to describe it: the picture's
edges, the noise that is left, any negative light, and the readings that had to be left out.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.runtime.workers import IN_PLACE
from blockcs.solvers.protocols import ImageSolution

_MARGIN = 0.1  # nats for each reading, by which a proposal must win


class Version(NamedTuple):
    """Readings as a solver takes them: (channels, rows, columns, M), and NaN where not taken."""

    camera: Operator
    values: Array


def stands(proposed: Version, plain: Version) -> bool:
    """Return whether the proposed readings give a plainly better picture than the plain ones."""
    first, second = _solved(proposed), _solved(plain)
    assert first.noise and second.noise
    step = 0.1 * np.sqrt(np.mean(np.square(first.planes - second.planes))) + 1e-100
    least_noise = 0.05 * max(first.noise.std, second.noise.std) + 1e-100
    return _cost(first, step, least_noise) < _cost(second, step, least_noise) - _MARGIN


def _solved(version: Version) -> ImageSolution:
    from blockcs.solvers.image_vamp.solver import ImageVAMP  # slow to import

    solve = ImageVAMP(prior="block-dct").prepare_image(version.camera.channel(0))
    return solve(version.values[:1].copy(), IN_PLACE)


def _cost(solution: ImageSolution, step: float, least_noise: float) -> float:
    assert solution.noise
    x = solution.planes
    slopes = np.hypot(np.diff(x, axis=1, append=x[:, -1:]), np.diff(x, axis=2, append=x[..., -1:]))
    negative = np.sum(np.minimum(x, 0) ** 2) / (np.sum(x**2) + 1e-300)
    noise, left_out = solution.noise.std + least_noise, solution.noise.outlier_probability.mean()
    return float(np.log(slopes + step).mean() + np.log(noise) / 2 + 5 * negative + 2 * left_out)
