"""The noise of readings that are as many as the pixels. Without any, the image is their inverse."""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.grain import PATCH, finest_variance, histogram_bounds, plain_noise
from blockcs.operators.base import Operator
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.image_vamp.error import inverse_std
from blockcs.solvers.outliers.screening import screened
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution

_MOST_CHANNELS = 16  # that the noise is judged by
_FINE_STEP = 1 / 32  # of the brighter pixels
_GRAIN = 4.0  # the most steps that a digital picture's own grain spans
_NEGLIGIBLE = 1e-12
_FAINT = 0.05  # of the picture's variance; more grain than this may be its texture
_SLIGHT = 0.03  # of the picture's variance
_AGREE = 2.0  # the ratio of two variances that are taken for the same


class Known(NamedTuple):
    """What is known of the readings before the loop: from the user, or from their inverse."""

    least_std: float  # of the noise, in the values' units
    most_std: float
    are_sound: bool  # so that none is taken for an outlier

    def problem(self, operator: Operator, values: Array, least_std: float = 0.0) -> Problem:
        """Return the problem of these values, with what is known of them."""
        problem = Problem.of(operator, values, max(self.least_std, least_std), self.most_std)
        return replace(problem, trusts_readings=self.are_sound)


def inspected(operator: Operator, values: Array, known: Known) -> Known | ImageSolution:
    """Return what complete readings show of their noise, or their inverse if they show none."""
    if known.least_std or operator.count < operator.pixels or not operator.is_factorised:
        return known
    problem = known.problem(operator, values)
    if operator.count - operator.white_modes.spare < operator.pixels or not problem.taken.all():
        return known
    some = np.s_[:, :: -(-len(values) // _MOST_CHANNELS)]
    sample = replace(problem, values=problem.values[some], taken=problem.taken[some])
    if (suspicion := screened(sample).probability.max()) > 0.5:
        return known
    least, most, unsure = _noise_bounds(sample)
    if not (most and known.most_std):
        blocks = operator.invert(problem.values, problem.taken)
        error = inverse_std(problem, unsure * bool(known.most_std))
        return problem.solution(blocks, 0.0, np.zeros(problem.values.shape), error)
    # Plug-and-play would only repeat that screening. Message passing has a judge of its own.
    is_screened = not (suspicion or operator.is_white) and len(values) <= _MOST_CHANNELS
    unit = problem.scale * operator.unit
    return Known(math.sqrt(least) * unit, math.sqrt(most) * unit, known.are_sound or is_screened)


def _noise_bounds(sample: Problem) -> tuple[float, float, float]:
    """Return the noise's least and most variance, and that of grain which may be noise too."""
    operator, modes = sample.operator, sample.operator.white_modes
    pixels, gain = operator.invert(sample.values, sample.taken), float(modes.gains.mean())
    planes, step = sample.planes(pixels), math.sqrt(12 * sample.least_noise)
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
        return least, min(max(found, least), bound * gain), 0.0
    most = min(found, bound * gain)
    most *= most > _NEGLIGIBLE
    return most * is_slight, most, min(bound, grain)
