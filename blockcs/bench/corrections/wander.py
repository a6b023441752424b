"""Finds light that wanders: noise that is correlated in time, which runs along the patterns.

With u a random walk, and g a block's share of it, a reading is taken to be::

    y = (what the lowest frequencies give) + constant + g u(t) + (detail and noise)

Detail and noise have no memory, so runs of errors with one sign show u. It is then estimated by a
robust smoother, whose step size comes from the marginal likelihood.
"""

import math

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.bench.corrections.spread import Spread
from blockcs.noise.scales import row_quantile, weighted_medians
from blockcs.operators.base import Operator, mean_pixels

_FEWEST_READINGS = 64
_MOST_BLOCKS = 48
_MOST_CHANNELS = 3  # that are searched, unless one of them wanders
_PLAINLY = 16.0  # a log-likelihood ratio
_CONFUSED = 4.0  # what a picture would put in those runs, over what independent readings would
_LONG_RUN, _LEAST_SHARE = 32, 0.2
_FAINTEST = 0.01  # over the typical error
_FEW_POINTS = 10.0  # the flat reading over a typical one: the root of their number
_EQUAL = 1e-5  # over a typical reading
_ROUNDS = 10
_LENGTHS = np.geomspace(2, 2048, 11)  # of the smoother, in readings


def find_wander(operator: Operator, values: Array, *, has_drifted: bool = False) -> Array | None:
    """What to take out of (channels, blocks, M) values, which are NaN where not taken.

    If a drift has been taken out, the slow and larger part of any wander went with it.
    """
    share = _LEAST_SHARE / 4 if has_drifted else _LEAST_SHARE
    tried = values[:: -(-len(values) // _MOST_CHANNELS)]
    if not any(wanders(operator, rows, share) for rows in tried):
        return None
    return np.array([_Series(operator, rows).wander() for rows in values])


def wanders(operator: Operator, rows: Array, least_share: float = _LEAST_SHARE) -> bool:
    """Whether the (blocks, M) readings of one channel plainly do."""
    return _Series(operator, rows).is_plain(least_share)


class _Series:
    """The blocks with the most readings, each less its own fit."""

    def __init__(self, operator: Operator, rows: Array) -> None:
        self.operator, self.all_rows = operator, rows
        counts = np.count_nonzero(~np.isnan(rows), axis=1)
        order = np.lexsort((np.random.default_rng(0).random(len(rows)), -counts))[:_MOST_BLOCKS]
        self.blocks = order[counts[order] >= _FEWEST_READINGS]
        self.used = np.flatnonzero(~np.isnan(rows[self.blocks]).all(axis=0))
        if not self.blocks.size:
            return
        rows = rows[np.ix_(self.blocks, self.used)].astype(np.float64)
        self.size = float(np.nanmedian(np.abs(rows)) or np.nanmax(np.abs(rows))) or 1.0
        self.rows, self.spread = (rows / self.size).clip(-1e12, 1e12), Spread(operator, self.used)
        picture = operator.visible_flat[self.used, None]
        if operator.matrix is not None and operator.is_incoherent:
            most = min(counts[self.blocks].min() // 8, 128 // math.isqrt(len(rows)))
            lowest = np.argsort(-self.spread.spectrum, kind="stable")[:most]
            picture = np.c_[picture, operator.matrix[np.ix_(self.used, lowest)]]
        self.design = np.c_[np.ones(len(self.used)), picture]
        self.left = self.rows - weighted_medians(self.rows, picture[:, 0])[:, None] * picture[:, 0]
        self.constants = row_quantile(self.left, 0.5)
        self.left -= self.constants[:, None]
        for _ in range(2):
            self._refit(0.0)

    def is_plain(self, least_share: float) -> bool:
        """Whether the errors of runs of readings add up by more than chance or a picture has it."""
        if not self.blocks.size:
            return False
        # Under light that wanders, not even a chart gives a long run of equal readings.
        steps = np.nan_to_num(np.abs(np.diff(self.rows)), nan=1.0) > _EQUAL
        if (running_sum(steps.astype(np.float32), 2 * _LONG_RUN + 1, 1) < 0.5).any(axis=1).all():
            return False
        weights = self.spread.weights(self.left)
        scores, weights = np.nansum(weights * self.left, axis=0), weights.sum(axis=0)
        lengths = 2 ** np.arange(2, int(np.log2(len(scores))) - 2)
        typical = float(np.nanmean(np.abs(self.left)))
        is_ordered = self.operator.is_ordered[self.used].mean() > 0.5
        for length in lengths[lengths >= min(is_ordered * _LONG_RUN, lengths[-1])]:
            starts = np.arange(0, len(scores), length)
            sums, squares, totals = np.add.reduceat([scores, scores**2, weights], starts, axis=1)
            excess = max(float(np.mean(np.square(sums) / (squares + 1e-300))), 1)
            if len(starts) / 2 * (excess - 1 - math.log(excess)) < _PLAINLY:
                continue
            levels = np.repeat(sums / (totals + 1e-300), length)[: len(scores)]
            # Under ordered patterns, detail at some places reads as a slow wave. But it is a
            # small share of the errors.
            if is_ordered and (excess < 1 + least_share * length or self._may_be_points(typical)):
                continue
            # A chart's readings are mostly equal, so their runs show the least error of the fit.
            size = math.sqrt(np.cov(levels, aweights=weights + 1e-300, ddof=0))
            if size < (_LEAST_SHARE if is_ordered else _FAINTEST) * typical:
                continue
            return not self._are_patterns_alike(levels * weights)
        return False

    def wander(self) -> Array:
        """For every block and reading."""
        if not self.blocks.size:
            return np.zeros(self.all_rows.shape)
        # Stray light is the same in all blocks, and a lamp's share follows a block's brightness.
        means = mean_pixels(self.all_rows / self.size, self.operator.visible_flat)
        kinds = np.c_[np.ones(len(means)), means / (np.abs(means[self.blocks]).mean() + 1e-300)]
        gains, walk = np.ones(len(means)), np.zeros(len(self.used))
        looseness = np.ones(len(walk) - 1)
        for _ in range(_ROUNDS):
            shares = gains[self.blocks, None]
            weights, left = self._refit(shares * walk), np.nan_to_num(self.left)
            scores, precisions = (shares * weights * left).sum(0), (shares**2 * weights).sum(0)
            walk, looseness = _smoothed(scores, precisions, looseness)
            walk -= np.average(walk, weights=precisions + 1e-300)
            if len(self.blocks) > 2:
                sizes = np.sqrt(weights @ np.square(walk)) + 1e-100
                slopes = (weights * left) @ walk / sizes
                gains = kinds @ np.linalg.lstsq(kinds[self.blocks] * sizes[:, None], slopes)[0]
        # Under masks without signs, a constant is much the same as a brighter scene.
        constant = 0.0 if self.operator.light is None else np.median(self.constants)
        walk = np.interp(np.arange(self.operator.count), self.used, walk)
        return np.asarray(self.size * (np.outer(gains, walk) + constant))

    def _refit(self, wander: Array | float) -> Array:
        """One step of reweighted least squares in each block, and its weights."""
        weights = self.spread.weights(errors := self.left - wander)
        weighted = (
            self.design.T * (weights / (weights.max(axis=1, keepdims=True) + 1e-300))[:, None]
        )
        grams = weighted @ self.design
        grams += 1e-9 * grams * np.eye(grams.shape[1]) + 1e-200 * np.eye(grams.shape[1])
        amounts = np.linalg.solve(grams, weighted @ np.nan_to_num(errors)[..., None])[..., 0]
        self.left = self.left - amounts @ self.design.T
        self.constants = self.constants + amounts[:, 0]
        return weights

    def _may_be_points(self, typical: float) -> bool:
        """In a scene of a few points, one of them may be the wave."""
        flat = self.operator.visible_flat[self.used]
        light = np.abs(mean_pixels(self.rows, flat)).mean() * np.abs(flat).max()
        return bool(light < _FEW_POINTS * typical)

    def _are_patterns_alike(self, scores: Array) -> bool:
        """Those that follow one another may be, as under a turning diffuser."""
        readings = np.bincount(self.used, scores, self.operator.count)
        seen = np.square(self.operator.adjoint_dct(readings)) @ self.spread.spectrum
        return bool(seen > _CONFUSED * (np.square(scores) @ self.spread.strengths))


def _smoothed(scores: Array, precisions: Array, looseness: Array) -> tuple[Array, Array]:
    """The posterior mean of a random walk, whose steps have variances in proportion to
    ``looseness``; and the next looseness, which lets it jump where it has moved fast."""
    from scipy.linalg import cho_solve_banded, cholesky_banded  # slow to import

    unit = float(precisions.mean()) + 1e-300
    scores, precisions = scores / unit, precisions / unit + 1e-9

    def fitted(length: float) -> tuple[float, Array]:
        links = length**2 / looseness
        bands = [np.r_[0, -links], precisions + np.r_[0, links] + np.r_[links, 0]]
        factor = cholesky_banded(bands)
        walk = cho_solve_banded((factor, False), scores)
        likelihood = unit * (scores @ walk) + np.log(links).sum() - 2 * np.log(factor[1]).sum()
        return likelihood, walk

    _, walk = max(map(fitted, _LENGTHS), key=lambda found: found[0])
    steps = np.square(np.diff(walk))
    looseness = 1 + steps / (steps.mean() + 1e-300)
    return walk, looseness / looseness.mean()
