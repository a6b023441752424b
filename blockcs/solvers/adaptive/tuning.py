"""How a filter chooses its settings from its own errors, on a scaled problem.

The filter settles where ``|y - Phi w|^2 / 2`` plus a concave penalty is least, and zeroes the
coefficients whose correlation with the residual is below ``lambda beta M / S``. That threshold
belongs at a multiple of the residual's spread (as in the square-root lasso), and the spread is
seen at every step. So each block sets its own lambda and kernel floor, once a pass.
"""

import math
from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation
from blockcs.solvers.adaptive.kernels import CORRENTROPY, SIGN
from blockcs.solvers.adaptive.rows import RowOrder
from blockcs.solvers.adaptive.schedule import Course, Given, Settings
from blockcs.solvers.adaptive.weights import KERNEL_WIDTHS, relative_gain

_STEP_SHARE, _HASTY_STEP_SHARE = 0.7, 0.85  # of the largest stable step
_HASTE = (0.68, 0.48)  # the share of the visits that correntropy needs, by rows and in batches
_SMALLEST_SPREAD = 1e-7  # single precision resolves no finer
_START_THRESHOLD = 0.6
_THRESHOLD_DECAY = 7.0
_TAPER = 0.12
_SETTLED = 0.02  # the fall of the spread over the passes that are compared
_PASSES_COMPARED = 0.1  # of all
_FADED = 0.1  # the threshold's start, over its lasting part
_LONGEST_CHAIN = 48


@dataclass(frozen=True)
class SelfTuned:
    """A `Schedule` that follows the errors, and keeps what the user has given."""

    given: Given
    order: RowOrder
    shape: tuple[int, ...]
    step_size: float
    iterations: int

    @classmethod
    def of(cls, given: Given, matrix: Array, order: RowOrder) -> "SelfTuned":
        """Choose the step size and the number of steps for a scaled matrix."""
        (count, length), share, visits = matrix.shape, _STEP_SHARE, _row_visits(matrix.shape)
        if given.loss == CORRENTROPY:
            # With few rows, haste ends in poor local minima.
            ratios, haste = (2.1, 3), _HASTE[order.seed is not None]
            share = float(np.interp(length / count, ratios, (_HASTY_STEP_SHARE, _STEP_SHARE)))
            visits *= float(np.interp(length / count, ratios, (haste, 1)))
        step_size = given.step_size or share * _largest_stable_step(matrix, order)
        iterations = given.iterations or math.ceil(visits / order.new_rows_per_step)
        return cls(given, order, matrix.shape, step_size, iterations)

    @property
    def chain(self) -> int:
        is_free = self.order.size == 1 and not (self.given.iterations or self.given.step_size)
        return min(self.shape[0] // 10 + 1, _LONGEST_CHAIN) if is_free else 1

    def kernel_start(self, values: Array) -> Array:
        return robust_deviation(values)  # the paper's quantiles give way at about 20% outliers

    def course(self, blocks: int) -> Course:
        return _Course(self, blocks)


class _Course:
    """A block whose errors have stopped falling ends early, unless the user has set the pace."""

    def __init__(self, schedule: SelfTuned, blocks: int) -> None:
        self._schedule = schedule
        self._ends = np.ones(blocks)
        # The threshold is a multiple of the weighted errors, so it follows the weights.
        self._gain = relative_gain(table) if len(table := schedule.given.table) else 1.0
        self._spreads: list[tuple[float, Array]] = []

    def __call__(self, errors: Array, progress: float) -> Settings:
        given, order, (count, length) = (
            self._schedule.given,
            self._schedule.order,
            self._schedule.shape,
        )
        spread = np.maximum(robust_deviation(errors), _SMALLEST_SPREAD)
        # With fewer rows, more chance correlations must be kept out.
        lasting = 1.38 * math.sqrt(max(math.log(length / count), 0.25)) * spread
        # A high start takes the large coefficients first, and so avoids poor local minima.
        start = _START_THRESHOLD * math.exp(-_THRESHOLD_DECAY * progress) / math.sqrt(count)
        regularization = (lasting + start) * float(order.weights.sum()) / count / given.attraction
        if given.iterations is None:
            has_settled = self._has_levelled(spread, progress) & (start < _FADED * lasting)
            self._ends[has_settled] = self._ends[has_settled].clip(max=progress + _TAPER)

        # On Gaussian errors, sign(e) acts on average as e / unit.
        unit = math.sqrt(math.pi / 2) * spread if given.loss == SIGN else np.ones(len(spread))
        # The step fades out at the end, and the iterates' jitter with it.
        fading = unit * np.clip((self._ends - progress) / _TAPER, 0, 1)
        step_size = self._schedule.step_size * (np.ones(len(spread)) if given.step_size else fading)
        floor = np.full(len(spread), given.kernel_floor or KERNEL_WIDTHS * spread)
        return Settings(step_size, self._gain * regularization / unit, floor)

    def _has_levelled(self, spread: Array, progress: float) -> Array:
        self._spreads.append((progress, spread))
        while len(self._spreads) > 1 and self._spreads[1][0] <= progress - _PASSES_COMPARED:
            del self._spreads[0]
        return np.asarray(spread > (1 - _SETTLED) * self._spreads[0][1])


def safe_step(published: float, matrix: Array, order: RowOrder) -> float:
    """Return the published step size, or a smaller one if few rows make that unstable."""
    return min(published, _STEP_SHARE * _largest_stable_step(matrix, order))


def _row_visits(shape: tuple[int, ...]) -> float:
    """Return how many rows to visit in all. Convergence slows as the rows get fewer."""
    count, length = shape
    visits = length * min(max(10 * (length / count) ** 2, 40), 200)
    return min(max(visits, 80 * count), 1000 * count)


def _largest_stable_step(matrix: Array, order: RowOrder) -> float:
    """Return 2 over the largest curvature that any batch of rows has."""
    if order.size == 1:
        curvature = np.einsum("ij,ij->i", matrix, matrix).max()
    else:
        rows = next(order.passes())
        batches = matrix[rows[:: -(-len(rows) // 10)]] * np.sqrt(order.weights)[:, None]
        curvature = np.linalg.eigvalsh(batches @ batches.swapaxes(1, 2)).max()
    return 2 / max(float(curvature), 1e-12)
