"""What message passing and plug-and-play share: one problem's residual, and its covariance."""

from abc import abstractmethod
from typing import ClassVar

import numpy as np

from blockcs.arrays import Array, principal_axes
from blockcs.noise.scales import SMALLEST_VARIANCE, robust_deviation
from blockcs.operators.covariance import Covariance
from blockcs.priors.belief import Belief, Denoised, in_parts
from blockcs.priors.canvas import Canvas
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.driver import State, Step
from blockcs.solvers.image_vamp.schedule import Schedule, Stage
from blockcs.solvers.problem import Problem

STEP_TOLERANCE = 0.02
_NEARLY_ALL = 0.9
_MOST_BLOCKS = 256  # that the colour space is found from


class LinearStep(Step):
    """An LMMSE step on one problem. ``start`` is where its rounds begin, unless told otherwise."""

    is_white: ClassVar[bool]
    start: State
    is_hurried: bool = False  # so that the result is finished roughly
    least_error: Array | float = 0.0  # of each block, whatever a prior for photographs claims

    def __init__(self, problem: Problem, workers: Workers, rotation: Array | None) -> None:
        block, visible = problem.operator.block, problem.operator.visible
        corner = None if visible == block else visible
        self.problem, self.rejected = problem, np.zeros(problem.values.shape, np.float32)
        is_noise = problem.operator.points is not None and problem.ratio > _NEARLY_ALL
        self.canvas = Canvas(
            problem.grid, block, workers, rotation, problem.scale, self.is_white, corner, is_noise
        )

    @abstractmethod
    def stages(self, schedule: Schedule) -> list[Stage]:
        """Return the stages that are left to run from `start`."""

    @abstractmethod
    def closed(self, state: State) -> Array:
        """Return the estimate, drawn to the readings that it misses by more than noise."""

    @abstractmethod
    def left_out(self, state: State) -> Array:
        """Return by how much each reading misses its prediction from the others."""

    @abstractmethod
    def error_variances(self, state: State) -> tuple[Array, Array]:
        """Return the loop's figure for each block's error, and a variance to compare."""

    @abstractmethod
    def _next_guess(self, state: State, view: Belief, denoised: Denoised) -> State: ...

    def finished(self, state: State) -> Array:
        """Return the result's DCT coefficients."""
        return self.closed(state)

    @property
    def patience(self) -> float:
        """The factor on a tolerance. It is lower with few readings, where rounds gain little."""
        return float(np.clip(2 * self.problem.ratio, 0.2, 1) ** 1.5)

    def update(self, state: State, view: Belief, denoised: Denoised) -> State:
        move = denoised.mean - state.estimate
        error = float(np.mean(denoised.divergence * view.variance)) + 1e-9
        return self._next_guess(state, view, denoised)._replace(
            estimate=denoised.mean,
            moved=float(np.vdot(move, move)) / move.size / error,
            error=error,
            gained=state.error / error - 1,
            turn=state.turn + 1,
            level=view.variance,
            slopes=denoised.slopes,
        )

    def residual(self, coefficients: Array) -> Array:
        """Return ``y - A x`` for these DCT coefficients."""
        operator = self.problem.operator
        coefficients = coefficients.astype(operator.precision, copy=False)
        predicted = in_parts(
            self.canvas.workers, lambda part: operator.forward_dct(coefficients[part]), coefficients
        )
        return np.asarray(self.problem.values - self.canvas.unmixed(predicted), operator.precision)

    def _excess(self, residual: Array, state: State) -> Array:
        """Return each block's mean square miss, less the noise."""
        kept = self._kept(state)
        squares = np.square(self.canvas.mixed(residual * kept)).sum(axis=-1, keepdims=True)
        excess = squares / kept.sum(axis=-1, keepdims=True).clip(1) - state.noise
        return np.asarray(np.maximum(excess, SMALLEST_VARIANCE))

    def _kept(self, state: State, part: slice = slice(None)) -> Array:
        return np.asarray(self.problem.taken[part] & (state.probability[part] < 0.5))

    def _covariance(self, variance: Array, state: State, part: slice = slice(None)) -> Covariance:
        operator, kept = self.problem.operator, self._kept(state, part)
        return operator.white_covariance(variance, state.noise, kept, self.canvas.rotation)

    def _state(self, estimate: Array, error: Array, noise: float) -> State:
        guess = Belief(estimate.astype(np.float32), error.astype(np.float32))
        return State(guess, guess.mean, noise, np.zeros(self.problem.values.shape, np.float32))


def colour_axes(detail: Array) -> Array | None:
    """Return the principal axes of (blocks, channels, M) values as rows, or None for grey.

    All channels are measured by the same patterns, so any mix of their values measures that mix of
    their pixels. Along these axes, one channel holds nearly all the detail.
    """
    if detail.shape[1] == 1:
        return None
    detail = detail[:: -(-len(detail) // _MOST_BLOCKS)]
    spread = robust_deviation(detail).max(axis=1)[:, None, None]
    is_ordinary = (np.abs(detail) < 3.5 * spread).all(axis=1, keepdims=True)
    samples = np.moveaxis(np.where(is_ordinary, detail, 0), 1, 0).reshape(detail.shape[1], -1)
    samples = np.pad(samples, ((0, 0), (0, max(len(samples) - samples.shape[1], 0))))
    return principal_axes(samples)[1].T.astype(np.float32, order="C")
