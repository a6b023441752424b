"""Finds the outliers that the loop's own predictions could not.

Unless the errors are white, the loop's picture follows each reading, right or wrong. So the
readings are judged beforehand.
"""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.outliers import Mixture
from blockcs.operators.base import mean_readings
from blockcs.operators.kinds import selected
from blockcs.solvers.outliers.doubt import doubt
from blockcs.solvers.outliers.judges import FEWEST, by_neighbours, by_other_readings, left_out
from blockcs.solvers.outliers.search import Search, overloads
from blockcs.solvers.outliers.smoothest import Smoothest
from blockcs.solvers.problem import Problem

_PLAIN = 2.0  # a suspect's miss, over the least that an outlier has
_UNLIKE = 100.0  # a squared miss, over those of the other readings' outliers


class Screened(NamedTuple):
    """A problem without its outliers, and each reading's probability of being one."""

    problem: Problem
    predictions: Array | None  # for the readings not taken, where the power law has none
    probability: Array


def screened(problem: Problem) -> Screened:
    """Find the outliers, and return the problem as if they had not been taken."""
    predictions, probability = None, np.zeros(problem.taken.shape, np.float32)
    if not problem.trusts_readings and problem.taken.sum() >= FEWEST:
        search = _searched if problem.operator.points is None else by_neighbours
        predictions, probability = search(problem) or (predictions, probability)
    if (is_wild := probability > 0.5).any():
        problem = problem.only(problem.taken & ~is_wild)
    else:
        predictions = None
    if problem.operator.is_ordered.all() and not problem.taken.all():
        predictions = _filled(problem, predictions)
    return Screened(problem, predictions, probability)


def _searched(problem: Problem) -> tuple[Array | None, Array] | None:
    """Return predictions of ordered readings, and each reading's probability of being wild.

    The search names the suspects. With those left out, the other readings can judge them all.
    """
    if (search := Search(problem)).is_needless() or (sizes := search.suspects()).max() <= _PLAIN:
        return None
    is_suspect, (values, taken) = sizes > 1, (problem.values, problem.taken)
    if not problem.operator.is_ordered.all():
        # Readings along an edge may miss together, but bear one another out.
        is_suspect &= np.abs(left_out(problem, taken)[0]) > np.abs(values - search.predictions) / 2
        return None, _of_unordered(problem, is_suspect)
    smoothest = Smoothest(problem, np.where(is_suspect | ~taken, search.predictions, values))
    probability = smoothest.judge(taken, is_suspect)
    chance = doubt(problem, smoothest.readings, probability > 0.5, sizes > _PLAIN)
    return smoothest.readings, probability if chance == 1 else chance * (probability > 0.5)


def _of_unordered(problem: Problem, is_suspect: Array) -> Array:
    """Return each reading's probability of being an outlier, where not all are ordered.

    Early in a multiscale run, the few unordered readings can neither check the ordered ones nor
    share a scale with them. The ordered ones are then searched on their own.
    """
    is_ordered, probability = problem.operator.is_ordered, np.zeros(problem.taken.shape, np.float32)
    if is_ordered.mean() <= 0.5 or not (coarse := _ordered_part(problem)):
        return by_other_readings(problem, is_suspect, np.ones_like(is_ordered))
    if found := _searched(coarse):
        probability[..., is_ordered] = found[1]
    sound = problem.only(problem.taken & (probability <= 0.5))
    return np.asarray(probability + by_other_readings(sound, is_suspect & ~is_ordered, ~is_ordered))


def _ordered_part(problem: Problem) -> Problem | None:
    places = np.flatnonzero(problem.operator.is_ordered)
    operator = selected(problem.operator, places).extended()
    if not operator.is_ordered.all() or operator.block != problem.operator.block:
        return None
    values, taken = problem.values[..., places], problem.taken[..., places]
    return replace(problem, operator=operator, values=values, taken=taken)


def screened_by_picture(
    problem: Problem, picture: Callable[[], Array], mixture: Mixture | None, is_suspect: Array
) -> Screened | None:
    """Replace the wild or missing ones among a few ordered readings, by a rough picture.

    ``picture`` gives rough blocks of pixels, made without the suspects. The ``mixture`` of the
    other readings tells how common and how large outliers are. None if nothing changes.
    """
    is_ordered = problem.operator.is_ordered
    is_judged, is_missing = problem.taken & is_ordered, ~problem.taken & is_ordered
    are_suspect = mixture and mixture.rate * is_judged.sum() > 0.1 and is_judged.sum() > FEWEST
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
    """Return the problem without its ordered overloads, and a mask of them.

    A block with such a mean would swamp the seams that are to judge it.
    """
    is_overload = overloads(problem) & problem.operator.is_ordered & (not problem.trusts_readings)
    return problem.only(problem.taken & ~is_overload), is_overload.astype(np.float32)


def with_lost_means_filled(problem: Problem) -> Problem:
    """A block that lacks the one reading of its mean gets the value that joins it to the others."""
    is_missing = ~problem.taken & mean_readings(problem.operator.flat)
    if not (problem.operator.is_ordered.all() and is_missing.any()):
        return problem
    values = np.where(is_missing, _filled(problem), problem.values)
    return replace(problem, values=values, taken=problem.taken | is_missing)


def _filled(problem: Problem, guesses: Array | None = None) -> Array:
    if guesses is None:
        guesses = problem.without_means()[0] * problem.operator.flat
    return Smoothest(problem, np.where(problem.taken, problem.values, guesses)).fill()
