"""Judges each reading by how far it lies from what the other readings predict."""

from collections.abc import Callable
from typing import cast

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.neighbours import Neighbourhood
from blockcs.noise.outliers import Mixture, block_scales, pattern_scales, show_outliers
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem

FEWEST = 8  # readings that can be judged
_PLAINLY = 4.0  # a log-likelihood ratio
_HOT = 4.5  # deviations
_MOST_TURNS = 8
_SETTLED = 0.02  # of the outliers
_ONE_SIDED = 0.7
_CHANCE = 5.0  # deviations of the quadrant correlation of readings with their neighbours


def judge(
    problem: Problem,
    predict: Callable[[Array], tuple[Array, Array]],
    is_judged: Array,
    is_suspect: Array,
) -> tuple[Array, Array] | None:
    """Return each reading's prediction and its probability of being an outlier, or None if none is.

    ``predict(kept)`` gives each reading's mean and variance from the others that are kept. Outliers
    hide one another, so those found in one turn are left out of the next.
    """
    values, are_common = problem.values, False
    for _ in range(_MOST_TURNS):
        predictions, variances = predict(problem.taken & ~is_suspect)
        squares, variances = np.square(values - predictions), variances + problem.least_noise
        sample = squares[is_judged], variances[is_judged]
        if are_common := are_common or show_outliers(*sample, _PLAINLY):
            probability = is_judged * Mixture.fit(*sample).probability(squares, variances)
        elif not (probability := _hot_pixels(problem, squares, variances)).any():
            return None
        last, is_suspect = is_suspect, probability > 0.5
        if np.sum(is_suspect != last) <= _SETTLED * is_suspect.sum():
            break
    are_stars = problem.operator.is_local and _are_stars(problem, predictions, is_suspect)
    return None if are_stars else (predictions, probability)


def by_other_readings(problem: Problem, is_suspect: Array, is_judged: Array) -> Array:
    """Return the probability that each judged pattern's reading is wild, by the Gaussian model."""
    heard = problem.heard & is_judged

    def predict(kept: Array) -> tuple[Array, Array]:
        misses, variances = left_out(problem, kept)
        variances = variances + 1e-30
        for scales in (block_scales, pattern_scales):
            variances = variances * scales(np.where(heard, np.square(misses) / variances, np.nan))
        # A flat block may hold an edge.
        return problem.values - misses, variances + np.median(variances[..., is_judged])

    found = heard.sum() >= FEWEST and judge(problem, predict, heard, is_suspect)
    return found[1] if found else np.zeros(heard.shape, np.float32)


def left_out(problem: Problem, kept: Array) -> tuple[Array, Array]:
    """Return how far each reading misses its prediction from the others kept, and the variance."""
    model = GaussianModel.rough(problem.only(kept))
    return model.covariance.leave_one_out(problem.values - model.means * problem.operator.flat)


def by_neighbours(problem: Problem) -> tuple[Array, Array] | None:
    """Judge a scan, in which a hot pixel or a dropout is unlike all the pixels around it."""
    if (heard := problem.heard).sum() < FEWEST:
        return None

    def predict(kept: Array) -> tuple[Array, Array]:
        points = cast(Array, problem.operator.points)
        medians, variances, _ = Neighbourhood.of(points, problem.values, problem.taken, kept)
        return medians, variances + np.median(variances[heard])

    return judge(problem, predict, problem.taken, np.zeros_like(problem.taken))


def _hot_pixels(problem: Problem, squares: Array, variances: Array) -> Array:
    """Return 1 for the few pixels that stand far out of a scan whose contrast is mostly noise.

    In any other scene, a handful of large misses prove nothing against heavy tails.
    """
    taken, is_scan = problem.taken, problem.operator.points is not None
    is_noisy = is_scan and np.median(squares[taken]) > np.var(problem.values[taken]) / 5
    return np.asarray(is_noisy & taken & (squares > _HOT**2 * variances), np.float32)


def _are_stars(problem: Problem, predictions: Array, is_suspect: Array) -> bool:
    """Return whether the suspects only add light, and the rest of the scene is blank."""
    pair = np.array([problem.values[problem.taken], predictions[problem.taken]])
    sides = np.sign(pair - np.median(pair, axis=1, keepdims=True))
    cubes = ((problem.values - predictions) * is_suspect) ** 3
    is_blank = np.mean(sides[0] * sides[1]) <= _CHANCE / sides.shape[1] ** 0.5
    return bool(is_blank and cubes.sum() > _ONE_SIDED * np.abs(cubes).sum())
