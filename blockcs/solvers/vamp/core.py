"""The iteration, after Rangan, Schniter and Fletcher's VAMP, with the noise as a second unknown.

Each round, the linear step hands a noisy view of x to the prior and one of the clean readings to
the noise model. Each hands back only what it adds, which keeps the errors white.
"""

from dataclasses import dataclass
from functools import partial
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, times
from blockcs.noise.scales import robust_deviation
from blockcs.priors.belief import SMALLEST_VARIANCE, Belief, Denoised, Prior, in_parts
from blockcs.runtime.workers import Workers
from blockcs.solvers.vamp.linear import LinearStep, Reconciled
from blockcs.solvers.vamp.noise import Cleaned, NoiseModel

_NEGLIGIBLE_ERROR = 1e-9


class State(NamedTuple):
    """All that one round hands to the next. A round makes a new one."""

    values: Array  # (blocks, channels, M), of about unit size, and NaN where not taken
    signal: Belief  # about x, from the prior
    readings: Belief  # about A x, from the noise model
    view: Belief  # about x, as the prior was last shown it
    noise: NoiseModel
    assumed_noise: Array  # the variance behind ``readings``, which damping holds back
    misfit_error: Array  # the error that the linear step last found in ``signal``
    caution: Array  # a factor on each block's damping
    estimate: Array
    expected_error: Array  # that of ``estimate``
    moved: Array  # the mean square by which ``estimate`` last moved
    outlier_probability: Array
    rounds: int = 0

    def part(self, blocks: Array) -> "State":
        """That of some blocks, which must not share their noise model."""
        *fields, rounds = self
        parts = (f[blocks] if isinstance(f, np.ndarray) else f.part(blocks) for f in fields)  # type: ignore[attr-defined]
        return State._make([*parts, rounds])


@dataclass(frozen=True)
class MessagePassing:
    """The signal's channels are the values' channels mixed by ``rotation``."""

    linear: LinearStep
    rotation: Array
    workers: Workers

    def start(
        self, values: Array, first: Array, *, shares_noise: bool, least_noise: float = 0.0
    ) -> State:
        """``first`` is a guess of each block's first coefficient, before the mixing."""
        guess = first * self.linear.first_column.astype(np.float32)
        variance = np.square(robust_deviation(values - guess))[..., None]
        typical = variance = variance + max(least_noise, SMALLEST_VARIANCE)
        if shares_noise:
            typical = np.quantile(variance, 0.75, keepdims=True).astype(np.float32)
            # A few readings say little of their own block's variance.
            variance = variance + typical * (2 / values.shape[-1]) ** 2
        noise = NoiseModel.first_guess(typical, least_noise)
        cleaned = noise.clean(values, Belief(guess, variance))

        estimate = np.zeros((*values.shape[:2], self.linear.rotated.shape[1]), np.float32)
        estimate[..., :1] = self.rotation @ first
        error = variance / np.float32(max(self.linear.rank, 1) / len(self.linear.gains))
        return State(
            values,
            signal=Belief(estimate, error),
            readings=cleaned.readings,
            view=Belief(estimate, error),
            noise=noise,
            assumed_noise=noise.variance,
            misfit_error=error,
            caution=np.ones_like(error),
            estimate=estimate,
            expected_error=error,
            moved=error,
            outlier_probability=cleaned.outlier_probability,
        )

    def advance(self, state: State, prior: Prior, damping: float) -> State:
        """Run one round."""
        reconciled, cleaned = in_parts(
            self.workers, partial(self._reconcile, state), state.estimate
        )
        denoised = prior(reconciled.signal)
        damping, caution = damping if state.rounds else 1.0, state.caution
        if state.rounds > 1:  # a block whose error grows is oscillating, and takes smaller steps
            grows = reconciled.error > 1.2 * state.misfit_error + 0.1 * state.readings.variance
            caution = np.where(grows, 0.6 * caution, 1.1 * caution).clip(0.1, 1)

        def update(part: slice) -> tuple[Belief, Belief, Array]:
            answer, share = (
                Denoised(denoised.mean[part], denoised.slope[part]),
                damping * caution[part],
            )
            added = answer.without(reconciled.signal.part(part))
            move = answer.mean - state.estimate[part]
            return (
                state.signal.part(part).towards(added, share),
                state.readings.part(part).towards(
                    cleaned.readings.part(part), share.mean(axis=1, keepdims=True)
                ),
                np.vecdot(move, move)[..., None] / move.shape[-1],
            )

        signal, readings, moved = in_parts(self.workers, update, state.estimate)
        assumed = state.assumed_noise
        return State(
            state.values,
            signal=signal,
            readings=readings,
            view=reconciled.signal,
            noise=state.noise.learn(cleaned, reconciled.noise_evidence, assumed),
            assumed_noise=assumed + damping * (state.noise.variance - assumed),
            misfit_error=reconciled.error,
            caution=caution,
            estimate=denoised.mean,
            expected_error=denoised.slope * reconciled.signal.variance + _NEGLIGIBLE_ERROR,
            moved=moved,
            outlier_probability=cleaned.outlier_probability,
            rounds=state.rounds + 1,
        )

    def closed(self, state: State) -> Array:
        """The estimate, drawn to the readings that it still misses because it has not settled."""
        read = times(times(state.estimate, self.linear.rotated.T), self.linear.left.T)
        residuals = np.nan_to_num(state.values - self.rotation.T @ read)
        believed = self.rotation @ (residuals * (state.outlier_probability < 0.5))
        return state.estimate + self.linear.closing_step(believed, state.noise.variance)

    def _reconcile(self, state: State, part: slice) -> tuple[Reconciled, Cleaned]:
        readings = state.readings.part(part).rotated(self.rotation)
        reconciled, guess = self.linear.reconcile(state.signal.part(part), readings)
        return reconciled, state.noise.part(part).clean(
            state.values[part], guess.rotated(self.rotation.T)
        )
