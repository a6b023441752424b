"""Plug-and-play with momentum, for errors that are not white.

The residual says nothing of such errors. So the noise and the outliers are found beforehand, and
the denoiser's level falls on a schedule.
"""

from dataclasses import replace

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import SMALLEST_VARIANCE
from blockcs.operators.blocks import dct
from blockcs.priors.belief import Belief, Denoised
from blockcs.runtime.workers import Workers
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.image_vamp.driver import State
from blockcs.solvers.image_vamp.linear_step import STEP_TOLERANCE, LinearStep, colour_axes
from blockcs.solvers.image_vamp.schedule import Schedule, Stage
from blockcs.solvers.non_negative import linear_fit
from blockcs.solvers.outliers.screening import screened
from blockcs.solvers.problem import Problem

MOMENTUM = 0.8
_NOISE_IN_THE_LEVEL = 0.7  # the step brings in only a part of it
_CLOSING_LEVEL = 0.12  # over the last
_SHRINKAGE = 0.25
_DEEP = 5.0  # deviations
_NOISY = 0.09  # the noise's variance, over the LMMSE estimate's error


class PlugAndPlay(LinearStep):
    """The step for coloured errors. It starts from the LMMSE estimate under a power law."""

    is_white = False

    def __init__(self, problem: Problem, workers: Workers) -> None:
        problem, predictions, rejected = screened(problem)
        mixed, rotation, taken = problem, None, problem.taken
        if taken.shape[1] > 1:
            rough = GaussianModel.rough(problem).completed(predictions)
            detail = rough.covariance.fill(rough.detail)
            rotation = colour_axes(detail)
            values = rotation @ (detail + rough.means * problem.operator.flat)
            predictions = None if predictions is None else values
            taken = np.broadcast_to(taken.any(axis=1, keepdims=True), taken.shape)
            mixed = replace(problem, values=values).only(taken)
        super().__init__(problem, workers, rotation)
        model, estimate, self._clips = linear_fit(mixed, predictions, STEP_TOLERANCE, rotation)
        self.start, self.rejected = self._state(estimate, model.error, model.noise), rejected
        self.least_error = model.least_error

    @property
    def is_noisy(self) -> bool:
        """Whether the noise matters beside the detail that was not measured."""
        return self.start.noise > _NOISY * float(np.mean(self.start.guess.variance))

    def stages(self, schedule: Schedule) -> list[Stage]:
        return [schedule.noisy if self.is_noisy else schedule.plugged]

    def observe(self, state: State, level: float) -> tuple[Belief, State]:
        noise = _NOISE_IN_THE_LEVEL * state.noise + SMALLEST_VARIANCE
        variance = level * self.start.guess.variance + np.float32(noise)
        residual = self.residual(state.guess.mean)
        step = self._covariance(variance, state).lmmse(residual, STEP_TOLERANCE)
        return Belief((state.guess.mean + step).astype(np.float32), variance), state

    def update(self, state: State, view: Belief, denoised: Denoised) -> State:
        return super().update(state, view, denoised._replace(mean=self._clipped(denoised.mean)))

    def _clipped(self, coefficients: Array) -> Array:
        """Remove negative light if the readings agree, except where it is far beyond the error."""
        if not self._clips:
            return coefficients
        pixels, error = self.canvas.pixels(coefficients), self.start.guess.variance.max(axis=1)
        pixels *= (pixels > 0) | (pixels < -_DEEP * np.sqrt(error[:, None]))
        return dct(self.canvas.mixed(pixels), self.canvas.block)

    def _next_guess(self, state: State, view: Belief, denoised: Denoised) -> State:
        ahead = MOMENTUM * (state.turn > 0) * (denoised.mean - state.estimate)
        return state._replace(guess=Belief(denoised.mean + ahead, view.variance))

    def finished(self, state: State) -> Array:
        # In noise, a prior smooths soft textures that the LMMSE estimate keeps. Only patterns that
        # blur or skip pixels gain by that estimate.
        operator = self.problem.operator
        if self.is_noisy and not (operator.is_ordered.all() or operator.is_incoherent):
            lmmse, error = self.start.guess
            share = _SHRINKAGE * error / (error + self.start.noise / 3 + SMALLEST_VARIANCE)
            state = state._replace(estimate=state.estimate + share * (lmmse - state.estimate))
        # A prior may smooth away a grain that was measured. Under much noise, misses are more
        # often bursts of that noise, unless its size is known.
        is_known = self.problem.most_noise < 2 * self.problem.least_noise
        return self._clipped(self.closed(state, trusts_misses=is_known or not self.is_noisy))

    def closed(self, state: State, *, trusts_misses: bool = False) -> Array:
        """Return the estimate, drawn to the readings on the schedule or as far as it misses."""
        residual = self.residual(state.estimate)
        scheduled = _CLOSING_LEVEL * (state.guess.variance - _NOISE_IN_THE_LEVEL * state.noise)
        least = self._excess(residual, state) if trusts_misses else SMALLEST_VARIANCE
        covariance = self._covariance(np.maximum(scheduled, least), state)
        return np.asarray(state.estimate + covariance.lmmse(residual, STEP_TOLERANCE))

    def left_out(self, state: State) -> Array:
        model = GaussianModel.fit(self.problem)
        return model.covariance.leave_one_out(model.detail)[0]

    def error_variances(self, state: State) -> tuple[Array, Array]:
        first = self.start.guess.variance[..., 0] + np.float64(SMALLEST_VARIANCE)
        return first, first.mean(axis=0)
