"""The benefit of the doubt, for ordered readings that the search takes for outliers.

One strong coefficient may be a chessboard or a spike, and no prior can tell which. If such readings
are kept, the worst that can happen is the owner's own inverse.
"""

from itertools import chain

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.context import crowding
from blockcs.solvers.primal_dual import gradient, lengths
from blockcs.solvers.problem import Problem

_FEW = (2, 4)  # patterns: the cosine and the sine of fringes, and of a chessboard's two waves
_BELOW_BLACK = 0.3  # of the picture's spread: as far as the ringing of a chart reaches
_KURTOSIS = 2.0  # bars have 1, a sine 1.5, and a Gaussian 3
_BLANK = 0.1  # the picture's variance without the suspects, over that with them
_STRONG = 0.1  # of the largest suspect
_CROWDED, _COARSE = 0.2, 0.1  # log-likelihood ratios for each suspect
_LINED_UP = 0.4  # the same, among distinct patterns
_MOST_OF_THE_LIGHT = 1.5  # a reading, over the uniform pattern's; a cosine reaches the root of 2
_TRIES = 8
_PLAINLY = 3.0  # deviations
_SHARPER = 0.03  # the least fall in roughness, since the search has taken up a part of each outlier
_DOUBT = 0.25


def doubt(problem: Problem, readings: Array, is_suspect: Array, is_plain: Array) -> float:
    """Return the probability that the suspects, taken together, are outliers.

    ``readings`` has predictions in their place, and ``is_plain`` marks those that miss by far.
    """
    operator = problem.operator
    if not is_suspect.any():
        return 0.0
    amounts = (problem.values - readings) * is_suspect / operator.energies
    planes = problem.planes(operator.adjoint(np.asarray(readings / operator.energies, "f")))

    def picture(signs: Array | float) -> Array:
        return np.asarray(
            planes + problem.planes(operator.adjoint(np.asarray(signs * amounts, "f")))
        )

    whole = picture(1)
    is_negative = _darkness(whole) > _BELOW_BLACK * whole.std()
    is_signed = planes.mean() < planes.std() / 2  # even without them, so black sets no bound
    # The strong suspects of a ramp or a disc are coarse. So are dropouts, but they take away.
    is_strong = np.abs(amounts) > _STRONG * np.abs(amounts).max()
    is_strong &= np.vdot(problem.values + readings, amounts) > 0
    every, strong, taken = (
        m[..., operator.is_ordered] for m in (is_suspect, is_strong, problem.taken)
    )
    if (is_signed or not is_negative) and (
        crowding(operator.peaks, every, taken) > _CROWDED
        or crowding(operator.peaks, strong, taken, fall=1) > _COARSE
    ):
        return 0.0
    if is_negative:
        # A thin line rings far below black. But its many patterns share a frequency, and none
        # reads more than the light allows.
        light = _MOST_OF_THE_LIGHT * planes.mean() * operator.pixels**0.5 * operator.flat.max()
        patterns, read = (np.asarray(m.any(axis=(0, 1))) for m in (every, taken))
        is_possible = np.abs(problem.values[is_suspect]).max() < light
        return float(not (is_possible and crowding(operator.peaks, patterns, read) > _LINED_UP))
    # The harmonics of an edge or a point sharpen one another, and cancel their negative light.
    # Outliers' signs do not matter.
    rng = np.random.default_rng(0)
    flipped = (picture(rng.choice([-1, 1], amounts.shape)) for _ in range(_TRIES))
    own, *others = ((_roughness(p), _darkness(p)) for p in chain([whole], flipped))
    if np.any(own < (1 - _SHARPER) * np.mean(others, axis=0) - _PLAINLY * np.std(others, axis=0)):
        return 0.0
    # A chart or fringes are the same few patterns in most blocks, and a faulty detector hits any.
    if is_suspect.any(axis=-1).mean() <= 0.5:
        return 1.0
    if is_suspect.any(axis=(0, 1)).sum() <= _FEW[0]:
        return _DOUBT
    # Stripes of any period swing evenly between two levels. A sum of outliers has Gaussian tails.
    squares = np.square(whole - planes, dtype=np.float64)
    is_even = np.square(squares).mean() < _KURTOSIS * squares.mean() ** 2
    is_chart = is_even or is_plain.any(axis=(0, 1)).sum() <= _FEW[1]
    return _DOUBT if is_chart and planes.var() < _BLANK * whole.var() else 1.0


def _roughness(planes: Array) -> float:
    return float(np.sqrt(lengths(gradient(planes))).sum())


def _darkness(planes: Array) -> float:
    return float(np.sqrt(np.mean(np.square(np.minimum(planes, 0)))))
