"""The default solver for the plain sparse problem."""

from collections.abc import Callable
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.options import option, options
from blockcs.priors.spike_and_slab import SpikeAndSlab
from blockcs.solvers.protocols import Solution
from blockcs.solvers.scaling import ScaledMatrix, ScaledSolver
from blockcs.solvers.sparse_vamp.core import advance, start
from blockcs.solvers.sparse_vamp.linear import LinearStep

_DAMPING = 0.7


@options
class SparseVAMP(ScaledSolver):
    """Message passing that learns the noise and the sparsity. The default of solve.

    Vector approximate message passing, with a spike-and-slab prior. Each problem learns its own
    noise level, outlier rate and share of nonzeros.
    """

    tolerance: float = option(
        1e-5,
        "Stop once a round moves x by less than this share of its error, in mean square.",
        at_least=0,
    )
    max_iterations: int = option(300, "The most rounds.", at_least=1)

    def prepare_scaled(self, matrix: ScaledMatrix) -> Callable[[Array], Solution]:
        return partial(self._iterate, LinearStep.of(matrix.columns))

    def _iterate(self, linear: LinearStep, values: Array) -> Solution:
        (problems, count), length = values.shape, linear.rotated.shape[1]
        scale = np.sqrt(count, dtype=np.float32)  # to values of about unit size
        state = start(linear, scale * values[:, None])
        prior = SpikeAndSlab(state.signal.variance, count / length)
        coefficients = np.empty((problems, length))
        deviation, probability = np.empty(problems), np.empty_like(values)
        running = np.arange(problems)
        while running.size and state.rounds < self.max_iterations:
            state = advance(linear, state, prior, _DAMPING)
            coefficients[running] = state.estimate[:, 0] / (scale * linear.unit)
            deviation[running] = np.sqrt(state.noise.variance.ravel()) / scale
            probability[running] = state.outlier_probability[:, 0]
            goes_on = (state.moved >= self.tolerance * state.expected_error).ravel()
            if not goes_on.all() and state.rounds > 5:
                running = running[goes_on]
                state = state.part(goes_on)
                prior.keep(goes_on)
        return Solution(coefficients, noise_std=deviation, outlier_probability=probability)
