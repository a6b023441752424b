"""The loop that all the adaptive filters share."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import DivergenceError, InputError
from blockcs.noise.scales import robust_deviation
from blockcs.solvers.adaptive.kernels import (
    SQUARED,
    Stretch,
    batch_steps,
    chained_steps,
    single_row_steps,
)
from blockcs.solvers.adaptive.rows import RowOrder
from blockcs.solvers.adaptive.schedule import Given, Schedule
from blockcs.solvers.protocols import Solution
from blockcs.solvers.scaling import signal_norm

_LARGEST_FLOAT = float(np.finfo(np.float32).max)
_MOST_RECORDED = 2**28  # weights, in one batch


@dataclass(frozen=True)
class Loop:
    """Filters a batch of values. The last two fields are options of the solver."""

    matrix: Array
    order: RowOrder
    given: Given
    schedule: Schedule
    tolerance: float
    record_every: int | None

    def __call__(self, values: Array) -> Solution:
        values, given, iterations = single(values), self.given, self.schedule.iterations
        weights, errors = np.zeros((len(values), self.matrix.shape[1]), np.float32), values.copy()
        if self.record_every and iterations // self.record_every * weights.size > _MOST_RECORDED:
            raise InputError(
                f"the iterates of {iterations} steps would take too much memory; raise "
                f"record_every to {iterations // 100} or so"
            )
        widths = self.schedule.kernel_start(values)
        widths = widths if given.kernel_start is None else np.full(len(values), given.kernel_start)
        take_steps = batch_steps
        if self.order.size == 1:
            take_steps = chained_steps if self.schedule.chain > 1 else single_row_steps
        course, passes = self.schedule.course(len(values)), self.order.passes()
        step, is_moving, iterates = 0, np.ones(len(values), bool), [weights.copy()]

        while step < iterations and np.isfinite(errors).all():
            with np.errstate(over="ignore", invalid="ignore"):  # a diverging filter is told below
                settings = course(errors, step / iterations)
            goes_on = is_moving & (settings.step_size > 0)
            if not goes_on.any():
                break
            running = (
                slice(None) if goes_on.all() else np.flatnonzero(goes_on)
            )  # a slice is no copy
            step_size, regularization, floor, start = (
                single(a[running]) for a in (*settings, widths)
            )
            moved, missed = weights[running], errors[running]
            before = moved.copy() if self.tolerance else moved
            for rows in self._between_records(next(passes)[: iterations - step], step):
                ages = given.kernel_decay * (step + np.arange(len(rows))) / iterations
                decay, attraction = single(np.exp(-ages.clip(max=60))), np.float32(given.attraction)
                stretch = Stretch(
                    given.loss,
                    rows,
                    self.order.weights,
                    decay,
                    step_size,
                    regularization,
                    start,
                    floor,
                    attraction,
                    self._overlaps,
                    given.table,
                )
                take_steps(self.matrix, values[running], moved, missed, stretch)
                weights[running], errors[running] = moved, missed
                step += len(rows)
                if self.record_every and step % self.record_every == 0:
                    iterates.append(weights.copy())
            if self.tolerance:
                with np.errstate(all="ignore"):
                    change = np.square(moved - before, dtype=np.float64).sum(axis=1)
                is_moving[running] = change >= self.tolerance

        self._check_converged(values, weights)
        if not self.record_every:
            return Solution(weights)
        iterates += [weights] * (iterations // self.record_every + 1 - len(iterates))
        return Solution(weights, iterates=np.stack(iterates, axis=1))

    @cached_property
    def _overlaps(self) -> Array:
        matrix, lags = self.matrix, range(self.schedule.chain)
        overlaps = np.zeros((len(matrix), len(lags)), np.float32)
        for lag in lags[1:]:
            overlaps[lag:, lag] = np.vecdot(matrix[lag:], matrix[:-lag])
        return overlaps

    def _between_records(self, rows: Array, step: int) -> list[Array]:
        """A pass that starts at ``step``, cut wherever an iterate is to be recorded."""
        if not self.record_every:
            return [rows]
        first = self.record_every - step % self.record_every
        return np.split(rows, range(first, len(rows), self.record_every))

    def _check_converged(self, values: Array, weights: Array) -> None:
        """Correntropy ignores large errors, so its weights can run wild and yet stay finite."""
        with np.errstate(all="ignore"):
            left = robust_deviation(values - weights @ self.matrix.T) * np.sqrt(len(self.matrix))
        given = values.astype(np.float64)
        at_start = (
            np.linalg.norm(given, axis=1) if self.given.loss == SQUARED else signal_norm(given)
        )
        if not (np.isfinite(weights).all() and (left <= 3 * at_start).all()):
            raise DivergenceError(
                f"the solver diverged with a step size of {self.schedule.step_size:.3g}; lower "
                "step_size, or leave out step_size and regularization so that it tunes itself"
            )


def single(array: Array) -> Array:
    """Return an array in single precision, as the kernels take it."""
    return np.ascontiguousarray(np.clip(array, -_LARGEST_FLOAT, _LARGEST_FLOAT), np.float32)
