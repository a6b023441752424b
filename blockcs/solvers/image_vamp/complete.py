"""With a reading for every pixel and no noise, the image is a matter of solving equations."""

import math
from dataclasses import replace

import numpy as np

from blockcs.noise.level import most_noise
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem
from blockcs.solvers.screening import screened

_MOST_CHANNELS = 16  # that the noise is judged by
_FINE_STEP = 1 / 32  # of the brighter pixels
_GRAIN = 4.0  # the most steps that a digital picture's own grain spans
_NEGLIGIBLE = 1e-12


def noise_bound(problem: Problem) -> float:
    """The most noise that complete readings can hold: 0 if they are exact, and infinite if they
    are not complete or have outliers."""
    operator, modes = problem.operator, problem.operator.white_modes
    if operator.count - modes.spare < operator.pixels or not problem.taken.all():
        return math.inf
    some = np.s_[:, :: -(-problem.values.shape[1] // _MOST_CHANNELS)]
    sample = replace(problem, values=problem.values[some], taken=problem.taken[some])
    if not screened(sample).problem.taken.all():
        return math.inf
    found, step = GaussianModel.fit(sample).noise, math.sqrt(12 * problem.least_noise)
    pixels = operator.invert(sample.values, sample.taken)
    # Readings in fine steps, with no more noise than grain, may be a digital picture's own.
    is_digital = math.sqrt(found) < _GRAIN * step and step < _FINE_STEP
    bound = most_noise(pixels, 0.0 if is_digital else step) * float(modes.gains.mean())
    return min(found, bound) * (min(found, bound) > _NEGLIGIBLE)
