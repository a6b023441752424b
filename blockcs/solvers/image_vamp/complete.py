"""The noise of readings that are as many as the pixels. Without any, the image is their inverse."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.level import most_noise
from blockcs.noise.scales import robust_deviation
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem
from blockcs.solvers.screening import screened

_MOST_CHANNELS = 16  # that the noise is judged by
_FINE_STEP = 1 / 32  # of the brighter pixels
_GRAIN = 4.0  # the most steps that a digital picture's own grain spans
_NEGLIGIBLE = 1e-12
_FAINT = 0.05  # of the picture's variance; more grain than this may be its texture
_AGREE = 2.0  # the ratio of two variances that are taken for the same


class NoiseBounds(NamedTuple):
    """Variances. ``unsure`` is grain that may be noise, though it is left in the picture."""

    least: float = 0.0
    most: float = math.inf
    unsure: float = 0.0


def noise_bounds(problem: Problem) -> NoiseBounds:
    """Nothing is known unless the readings are complete and have no outliers."""
    operator, modes = problem.operator, problem.operator.white_modes
    if operator.count - modes.spare < operator.pixels or not problem.taken.all():
        return NoiseBounds()
    some = np.s_[:, :: -(-problem.values.shape[1] // _MOST_CHANNELS)]
    sample = replace(problem, values=problem.values[some], taken=problem.taken[some])
    if not screened(sample).problem.taken.all():
        return NoiseBounds()
    found, step = GaussianModel.fit(sample).noise, math.sqrt(12 * problem.least_noise)
    pixels, gain = operator.invert(sample.values, sample.taken), float(modes.gains.mean())
    # Readings in fine steps, with no more noise than grain, may be a digital picture's own.
    is_digital = math.sqrt(found) < _GRAIN * step and step < _FINE_STEP
    bound = most_noise(pixels, 0.0 if is_digital else step)
    grain = _grain(sample.planes(pixels))
    # Where the histogram's peaks are as wide as the grain, the scene has a few flat levels.
    if not modes.are_mixed and _NEGLIGIBLE < bound < min(_AGREE * grain, _FAINT * pixels.var()):
        found = max(found, min(bound, grain) * gain)
        return NoiseBounds(min(bound, grain) * gain, min(found, bound * gain))
    most = min(found, bound * gain)
    return NoiseBounds(0.0, most * (most > _NEGLIGIBLE), min(bound, grain))


def _grain(planes: Array) -> float:
    """The variance of the finest diagonal detail, without the edges."""
    return (
        float(robust_deviation(np.diff(np.diff(planes, axis=1), axis=2).ravel() / 2) ** 2)
        if min(planes.shape[1:]) > 1
        else 0.0
    )
