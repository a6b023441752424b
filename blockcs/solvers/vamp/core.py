"""The iteration, after Rangan, Schniter and Fletcher's VAMP, with the noise as a second unknown.

Each round, the linear step hands a noisy view of x to the prior and one of the clean readings to
the noise model. Each hands back only what it adds, which keeps the errors white.
"""

from collections.abc import Callable

import numpy as np

from blockcs.arrays import Array
from blockcs.solvers.protocols import Workers
from blockcs.solvers.robust import robust_deviation
from blockcs.solvers.vamp.belief import SMALLEST_VARIANCE, Belief, Denoised, in_parts
from blockcs.solvers.vamp.latitude import USUAL, Latitude
from blockcs.solvers.vamp.linear import LinearStep, Reconciled
from blockcs.solvers.vamp.noise import Cleaned, NoiseModel

Prior = Callable[[Belief], Denoised]

_NEGLIGIBLE_ERROR = 1e-9


class MessagePassing:
    """The state of the iteration on (blocks, channels, M) values of about unit size.

    The signal's channels are the values' channels mixed by ``rotation``. ``first`` holds a guess
    of each block's first coefficient, before that mixing.
    """

    def __init__(
        self,
        linear: LinearStep,
        values: Array,
        first: Array,
        *,
        shares_noise: bool,
        rotation: Array,
        workers: Workers,
        latitude: Latitude = USUAL,
    ) -> None:
        self._linear, self._workers, self._latitude = linear, workers, latitude
        self.values, self.rotation = values, rotation
        guess = first * linear.first_column.astype(np.float32)
        variance = np.square(robust_deviation(values - guess))[..., None] + SMALLEST_VARIANCE
        typical = variance
        if shares_noise:
            typical = np.quantile(variance, 0.75, keepdims=True).astype(np.float32)
            # A few readings say little of their own block's variance.
            variance = variance + typical * (2 / values.shape[-1]) ** 2
        self.noise = NoiseModel.first_guess(typical)
        self._assumed = self.noise.variance  # the noise variance behind the damped readings
        self._first_variance = variance
        cleaned = self.noise.clean(values, Belief(guess, latitude.widened(variance, variance)))
        self.readings, self.outlier_probability = cleaned.readings, cleaned.outlier_probability

        self.estimate = np.zeros((*values.shape[:2], linear.rotated.shape[1]), np.float32)
        self.estimate[..., :1] = rotation @ first
        ratio = max(linear.rank, 1) / len(linear.gains)
        self.signal = Belief(self.estimate.copy(), variance / np.float32(ratio))
        self.expected_error = self._misfit_error = self.signal.variance.copy()
        self._caution = np.ones_like(variance)
        self.rounds = 0

    def advance(self, prior: Prior, damping: float) -> Array:
        """Run one round. Returns the mean square by which each block's estimate moved."""
        reconciled, cleaned = in_parts(self._workers, self._reconcile, self.estimate)
        denoised = prior(reconciled.signal)
        damping = damping if self.rounds else 1.0
        if self.rounds > 1:  # a block whose error grows is oscillating, and takes smaller steps
            grows = reconciled.error > 1.2 * self._misfit_error + 0.1 * self.readings.variance
            self._caution = np.where(grows, 0.6 * self._caution, 1.1 * self._caution).clip(0.1, 1)
        shares = damping * self._caution

        def update(part: slice) -> Array:
            answer = Denoised(denoised.mean[part], denoised.slope[part])
            added = answer.without(reconciled.signal.part(part))
            self.signal.part(part).move_towards(added, shares[part])
            share = shares[part].mean(axis=1, keepdims=True)
            self.readings.part(part).move_towards(cleaned.readings.part(part), share)
            move = answer.mean - self.estimate[part]
            return np.asarray(np.vecdot(move, move)[..., None] / move.shape[-1])

        moved = in_parts(self._workers, update, self.estimate)
        learnt = self.noise.learn(cleaned, reconciled.noise_evidence, self._assumed)
        self._assumed = self._assumed + damping * (self.noise.variance - self._assumed)
        self.noise, self.outlier_probability = learnt, cleaned.outlier_probability
        self.estimate, self._misfit_error = denoised.mean, reconciled.error
        self.expected_error = denoised.slope * reconciled.signal.variance + _NEGLIGIBLE_ERROR
        self.rounds += 1
        return moved

    def keep(self, blocks: Array) -> None:
        """Go on with only these blocks, which must not share their noise model."""
        self.signal, self.readings = self.signal.part(blocks), self.readings.part(blocks)
        self.noise = self.noise.part(blocks)
        self.values, self.estimate = self.values[blocks], self.estimate[blocks]
        self._assumed, self._caution = self._assumed[blocks], self._caution[blocks]
        self._misfit_error = self._misfit_error[blocks]
        self._first_variance = self._first_variance[blocks]

    def shift_first_coefficient(self, shifts: Array, row: int) -> None:
        """Change one reading of each block to agree with (blocks, channels) shifts."""
        for readings in (self.values, self.readings.mean):
            readings[..., row] += shifts * self._linear.first_column[row]
        for coefficients in (self.estimate, self.signal.mean):
            coefficients[..., 0] += shifts @ self.rotation.T

    def _reconcile(self, part: slice) -> tuple[Reconciled, Cleaned]:
        readings = self.readings.part(part).rotated(self.rotation)
        reconciled, guess = self._linear.reconcile(self.signal.part(part), readings)
        mean, variance = guess.rotated(self.rotation.T)
        guess = Belief(mean, self._latitude.widened(variance, self._first_variance[part]))
        return reconciled, self.noise.part(part).clean(self.values[part], guess)
