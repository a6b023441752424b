"""Finds the outliers that the loop's own predictions could not.

Unless the errors are white, the loop's picture follows each reading, right or wrong. So the
readings are judged beforehand.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple, cast

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.lattice import commonest
from blockcs.noise.neighbours import Neighbourhood
from blockcs.noise.outliers import Mixture, block_scales, pattern_scales, show_outliers
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import mean_readings
from blockcs.operators.kinds import selected
from blockcs.solvers.doubt import doubt
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.problem import Problem
from blockcs.solvers.search import Search
from blockcs.solvers.smoothest import Smoothest

_FEWEST = 8  # readings that can be judged
_PLAINLY = 4.0  # a log-likelihood ratio
_HOT = 4.5  # deviations
_PLAIN = 2.0  # a suspect's miss, over the least that an outlier has
_UNLIKE = 100.0  # a squared miss, over those of the other readings' outliers
_MOST_TURNS = 8
_SETTLED = 0.02  # of the outliers
_ONE_SIDED = 0.7
_CHANCE = 5.0  # deviations of the quadrant correlation of readings with their neighbours
_OVERLOAD = 1e3  # over the brighter pixels


class Screened(NamedTuple):
    """What the readings are, without their outliers."""

    problem: Problem
    predictions: Array | None  # for the readings not taken, where the power law has none
    probability: Array


def screened(problem: Problem) -> Screened:
    """The outliers count as not taken."""
    predictions, probability = None, np.zeros(problem.taken.shape, np.float32)
    if not problem.trusts_readings and problem.taken.sum() >= _FEWEST:
        search = _searched if problem.operator.points is None else _by_neighbours
        predictions, probability = search(problem) or (predictions, probability)
    if (is_wild := probability > 0.5).any():
        problem = problem.only(problem.taken & ~is_wild)
    else:
        predictions = None
    if problem.operator.is_ordered.all() and not problem.taken.all():
        predictions = _filled(problem, predictions)
    return Screened(problem, predictions, probability)


def _searched(problem: Problem) -> tuple[Array | None, Array] | None:
    """Predictions of ordered readings, and each reading's probability of being an outlier.

    The search names the suspects. With those left out, the other readings can judge them all.
    """
    if (search := Search(problem)).is_needless() or (sizes := search.suspects()).max() <= _PLAIN:
        return None
    is_suspect, (values, taken) = sizes > 1, (problem.values, problem.taken)
    if not problem.operator.is_ordered.all():
        # Readings along an edge may miss together, but bear one another out.
        is_alone = np.abs(_left_out(problem, taken)[0]) > np.abs(values - search.predictions) / 2
        if problem.operator.is_ordered.mean() > 0.5 and (coarse := _ordered_part(problem)):
            return _judged_apart(problem, coarse, is_suspect & is_alone)
        return _judged_by_the_others(problem, is_suspect & is_alone)
    smoothest = Smoothest(problem, np.where(is_suspect | ~taken, search.predictions, values))
    probability = smoothest.judge(taken, is_suspect)
    chance = doubt(problem, smoothest.readings, probability > 0.5, sizes > _PLAIN)
    return smoothest.readings, probability if chance == 1 else chance * (probability > 0.5)


def _ordered_part(problem: Problem) -> Problem | None:
    places = np.flatnonzero(problem.operator.is_ordered)
    operator = selected(problem.operator, places).extended()
    if not operator.is_ordered.all() or operator.block != problem.operator.block:
        return None
    values, taken = problem.values[..., places], problem.taken[..., places]
    return replace(problem, operator=operator, values=values, taken=taken)


def _judged_apart(problem: Problem, coarse: Problem, is_suspect: Array) -> tuple[None, Array]:
    """A few unordered readings cannot check the ordered ones, nor share a scale with them."""
    is_ordered, probability = problem.operator.is_ordered, np.zeros(problem.taken.shape, np.float32)
    if found := _searched(coarse):
        probability[..., is_ordered] = found[1]
    sound = problem.only(problem.taken & (probability <= 0.5))
    if found := _judged_by_the_others(sound, is_suspect & ~is_ordered, ~is_ordered):
        probability += found[1]
    return None, probability


def _judged_by_the_others(
    problem: Problem, is_suspect: Array, is_judged: Array | bool = True
) -> tuple[None, Array] | None:
    """Unordered readings predict one another, by the Gaussian model."""
    # A coarse sensor's commonest reading says nothing of the spread.
    heard = problem.taken & (problem.values != commonest(problem.values[problem.taken]))
    heard &= is_judged
    if heard.sum() < _FEWEST:
        return None
    for _ in range(_MOST_TURNS):
        misses, variances = _left_out(problem, problem.taken & ~is_suspect)
        squares, variances = np.square(misses), variances + 1e-30
        for scales in (block_scales, pattern_scales):
            variances = variances * scales(np.where(heard, squares / variances, np.nan))
        # A flat block may hold an edge.
        variances += (
            np.median(variances[np.broadcast_to(is_judged, heard.shape)]) + problem.least_noise
        )
        if not show_outliers(squares[heard], variances[heard], _PLAINLY):
            return None
        probability = heard * Mixture.fit(squares[heard], variances[heard]).probability(
            squares, variances
        )
        last, is_suspect = is_suspect, probability > 0.5
        if np.sum(is_suspect != last) <= _SETTLED * is_suspect.sum():
            break
    are_stars = problem.operator.is_local and _are_stars(
        problem, problem.values - misses, probability
    )
    return None if are_stars else (None, probability)


def _left_out(problem: Problem, kept: Array) -> tuple[Array, Array]:
    model = GaussianModel.rough(problem.only(kept))
    return model.covariance.leave_one_out(problem.values - model.means * problem.operator.flat)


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
    probability, chance = np.zeros(is_judged.shape, np.float32), 0.0
    if are_suspect:
        assert mixture
        probability = smoothest.judge(is_judged, is_suspect, mixture)
        is_wild, squares = probability > 0.5, np.square(problem.values - smoothest.readings)
        if is_wild.any() and squares[is_wild].max() > _UNLIKE * mixture.width:
            chance = doubt(problem, smoothest.readings, is_wild, is_wild)
            probability = probability if chance == 1 else np.float32(chance) * is_wild
    elif is_missing.any():
        smoothest.fill()
    if not (is_replaced := is_missing | (probability > 0.5)).any() and not chance:
        return None
    values = np.where(is_replaced, smoothest.readings, problem.values)
    return Screened(
        replace(problem, values=values, taken=problem.taken | is_ordered), None, probability
    )


def without_overloads(problem: Problem) -> tuple[Problem, Array]:
    """And which they are. A block of such a mean would swamp the seams that are to judge it."""
    operator = problem.operator
    is_overload = operator.is_ordered & (np.abs(problem.values) > _OVERLOAD * operator.pixels**0.5)
    is_overload &= not problem.trusts_readings
    return problem.only(problem.taken & ~is_overload), is_overload.astype(np.float32)


def with_lost_means_filled(problem: Problem) -> Problem:
    """A block that lacks the one reading of its mean gets the value that joins it to the others."""
    is_missing = ~problem.taken & mean_readings(problem.operator.flat)
    if not (problem.operator.is_ordered.all() and is_missing.any()):
        return problem
    values = np.where(is_missing, _filled(problem), problem.values)
    return replace(problem, values=values, taken=problem.taken | is_missing)


def _filled(problem: Problem, guesses: Array | None = None) -> Array:
    guesses = _typical(problem) if guesses is None else guesses
    return Smoothest(problem, np.where(problem.taken, problem.values, guesses)).fill()


def _typical(problem: Problem) -> Array:
    """The readings of a flat block of the median brightness."""
    means = problem.without_means()[0][..., 0]
    return row_quantile(np.where(means != 0, means, np.nan).T, 0.5)[:, None] * problem.operator.flat


def _by_neighbours(problem: Problem) -> tuple[Array, Array] | None:
    """A hot pixel or a dropout is unlike all those around it, by more than they differ.

    Outliers that lie together hide one another, so those found are no neighbours in the next turn.
    """
    points, taken, values = cast(Array, problem.operator.points), problem.taken, problem.values
    # A coarse sensor's commonest reading says nothing of the spread.
    if (is_judged := taken & (values != commonest(values[taken]))).sum() < _FEWEST:
        return None
    is_wild, are_common = np.zeros_like(taken), False
    for turn in range(_MOST_TURNS):
        medians, variances, _ = Neighbourhood.of(points, values, taken, taken & ~is_wild)
        squares = np.square(values - medians)
        variances += np.median(variances[is_judged]) + problem.least_noise
        are_common = are_common or show_outliers(squares[taken], variances[taken], _PLAINLY)
        if are_common:
            mixture = Mixture.fit(squares[taken], variances[taken])
            probability = taken * mixture.probability(squares, variances)
        else:
            # A handful prove nothing against heavy tails. But if noise is most of the contrast, no
            # honest pixel stands far out of it.
            is_noisy = np.median(squares[taken]) > np.var(values[taken]) / 5
            probability = (is_noisy & taken & (squares > _HOT**2 * variances)).astype(np.float32)
        if not turn and _are_stars(problem, medians, probability):
            return None
        last, is_wild = is_wild, probability > 0.5
        if np.count_nonzero(is_wild & ~last) <= _SETTLED * is_wild.sum():
            break
    return medians, probability


def _are_stars(problem: Problem, predictions: Array, probability: Array) -> bool:
    """Whether the suspects add only light, and the rest of the scan is blank."""
    pair = np.array([problem.values[problem.taken], predictions[problem.taken]])
    sides = np.sign(pair - np.median(pair, axis=1, keepdims=True))
    cubes = ((problem.values - predictions) * (probability > 0.5)) ** 3
    is_blank = np.mean(sides[0] * sides[1]) <= _CHANCE / sides.shape[1] ** 0.5
    return bool(is_blank and cubes.sum() > _ONE_SIDED * np.abs(cubes).sum())
