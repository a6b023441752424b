"""The options that all the adaptive filters share, and the choice between their two modes."""

from collections.abc import Callable
from dataclasses import replace
from typing import ClassVar

from blockcs.arrays import Array
from blockcs.options import option, options
from blockcs.solvers.adaptive.kernels import SQUARED
from blockcs.solvers.adaptive.loop import Loop, single
from blockcs.solvers.adaptive.published import KERNEL_FLOOR, Published
from blockcs.solvers.adaptive.rows import RowOrder
from blockcs.solvers.adaptive.schedule import Given, Schedule
from blockcs.solvers.adaptive.tuning import SelfTuned, safe_step
from blockcs.solvers.protocols import Solution
from blockcs.solvers.scaling import ScaledMatrix, ScaledSolver


@options
class AdaptiveFilter(ScaledSolver):
    """A stochastic gradient filter with a zero attractor; subclasses choose the loss and rows."""

    loss: ClassVar[int] = SQUARED
    published_step_size: ClassVar[float]
    published_iterations: ClassVar[int] = 100_000

    regularization: float | None = option(
        None,
        "lambda in the paper. Without it the solver tunes itself. With it the published "
        "algorithm runs, with the published defaults.",
        at_least=0,
    )
    step_size: float | None = option(None, "mu in the paper.", above=0)
    attraction: float = option(
        10.0, "beta in the paper: weights within 1/beta of zero are drawn to it.", above=0
    )
    max_iterations: int | None = option(None, "C in the paper: the number of steps.", at_least=1)
    tolerance: float = option(
        0.0,
        "epsilon in the paper: stop once a whole pass through the rows changes the weights by "
        "less than this, in squared norm.",
        at_least=0,
    )
    normalize: bool = option(
        False,
        "Scale a sparse problem even though regularization is given. Images are always scaled.",
    )
    record_every: int | None = option(
        None, "Keep the iterate after every so many steps; by default none is kept.", at_least=1
    )

    def row_order(self, count: int) -> RowOrder:
        """Return the order in which the steps take ``count`` rows."""
        return RowOrder(count)

    def prepare(self, matrix: Array) -> Callable[[Array], Solution]:
        if self.regularization is None or self.normalize:
            return super().prepare(matrix)
        return self._loop(single(matrix))

    def prepare_scaled(self, matrix: ScaledMatrix) -> Callable[[Array], Solution]:
        return self._loop(matrix.columns)

    def _given(self) -> Given:
        return Given(self.loss, self.step_size, self.max_iterations, self.attraction)

    def _loop(self, matrix: Array) -> Loop:
        given, order = self._given(), self.row_order(len(matrix))
        schedule: Schedule
        if self.regularization is None:
            order = replace(order, visits_all=True)
            schedule = SelfTuned.of(given, matrix, order)
        else:
            step_size = self.published_step_size
            if self.normalize:
                step_size = safe_step(step_size, matrix, order)
            schedule = Published(
                given.step_size or step_size,
                given.iterations or self.published_iterations,
                self.regularization,
                given.kernel_floor or KERNEL_FLOOR,
            )
        return Loop(matrix, order, given, schedule, self.tolerance, self.record_every)
