"""The search for outliers before the loop, on any patterns. docs/image-vamp.md has its equations.

Over the whole tile, seams included, it minimises ``TV(x) + k sum(w s |y - A x|)``. A miss times s
is the gradient that it takes to explain that miss. The problem is convex, so it needs no first
suspects, and an outlier's pull is bounded whatever its size.
"""

from functools import cached_property
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import Operator, mean_readings
from blockcs.operators.blocks import Block
from blockcs.operators.covariance import Spectrum
from blockcs.priors.power_law import PowerLaws
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.outliers.cover import cover
from blockcs.solvers.primal_dual import PrimalDual, divergence, gradient, lengths
from blockcs.solvers.problem import Problem

_TRUST = 4.5  # k: the most that a picture's own gradients lend a pattern by chance, in deviations
_LOCAL_TRUST = 0.5  # the most k s, over the total variation of the pattern itself
_RIDGE = 0.03  # keeps s finite where readings predict one another exactly
_SOFTNESS = 5.0  # of correlated readings; see `PrimalDual`
_RUNS = ((60, 0.3), (30, 0.1), (30, 0.1))  # steps, and the size of the first
_LAST_SIZE = 0.01
_HALF_WEIGHTS = (2.0, 15.0)  # the miss, in gradients, that halves w: of a suspect, and of any other
_EDGE = 0.1  # a gradient that costs half as much in the last run, for pixels of about 1
_LEAST_MISS, _ALONE, _MOST_COVER = 3.0, 4.0, 12.0  # an outlier is over the first, and alone
_BRIGHTEST = 3.0  # a block's mean pixel, beyond which it does not start from its own
_OVERLOAD = 1e3  # over the reading of a uniform block of the brighter pixels
_STANDS_OUT = 9.0  # a reading's size, over that of those around it
_HARMLESS = 0.02  # the energy of those that do, over that of the finer half of the readings
_HARD_SEAM = 0.2  # a step between blocks that pulls with half the most force
_FAR = 4.5  # a miss, over its block's upper quartile


class Search:
    """The convex search for suspects among the readings of one tile."""

    def __init__(self, problem: Problem) -> None:
        self.problem, self._is_mean = problem, mean_readings(problem.operator.flat)
        self._stiffness, trust = problem.operator.derived(_stiffness)
        self._miss_unit = trust / _TRUST  # s, but less for local patterns
        # A block's mean is held only by its seams, and at the tile's border it has fewer.
        down, across = (2 - np.isin(range(n), (0, n - 1)) - (n == 1) for n in problem.grid)
        seams = np.reshape(down[:, None] + across, (-1, 1, 1))
        self._trust = (trust * np.where(self._is_mean & (seams > 0), seams / 4, 1)).astype("f")
        self._sizes = np.where(
            self._is_mean, np.nan, self._stiffness * abs(problem.robust_means[1])
        )

    def is_needless(self) -> bool:
        """Return, cheaply, whether no reading and no block's mean stands out from those around."""
        problem, sizes = self.problem, self._sizes
        if not problem.operator.is_ordered.all():
            # A huge outlier spoils all the predictions of its block, so the readings count too.
            model = GaussianModel.rough(problem)
            misses, variances = model.covariance.leave_one_out(model.detail)
            misses = np.where(problem.taken, np.abs(misses) / np.sqrt(variances), np.nan)
            return not any(self._standing_out(of, _FAR)[0].size for of in (misses, sizes))
        # A large picture has a few by chance, but they hold little beside its finest detail.
        energies = np.nan_to_num(np.square(problem.robust_means[1])) / problem.operator.energies
        finest = energies[..., self._stiffness >= np.median(self._stiffness)].sum()
        if energies[self._standing_out(sizes, _STANDS_OUT)].sum() > _HARMLESS * finest:
            return False
        means = problem.values * self._is_mean / problem.operator.energies
        if np.abs(means).max() > _BRIGHTEST * problem.operator.pixels**0.5:
            return False
        amounts = np.where(
            problem.taken, problem.values, problem.robust_means[0] * problem.operator.flat
        )
        inverse = problem.operator.adjoint(np.asarray(amounts / problem.operator.energies, "f"))
        steps = gradient(problem.planes(inverse))
        pulls = problem.operator.forward(
            problem.blocks(divergence(steps / (lengths(steps) + _HARD_SEAM)))
        )
        return not (self._is_mean & (np.abs(pulls) > self._trust * problem.operator.energies)).any()

    def _standing_out(self, sizes: Array, factor: float) -> tuple[Array, ...]:
        places = np.nonzero(sizes > factor * row_quantile(sizes, 0.75)[..., None])
        around = cover(self.problem.operator, self.problem.grid, sizes, places)
        return tuple(at[sizes[places] > factor * around] for at in places)

    def suspects(self) -> Array:
        """Return each reading's miss, over the least miss that an outlier has."""
        problem, method, operator = self.problem, self._method, self.problem.operator
        found = np.zeros(problem.taken.shape, bool)
        # Honest shading runs on across the seams, so only its gradients within the block count.
        seams = _seam_energy(operator.block) / operator.energies / np.square(self._stiffness)
        textures = self._sizes * np.sqrt((1 - seams).clip(0))
        for run, (steps, first) in enumerate(_RUNS, 1):
            if run == len(_RUNS):  # by now an edge that is left is the scene's own
                method.edges = 1 / (1 + lengths(gradient(method.x)) / _EDGE)
            for size in np.geomspace(first, _LAST_SIZE, steps).tolist():
                method.size = size
                method.step()
            slopes = problem.blocks(lengths(gradient(method.x))[None]).mean(axis=-1, keepdims=True)
            unit = (slopes + np.median(slopes)) / 2 + 1e-6
            misses = self._miss_unit * np.abs(problem.values - method.z) * problem.taken / unit
            # Texture lifts the readings around it too. Of unordered ones, only the misses tell.
            sizes = np.where(found, np.nan, np.where(operator.is_ordered, textures / unit, misses))
            around, places = np.zeros(misses.shape), np.nonzero(misses > _LEAST_MISS)
            around[places] = cover(operator, problem.grid, sizes, places)
            around = np.minimum(around, np.where(operator.is_ordered, _MOST_COVER, np.inf))
            found = misses > (least := np.maximum(_LEAST_MISS, _ALONE * around))
            half = np.where(found, *_HALF_WEIGHTS)
            method.weight = (1 + np.square(misses / half).clip(max=1e6)).astype("f") / self._trust
        return np.asarray(misses / least)

    @property
    def predictions(self) -> Array:
        """The readings of the picture that `suspects` has left."""
        return np.asarray(self._method.z, np.float64)

    @cached_property
    def _method(self) -> PrimalDual:
        softness: Any = 1 / np.square(self._stiffness)
        if self.problem.operator.white_modes.are_mixed:
            softness = _SOFTNESS * np.median(softness)
        weight = np.where(overloads(self.problem), 1e6, 1)  # they have no pull from the start
        return PrimalDual(
            self.problem, self._rough(), 1.0, weight.astype("f") / self._trust, "l1", softness
        )

    def _rough(self) -> Array:
        """Return a first picture, from the blocks' means and orthogonal readings of usual size."""
        operator, (means, detail) = self.problem.operator, self.problem.robust_means
        means = means * operator.pixels**-0.5
        blocks = np.where(np.abs(means) < _BRIGHTEST, means, np.median(means, axis=0))
        if not operator.white_modes.are_mixed:
            is_usual = self._sizes < _STANDS_OUT * row_quantile(self._sizes, 0.5)[..., None]
            is_usual &= np.abs(detail) < _BRIGHTEST * np.sqrt(operator.pixels * operator.energies)
            usual = np.where(is_usual, detail, 0) / operator.energies
            blocks = blocks + operator.adjoint(usual.astype(np.float32))
        return self.problem.planes(blocks.astype(np.float32))


def overloads(problem: Problem) -> Array:
    """Return which readings are far larger than any scene could make them."""
    return np.asarray(np.abs(problem.values) > _OVERLOAD * problem.operator.pixels**0.5)


def _seam_energy(block: Block) -> float:
    """The squared steps that a pattern of unit norm makes at its block's borders."""
    return 2 / block[0] + 2 / block[1]


def _stiffness(operator: Operator) -> tuple[Array, Array]:
    """Return s and k s, where ``s^2 = diag((A L^-1 A')^-1)`` for a block's Laplacian L."""
    height, width = operator.block
    down, across = (4 * np.square(np.sin(np.pi * np.arange(n) / (2 * n))) for n in (height, width))
    laplacian = np.ravel(down[:, None] + across) + _seam_energy(operator.block)
    if operator.white_modes.are_mixed:
        modes, taken = operator.derived(PowerLaws.of).modes, np.ones((1, 1, operator.count), bool)
        spectrum = Spectrum(1 / laplacian, modes, modes.variances(1 / laplacian))
        covariance = operator.covariance(operator, spectrum, 1.0, _RIDGE, taken)
        squares = np.ravel(1 / covariance.leave_one_out(np.zeros(taken.shape))[1])
    else:  # the frequencies that were not measured can round a pattern's steps
        reach = 1 / np.min(operator.variances(1 / laplacian) / operator.energies)
        squares = operator.variances(np.minimum(laplacian, reach)) / np.square(operator.energies)
    stiffness = np.sqrt(squares).astype(np.float32)
    last = operator.adjoint(np.eye(1, operator.count, operator.count - 1)).reshape(operator.block)
    variation = lengths(gradient(np.pad(last, 1)[None])).sum() / (np.vdot(last, last) + 1e-30)
    return stiffness, np.minimum(_TRUST * stiffness, np.float32(_LOCAL_TRUST * variation or np.inf))
