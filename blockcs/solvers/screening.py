"""Finds the outliers that the loop's own predictions could not.

Unless the errors are white, the loop's picture follows each reading, right or wrong. So each is
compared with a leave-one-out prediction beforehand: that of the power law, or for ordered patterns,
which the power law cannot predict, that of the smoothest picture.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.context import are_crowded
from blockcs.noise.lattice import commonest
from blockcs.noise.neighbours import Neighbourhood
from blockcs.noise.outliers import Mixture, block_scales, pattern_scales, show_outliers
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import lone_readings
from blockcs.priors.power_law import USUAL, power_laws
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem
from blockcs.solvers.smoothest import Smoothest

_FEWEST = 8  # readings that can be judged
_PLAINLY = 4.0  # a log-likelihood ratio
_MISFIT = 0.001  # what it gains for each honest reading of an ordered pattern, at sharp edges
_HOT = 4.5  # deviations
_MOST_ROUNDS = 8
_SETTLED = 0.02  # of the outliers
_ONE_SIDED = 0.7
_BLANK = 0.1  # the quadrant correlation of readings with their neighbours
_ABSURD = 1e3  # over the brighter pixels


class Screened(NamedTuple):
    """What the readings are, without their outliers."""

    problem: Problem
    predictions: Array | None  # for the readings not taken, where the power law has none
    probability: Array


def screened(problem: Problem) -> Screened:
    """The outliers count as not taken, if the readings plainly have some."""
    taken, are_ordered = problem.taken, problem.operator.is_ordered.all()
    # A coarse sensor's commonest reading says nothing of the spread.
    is_judged = taken & (problem.values != commonest(problem.values[taken]))
    search = _by_smoothness if are_ordered else _by_power_law
    search = _by_neighbours if problem.operator.points is not None else search
    found = search(problem, is_judged) if is_judged.sum() >= _FEWEST else None
    if found is not None and not _are_bright_points(problem, *found):
        return Screened(problem.only(taken & (found[1] < 0.5)), *found)
    predictions = _filled(problem) if are_ordered and not taken.all() else None
    return Screened(problem, predictions, np.zeros(taken.shape, np.float32))


def screened_by_picture(
    problem: Problem, picture: Callable[[], Array], mixture: Mixture | None, is_suspect: Array
) -> Screened | None:
    """The few ordered readings among random ones, with the wild or missing ones replaced.

    ``picture`` gives rough blocks of pixels, made without the suspects. The ``mixture`` of the
    other readings tells how common and how large outliers are. None if nothing changes.
    """
    is_ordered = problem.operator.is_ordered
    is_judged, is_missing = problem.taken & is_ordered, ~problem.taken & is_ordered
    are_suspect = mixture and mixture.rate * is_judged.sum() > 0.1 and is_judged.sum() > _FEWEST
    if not (are_suspect or is_missing.any()):
        return None
    smoothest = Smoothest.around(problem, picture(), is_suspect)
    probability = np.zeros(is_judged.shape, np.float32)
    if are_suspect:
        probability = smoothest.judge(is_judged, is_suspect, mixture)
    elif is_missing.any():
        smoothest.fill()
    if not (is_replaced := is_missing | (probability > 0.5)).any():
        return None
    values = np.where(is_replaced, smoothest.readings, problem.values)
    return Screened(
        replace(problem, values=values, taken=problem.taken | is_ordered), None, probability
    )


def without_absurd_readings(problem: Problem) -> tuple[Problem, Array]:
    """And which they are. A block of such a mean would swamp the seams that are to judge it."""
    operator = problem.operator
    is_absurd = operator.is_ordered & (np.abs(problem.values) > _ABSURD * operator.pixels**0.5)
    return problem.only(problem.taken & ~is_absurd), is_absurd.astype(np.float32)


def with_lone_means(problem: Problem) -> Problem:
    """A block that lacks the one reading of its mean gets the value that joins it to the others."""
    is_missing = ~problem.taken & lone_readings(problem.operator.flat)
    if not (problem.operator.is_ordered.all() and is_missing.any()):
        return problem
    values = np.where(is_missing, _filled(problem), problem.values)
    return replace(problem, values=values, taken=problem.taken | is_missing)


def _filled(problem: Problem) -> Array:
    return Smoothest(problem, np.where(problem.taken, problem.values, _typical(problem))).fill()


def _typical(problem: Problem) -> Array:
    """The readings of a flat block of the median brightness."""
    means = problem.without_means()[0][..., 0]
    return row_quantile(np.where(means != 0, means, np.nan).T, 0.5)[:, None] * problem.operator.flat


def _by_smoothness(problem: Problem, is_judged: Array) -> tuple[Array, Array] | None:
    """The first suspects are those far larger than the readings around them."""
    values, typical, is_detail = problem.values, _typical(problem), problem.laws.freedom > 0.5
    if not (heard := is_judged & is_detail).any():
        return None
    smoothest = Smoothest(problem, values)
    squares, strengths = (
        np.square(values - typical),
        np.broadcast_to(problem.laws.variances[USUAL], values.shape),
    )
    variances = smoothest.context.variances(squares, strengths, heard)
    variances = np.where(is_detail, variances, problem.operator.pixels / 12) + problem.least_noise
    if not show_outliers(squares[heard], variances[heard], _PLAINLY + _MISFIT * heard.sum()):
        return None
    probability = Mixture.fit(squares[heard], variances[heard]).probability(squares, 2 * variances)
    is_suspect = is_judged & (probability > 0.5)
    if are_crowded(problem.operator.peaks, is_suspect, is_judged):
        return None
    smoothest.readings = np.where(is_suspect | ~problem.taken, typical, values).astype(np.float32)
    probability = smoothest.judge(is_judged, is_suspect)
    return smoothest.readings, probability


def _by_power_law(problem: Problem, is_judged: Array) -> tuple[Array, Array] | None:
    """A huge outlier would spoil all the predictions of its block, and an edge its robust mean.

    So the first suspects are those that miss both.
    """
    values, kept = problem.values, problem.taken
    misses = np.minimum(np.abs(problem.robust_means[1]), np.abs(_left_out(problem, kept)[0]))
    misses = np.nan_to_num(misses)
    detail = problem.operator.variances(power_laws(problem.operator.block, USUAL)) + 1e-30
    variances = strengths = np.broadcast_to(detail + np.median(detail), values.shape)
    for index in range(_MOST_ROUNDS):
        squares, variances = np.square(misses), variances + 1e-30
        variances = variances * block_scales(np.where(is_judged, squares / variances, np.nan))
        variances = variances * pattern_scales(np.where(is_judged, squares / variances, np.nan))
        # A block that is mostly flat may still hold an edge.
        variances = variances + np.median(variances) + problem.least_noise
        judged = squares[is_judged], variances[is_judged]
        if index == 1 and not show_outliers(*judged, _PLAINLY, strengths[is_judged]):
            return None
        probability = is_judged * Mixture.fit(*judged).probability(squares, variances)
        last, kept = kept, problem.taken & (probability < 0.5)
        if index and np.sum(kept != last) <= _SETTLED * np.sum(kept != problem.taken):
            break
        misses, variances = _left_out(problem, kept)
    return values - misses, probability


def _by_neighbours(problem: Problem, is_judged: Array) -> tuple[Array, Array] | None:
    """A hot pixel or a dropout is unlike all those around it, by more than they differ."""
    points, taken = cast(Array, problem.operator.points), problem.taken
    medians, variances = Neighbourhood.of(points, problem.values, taken)
    squares = np.square(problem.values - medians)
    variances += np.median(variances[is_judged]) + problem.least_noise
    if show_outliers(squares[taken], variances[taken], _PLAINLY):
        mixture = Mixture.fit(squares[taken], variances[taken])
        return medians, taken * mixture.probability(squares, variances)
    # A handful prove nothing against heavy tails. But if noise is most of the contrast, no honest
    # pixel stands far out of it.
    is_noisy = np.median(squares[taken]) > np.var(problem.values[taken]) / 5
    is_hot = taken & (squares > _HOT**2 * variances)
    return (medians, is_hot.astype(np.float32)) if is_noisy and is_hot.any() else None


def _left_out(problem: Problem, kept: Array) -> tuple[Array, Array]:
    model = GaussianModel.rough(problem.only(kept))
    return model.covariance.leave_one_out(problem.values - model.means * problem.operator.flat)


def _are_bright_points(problem: Problem, predictions: Array, probability: Array) -> bool:
    """Whether the suspects together add only light, and at a few pixels.

    In a scan hot pixels do too. There they pass for stars only if the rest is mostly blank.
    """
    if problem.operator.points is not None:
        pair = np.array([problem.values[problem.taken], predictions[problem.taken]])
        sides = np.sign(pair - np.median(pair, axis=1, keepdims=True))
        if np.mean(sides[0] * sides[1]) > _BLANK:
            return False
    cubes = problem.operator.adjoint((problem.values - predictions) * (probability > 0.5)) ** 3
    return bool(cubes.sum() > _ONE_SIDED * np.abs(cubes).sum())
