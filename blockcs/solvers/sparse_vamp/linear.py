"""The linear step: reconciles a belief about x with one about the clean readings z = A x.

With ``A A' = U diag(s) U'``, the misfit ``u = U'(z - A r)`` has independent entries of variance
``1/d = t_x s + t_z``. The step is then exact, and costs four matrix products.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, times
from blockcs.noise.extrinsic import Evidence, fit_error
from blockcs.noise.scales import SMALLEST_VARIANCE
from blockcs.priors.belief import Belief

_COHERENT = 1.3  # times the mean leverage
_UNEVEN = 1.5


class Reconciled(NamedTuple):
    """What the linear step finds."""

    signal: Belief  # for the prior
    error: Array  # t_x, the variance that the misfit shows the guess of x to have
    noise_evidence: Evidence  # that t_z should be larger


@dataclass(frozen=True)
class LinearStep:
    """A matrix, scaled so that its typical s is 1, in the basis U."""

    unit: float
    left: Array  # U
    gains: Array  # s, ascending
    rotated: Array  # U'A
    coherent: Array  # the coefficients that the rows favour over others...
    overlaps: Array  # ...and their squared overlaps with the right singular vectors
    memberships: Array | None  # U' squared, if some rows repeat others more than the rest do

    @classmethod
    def of(cls, matrix: Array) -> "LinearStep":
        """Factorise an (M, N) matrix."""
        count, length = matrix.shape
        peak = float(np.abs(matrix).max()) or 1.0
        # Only a nearly square matrix has singular values too small for single precision.
        precision = np.float32 if count < 0.8 * length else np.float64
        scaled: Array = (matrix / peak).astype(precision, copy=False)
        gains, left = np.linalg.eigh(scaled @ scaled.T)
        is_seen = gains > max(10 * np.finfo(gains.dtype).eps * gains[-1], 1e-12 * gains.mean())
        typical = float(np.median(gains[is_seen])) if is_seen.any() else 1.0
        gains = (gains * is_seen / typical).astype(np.float32)
        scaled /= np.sqrt(typical)
        rotated = ((left * is_seen).T @ scaled).astype(np.float32)

        inverse_gains = 1 / np.maximum(gains, 1e-30)
        leverage = np.einsum("i,ij,ij->j", inverse_gains, rotated, rotated)
        is_coherent = leverage > _COHERENT * leverage.mean()
        is_coherent[0] = True  # 0/1 patterns favour a block's mean at any ratio
        coherent = np.flatnonzero(is_coherent)
        memberships = np.square(left.T, dtype=np.float32)
        redundancy = 1 / (gains + 0.01) @ memberships
        return cls(
            peak * np.sqrt(typical),
            np.ascontiguousarray(left, np.float32),
            gains,
            rotated,
            coherent,
            np.square(rotated[:, coherent]) * inverse_gains[:, None],
            memberships if redundancy.max() > _UNEVEN * np.median(redundancy) else None,
        )

    @property
    def rank(self) -> int:
        """The number of independent rows."""
        return int(np.count_nonzero(self.gains))

    def misfit(self, signal: Array, readings: Array) -> Array:
        """u."""
        return times(readings, self.left) - times(signal, self.rotated.T)

    def reconcile(self, signal: Belief, readings: Belief) -> tuple[Reconciled, Belief]:
        """What the readings add to the belief about x, and what x adds to the readings."""
        misfit = self.misfit(signal.mean, readings.mean)
        error, evidence = fit_error(misfit, self.gains, signal.variance, readings.variance)
        weights = 1 / (error * self.gains + readings.variance)
        weighted = weights * misfit

        # The share of each coefficient that the readings settle. Dividing by it removes the bias.
        settled = error * self.gains * weights
        share = np.maximum(settled.sum(axis=-1, keepdims=True) / signal.mean.shape[-1], 1e-9)
        correction = times(weighted * (error / share), self.rotated)
        correction[..., self.coherent] *= share / np.maximum(times(settled, self.overlaps), share)
        # With few readings, the correction's real size can be far above its expected one.
        size = np.vecdot(correction, correction)[..., None] / correction.shape[-1]
        signal_variance = np.maximum(
            np.maximum(error / share, size) * (1 - share), SMALLEST_VARIANCE
        )

        # Each reading as all the others predict it.
        total = 1 / self._for_each_reading(weights)
        readings_variance = total * self._for_each_reading(settled)
        if self.rank < len(self.gains):  # or rejected twins would keep each other out
            readings_variance = np.maximum(readings_variance, error * self.gains.mean())
        clean = readings.mean - total * times(weighted, self.left.T)
        return (
            Reconciled(Belief(signal.mean + correction, signal_variance), error, evidence),
            Belief(clean, np.maximum(readings_variance, SMALLEST_VARIANCE)),
        )

    def _for_each_reading(self, spectrum: Array) -> Array:
        """The diagonal of ``U diag(spectrum) U'``, or its mean if the rows are alike."""
        if self.memberships is None:
            return np.asarray(spectrum.mean(axis=-1, keepdims=True))
        return times(spectrum, self.memberships)
