"""The noise of readings that are as many as the pixels. Without any, the image is their inverse."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockcs.noise.grain import PATCH, finest_variance, histogram_bounds, plain_noise
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem
from blockcs.solvers.screening import screened

_MOST_CHANNELS = 16  # that the noise is judged by
_FINE_STEP = 1 / 32  # of the brighter pixels
_GRAIN = 4.0  # the most steps that a digital picture's own grain spans
_NEGLIGIBLE = 1e-12
_FAINT = 0.05  # of the picture's variance; more grain than this may be its texture
_SLIGHT = 0.03  # of the picture's variance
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
    pixels, gain = operator.invert(sample.values, sample.taken), float(modes.gains.mean())
    planes, step = sample.planes(pixels), math.sqrt(12 * problem.least_noise)
    # Orthogonal patterns leave the noise white in the pixels. A scan's may be of any colour.
    is_white = not modes.are_mixed and operator.points is None and min(planes.shape[1:]) > 2 * PATCH
    found = GaussianModel.fit(sample).noise
    # Slight noise is easily a texture, and must be plain. A real sensor's strong noise is coloured.
    plain = plain_noise(planes) * gain if is_white else math.inf
    is_slight = max(found, plain) < _SLIGHT * pixels.var() * gain
    found = plain if is_slight else found
    # Readings in fine steps, with no more noise than grain, may be a digital picture's own.
    is_digital = math.sqrt(found) < _GRAIN * step and step < _FINE_STEP
    bound, of_levels = histogram_bounds(pixels, 0.0 if is_digital else step)
    grain = finest_variance(planes)
    # Where the histogram's peaks are as wide as the grain, the scene has a few flat levels.
    if not modes.are_mixed and _NEGLIGIBLE < of_levels < min(_AGREE * grain, _FAINT * pixels.var()):
        least = min(bound, grain) * gain
        return NoiseBounds(least, min(max(found, least), bound * gain))
    most = min(found, bound * gain)
    most *= most > _NEGLIGIBLE
    return NoiseBounds(most * is_slight, most, min(bound, grain))
