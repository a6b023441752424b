"""The iteration, after Rangan, Schniter and Fletcher's VAMP, with the noise as a second unknown.

Each round, the linear step hands a noisy view of x to the prior and one of the clean readings to
the noise model. Each hands back only what it adds, which keeps the errors white.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import SMALLEST_VARIANCE, robust_deviation
from blockcs.priors.belief import Belief, Denoised
from blockcs.solvers.sparse_vamp.linear import LinearStep
from blockcs.solvers.sparse_vamp.noise import NoiseModel

_NEGLIGIBLE_ERROR = 1e-9


class State(NamedTuple):
    """All that one round hands to the next. A round makes a new one."""

    values: Array  # (problems, 1, M), of about unit size
    signal: Belief  # about x, from the prior
    readings: Belief  # about A x, from the noise model
    noise: NoiseModel
    assumed_noise: Array  # the variance behind ``readings``, which damping holds back
    misfit_error: Array  # the error that the linear step last found in ``signal``
    caution: Array  # a factor on each problem's damping
    estimate: Array
    expected_error: Array  # that of ``estimate``
    moved: Array  # the mean square by which ``estimate`` last moved
    outlier_probability: Array
    rounds: int = 0

    def part(self, blocks: Array) -> "State":
        """That of some of the problems."""
        *fields, rounds = self
        parts = (f[blocks] if isinstance(f, np.ndarray) else f.part(blocks) for f in fields)  # type: ignore[attr-defined]
        return State._make([*parts, rounds])


def start(linear: LinearStep, values: Array) -> State:
    """From x = 0."""
    variance = np.square(robust_deviation(values))[..., None] + SMALLEST_VARIANCE
    noise = NoiseModel.first_guess(variance)
    cleaned = noise.clean(values, Belief(np.zeros_like(values), variance))
    estimate = np.zeros((len(values), 1, linear.rotated.shape[1]), np.float32)
    error = variance / np.float32(max(linear.rank, 1) / len(linear.gains))
    return State(
        values,
        signal=Belief(estimate, error),
        readings=cleaned.readings,
        noise=noise,
        assumed_noise=noise.variance,
        misfit_error=error,
        caution=np.ones_like(error),
        estimate=estimate,
        expected_error=error,
        moved=error,
        outlier_probability=cleaned.outlier_probability,
    )


def advance(
    linear: LinearStep, state: State, prior: Callable[[Belief], Denoised], damping: float
) -> State:
    """Run one round."""
    reconciled, guess = linear.reconcile(state.signal, state.readings)
    cleaned, denoised = state.noise.clean(state.values, guess), prior(reconciled.signal)
    damping, caution = damping if state.rounds else 1.0, state.caution
    if state.rounds > 1:  # a problem whose error grows is oscillating, and takes smaller steps
        grows = reconciled.error > 1.2 * state.misfit_error + 0.1 * state.readings.variance
        caution = np.where(grows, 0.6 * caution, 1.1 * caution).clip(0.1, 1)
    move, assumed = denoised.mean - state.estimate, state.assumed_noise
    return State(
        state.values,
        signal=state.signal.towards(denoised.extrinsic(reconciled.signal), damping * caution),
        readings=state.readings.towards(cleaned.readings, damping * caution),
        noise=state.noise.learn(cleaned, reconciled.noise_evidence, assumed),
        assumed_noise=assumed + damping * (state.noise.variance - assumed),
        misfit_error=reconciled.error,
        caution=caution,
        estimate=denoised.mean,
        expected_error=denoised.divergence * reconciled.signal.variance + _NEGLIGIBLE_ERROR,
        moved=np.vecdot(move, move)[..., None] / move.shape[-1],
        outlier_probability=cleaned.outlier_probability,
        rounds=state.rounds + 1,
    )
