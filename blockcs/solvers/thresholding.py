"""Iterative hard thresholding under a robust loss.

HIHT: E. Ollila, H.-J. Kim and V. Koivunen, 2014. LIHT: R. E. Carrillo and K. E. Barner, 2013.
"""

import math
from abc import abstractmethod
from collections.abc import Callable
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import quantile_width, robust_deviation
from blockcs.operators.blocks import keep_largest
from blockcs.options import option, options
from blockcs.solvers.k_sparse import KSparseSolver
from blockcs.solvers.protocols import Solution
from blockcs.solvers.scaling import leading_guess, signal_norm

_MOST_HALVINGS = 12
_SMALLEST_SCALE = 1e-9


@options
class HardThresholding(KSparseSolver):
    """``x <- H_K(x + mu A' (w r))``, with weights w from the loss and a line search for mu."""

    max_iterations: int = option(200, "The most iterations.", at_least=1)
    tolerance: float = option(
        1e-4, "Stop once x changes by less than this share of the signal's norm.", at_least=0
    )

    @abstractmethod
    def _first_scale(self, residual: Array) -> Array:
        """The unit in which each problem's residuals are judged."""

    def _next_scale(self, scale: Array, residual: Array, sparsity: int) -> Array:
        return scale

    @abstractmethod
    def _loss(self, scaled: Array) -> Array:
        """The loss of each residual, given over its scale."""

    @abstractmethod
    def _weights(self, scaled: Array) -> Array:
        """The loss's slope over the residual, 1 at 0."""

    def prepare_sparse(self, matrix: Array, sparsity: int) -> Callable[[Array], Solution]:
        return partial(self._iterate, matrix, sparsity)

    def _iterate(self, matrix: Array, sparsity: int, values: Array) -> Solution:
        answer = leading_guess(matrix, values)
        residual = values - answer @ matrix.T
        scale = self._first_scale(residual)[:, None].clip(_SMALLEST_SCALE)
        settled = self.tolerance * signal_norm(residual)
        running, x = np.arange(len(values)), answer.copy()

        for iteration in range(self.max_iterations):
            scale = self._next_scale(scale, residual, sparsity).clip(_SMALLEST_SCALE)
            weights = self._weights(residual / scale)
            gradient = (weights * residual) @ matrix
            direction = gradient * (x != 0) if iteration else keep_largest(gradient, sparsity)
            curvature = (weights * np.square(direction @ matrix.T)).sum(axis=1)
            step = np.square(direction).sum(axis=1) / np.maximum(curvature, 1e-30)
            move = step[:, None] * gradient
            x, residual = self._descend(matrix, sparsity, x, residual, scale, move)

            goes_on = np.linalg.norm(x - answer[running], axis=1) > settled[running]
            answer[running] = x
            running, x, residual, scale = (a[goes_on] for a in (running, x, residual, scale))
            if not running.size:
                break
        return Solution(answer)

    def _descend(
        self, matrix: Array, sparsity: int, x: Array, residual: Array, scale: Array, move: Array
    ) -> tuple[Array, Array]:
        """Halve each problem's move until it lowers the loss. Works in place."""
        loss = self._loss(residual / scale)
        trying = np.arange(len(x))
        for halvings in range(_MOST_HALVINGS):
            trial = keep_largest(x[trying] + move[trying] / 2**halvings, sparsity)
            left = residual[trying] - (trial - x[trying]) @ matrix.T
            # Differences are summed, since a huge outlier would swamp the sum of the losses.
            is_lower = (self._loss(left / scale[trying]) - loss[trying]).sum(axis=1) <= 0
            x[trying[is_lower]], residual[trying[is_lower]] = trial[is_lower], left[is_lower]
            trying = trying[~is_lower]
            if not trying.size:
                break
        return x, residual


@options
class HIHT(HardThresholding):
    """Iterative hard thresholding with Huber's loss, which also estimates the noise's scale.

    The loss is quadratic up to c sigma and linear beyond; sigma is updated at each step.
    """

    cutoff: float = option(1.345, "c; 1.345 is 95% efficient on Gaussian noise.", above=0)

    def _first_scale(self, residual: Array) -> Array:
        return robust_deviation(residual)

    def _next_scale(self, scale: Array, residual: Array, sparsity: int) -> Array:
        c = self.cutoff
        inside = math.erf(c / math.sqrt(2))
        expected = inside - math.sqrt(2 / math.pi) * c * math.exp(-c * c / 2) + c * c * (1 - inside)
        freedom = max(residual.shape[1] - sparsity, 1)
        norms: Array = np.linalg.norm(residual.clip(-c * scale, c * scale), axis=1, keepdims=True)
        return norms / math.sqrt(freedom * expected)

    def _loss(self, scaled: Array) -> Array:
        size = np.abs(scaled)
        inner = np.minimum(size, self.cutoff)
        return np.asarray(inner * (size - inner / 2))

    def _weights(self, scaled: Array) -> Array:
        return np.asarray(self.cutoff / np.maximum(np.abs(scaled), self.cutoff))


@options
class LIHT(HardThresholding):
    """Iterative hard thresholding with the Lorentzian loss.

    The loss is ``log(1 + r^2 / gamma^2)``, with gamma fixed at half the range of the values from
    their 12.5% to their 87.5% quantile.
    """

    def _first_scale(self, residual: Array) -> Array:
        return quantile_width(residual)

    def _loss(self, scaled: Array) -> Array:
        return np.asarray(np.log1p(np.square(scaled)))

    def _weights(self, scaled: Array) -> Array:
        return np.asarray(1 / (1 + np.square(scaled)))
