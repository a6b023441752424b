"""Predicts the readings of ordered patterns: by the values that make the picture smoothest."""

from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.context import Context
from blockcs.noise.outliers import Mixture
from blockcs.operators.covariance import conjugate_gradients
from blockcs.priors.power_law import USUAL, power_laws
from blockcs.solvers.outliers.smoothness import Smoothness, pattern_steps
from blockcs.solvers.problem import Problem

_LIMITS = (6, 12, 24, 48)  # on a squared miss over its variance, round by round
_SLOPE = 1.3  # of a miss's variance against its curvature, in logarithms; 1 for a Gaussian
_FILL_ROUNDS = 3
_NO_STEPS = 1e-6
_STEPS = 2  # of conjugate gradients, in a round


class Smoothest:
    """A picture whose free readings move to where `Smoothness` is least."""

    def __init__(self, problem: Problem, readings: Array, rest: Array | float = 0.0) -> None:
        """``rest`` is what the picture's blocks hold beyond these readings."""
        self._problem, self._rest = problem, rest
        self._energies = problem.operator.energies.astype(np.float32)
        self._is_missing = ~problem.taken & problem.operator.is_ordered
        self.readings = readings.astype(np.float32)

    @classmethod
    def around(cls, problem: Problem, blocks: Array, is_free: Array) -> "Smoothest":
        """Start from a picture's blocks, drawn to the ordered readings that are not free."""
        operator = problem.operator
        fitted = operator.forward(blocks) * operator.is_ordered
        rest = (blocks - operator.adjoint(fitted / operator.energies)).astype(np.float32)
        return cls(
            problem,
            np.where(problem.taken & operator.is_ordered & ~is_free, problem.values, fitted),
            rest,
        )

    @cached_property
    def context(self) -> Context:
        """The model of how far an honest reading may miss."""
        operator = self._problem.operator
        spectrum = power_laws(operator.block, USUAL) + np.eye(1, operator.pixels)[0]
        return Context(operator, operator.variances(spectrum), self._problem.grid)

    def fill(self) -> Array:
        """Return the readings, with predictions for the missing ones."""
        for _ in range(_FILL_ROUNDS):
            self._free(self._is_missing)
        return self.readings

    def judge(self, is_judged: Array, is_free: Array, mixture: Mixture | None = None) -> Array:
        """Return each reading's probability of being wild, and predict the wild in `readings`.

        While a wild reading is in the picture it hides its own stripes, and is predicted half
        wild. So all that miss by much are set free, under a limit that rises.
        """
        values = np.where(is_judged, self._problem.values, self.readings).astype(np.float32)
        is_free = is_free | self._is_missing
        for limit in (*_LIMITS, None):
            predictions, curvatures = self._free(is_free)
            squares = np.square(values - predictions, dtype=np.float64)
            variances = self.context.variances(squares, curvatures**-_SLOPE, is_judged)
            variances += self._problem.least_noise
            if limit is None:
                fitted = Mixture.fit(squares[is_judged], variances[is_judged])
                if mixture:
                    fitted = fitted._replace(rate=mixture.rate, width=mixture.width)
                probability = fitted.probability(squares, variances) * is_judged
            is_wild = probability > 0.5 if limit is None else squares > limit * variances
            moved = np.where(is_free, self.readings, predictions)
            is_free = (is_wild & is_judged) | self._is_missing
            self.readings = np.where(is_free, moved, values)
        self._free(is_free)
        return np.asarray(probability)

    def _free(self, is_free: Array) -> tuple[Array, Array]:
        """Move the free readings, and return each reading's prediction and its curvature."""
        problem, shape = self._problem, self.readings.shape
        picture = self._picture(self.readings, self._rest)
        prior = Smoothness(picture)
        curvatures = prior.curvatures(self._steps, problem.operator.block) / self._energies**2
        has_steps = curvatures * self._energies > _NO_STEPS  # a lone frame's mean has none
        is_free = is_free & has_steps

        def slopes(planes: Array) -> Array:
            return problem.operator.forward(problem.blocks(prior.gradient(planes))) / self._energies

        # The seams couple the blocks, so they are one system.
        moves = conjugate_gradients(
            lambda moves: (slopes(self._picture(moves.reshape(shape))) * is_free).reshape(1, 1, -1),
            lambda left: left / curvatures.reshape(1, 1, -1),
            (slopes(picture) * is_free).reshape(1, 1, -1),
            0.0,
            most_steps=_STEPS,
        )
        self.readings = self.readings - moves.reshape(shape)
        left = slopes(self._picture(self.readings, self._rest))
        return self.readings - has_steps * left / curvatures, curvatures

    @cached_property
    def _steps(self) -> Array:
        return pattern_steps(self._problem.operator)

    def _picture(self, readings: Array, rest: Array | float = 0.0) -> Array:
        problem = self._problem
        return problem.planes(problem.operator.adjoint(readings / self._energies) + rest)
