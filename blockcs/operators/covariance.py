"""The covariance of a block's readings, and the LMMSE estimate that follows from it.

If the DCT coefficients are independent with variances ``c S``, and the noise has variance v::

    K = c A S A' + v I,    x = c S A' K^-1 y

Only the readings that were taken enter. Arrays are (blocks, channels, length).
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, times
from blockcs.operators.lanczos import density_of, ritz_of
from blockcs.operators.linear_map import LinearMap
from blockcs.operators.modes import Modes

_TOLERANCE = 3e-3
_FILL_TOLERANCE = 0.03  # of the whitened readings' norm
_SLACK = 3.0  # on a tolerance that is relative to the noise, not to the readings
_ROUGH = 0.05
_MANY_MODES = 64
_MOST_STEPS = 100
_LEAST_NOISE = 1e-6  # at which conjugate gradients still converge, for pixels of about 1
_LEAST_SHARE = 0.1  # likewise, over the weakest frequency's signal


class Spectrum(NamedTuple):
    """The variances S, with modes that suit them and those modes' variances."""

    variances: Array | None  # None is white
    modes: Modes
    of_modes: Array


class Expansion(NamedTuple):
    """Readings as amounts of modes, each of which has a gain and counts for so many."""

    amounts: Array
    gains: Array
    counts: Array
    join: Callable[[Array], Array]  # from amounts to readings


@dataclass(frozen=True)
class Covariance(ABC):
    """The covariance K. The image's channels are those of the readings, mixed by ``rotation``."""

    operator: LinearMap
    spectrum: Spectrum
    contrast: Array | float  # c
    noise: Array | float  # v
    taken: Array
    rotation: Array | None = None

    @abstractmethod
    def solve(self, readings: Array) -> Array:
        """Return ``K^-1 y``, which is 0 at the readings that were not taken."""

    @abstractmethod
    def lmmse(self, readings: Array, tolerance: float = _TOLERANCE) -> Array:
        """Return the DCT coefficients x of the LMMSE estimate."""

    @abstractmethod
    def fill(self, readings: Array) -> Array:
        """Return the readings, with expected values for those not taken."""

    @abstractmethod
    def leave_one_out(self, readings: Array) -> tuple[Array, Array]:
        """Return how far each reading misses its prediction from the rest, and the variance."""

    @abstractmethod
    def expanded(self, filled: Array) -> Expansion:
        """Expand filled readings, in the image's channels, on the eigenvectors of ``A A'``."""

    @property
    @abstractmethod
    def coverage(self) -> Array:
        """About the share of each mode's variance that is left after `fill`."""

    def mixed(self, array: Array) -> Array:
        """Mix the readings' channels into the image's."""
        return array if self.rotation is None else self.rotation @ array

    def unmixed(self, array: Array) -> Array:
        """Mix the image's channels back into the readings'."""
        return array if self.rotation is None else self.rotation.T @ array

    def _estimate(self, weights: Array) -> Array:
        """Return the coefficients ``c S A' w``."""
        backprojected = self.operator.adjoint_dct(self.mixed(weights))
        return np.asarray(backprojected * self._signal.astype(weights.dtype, copy=False))

    @cached_property
    def _signal(self) -> Array:
        """The coefficients' variances ``c S``."""
        spectrum = 1.0 if self.spectrum.variances is None else self.spectrum.variances
        return np.asarray(self.contrast * spectrum)

    def _predict(self, coefficients: Array) -> Array:
        return self.unmixed(self.operator.forward_dct(coefficients))


class FactorisedCovariance(Covariance):
    """A covariance in its modes, ``K = Q diag(T) Q' + v (I - Q Q')``.

    It is exact for the spectrum that the modes were made for.
    """

    def solve(self, readings: Array) -> Array:
        return self._divide(self.fill(readings))

    def lmmse(self, readings: Array, tolerance: float = _TOLERANCE) -> Array:
        if self.spectrum.variances is None:
            return self._estimate(self.solve(readings))
        heard = True if self.spectrum.modes.are_mixed else self.taken

        def apply(weights: Array) -> Array:
            picture = self._estimate(weights.astype(self.operator.precision))
            return np.asarray((self._predict(picture) + self._ridge * weights) * heard)

        filled = self.fill(readings)
        guess = self._divide if self.spectrum.modes.are_mixed else self._through_the_spectrum
        weights = conjugate_gradients(apply, lambda r: guess(r) * heard, filled, tolerance)
        estimate = self._estimate(weights.astype(self.operator.precision))
        if self.spectrum.modes.are_mixed or self.operator.is_white:
            return estimate
        # Under a steep law, the steps settle the coarse readings last, though they matter most.
        unsolved = (filled - self._predict(estimate) - self._ridge * weights) * heard
        left = self.mixed(unsolved / self.operator.energies).astype(estimate.dtype)
        return np.asarray(estimate + self.operator.adjoint_dct(left))

    def _through_the_spectrum(self, readings: Array) -> Array:
        """Approximate ``K^-1 y`` for orthogonal rows by ``A (c S + v)^-1 A' y``.

        A step between cells reaches frequencies that were not measured, so S has a floor.
        """
        operator = self.operator
        spread = operator.adjoint_dct(self.mixed(readings / operator.energies).astype(np.float32))
        return np.asarray(self._predict(spread * self._precisions_of_spectrum) / operator.energies)

    @cached_property
    def _precisions_of_spectrum(self) -> Array:
        floor = _LEAST_SHARE * np.min(self.spectrum.of_modes / self.operator.energies)
        totals = self._signal + self.contrast * floor + self._ridge
        return np.asarray(1 / totals, np.float32)

    def fill(self, readings: Array) -> Array:
        """The expected values are those at which ``K^-1 y`` is 0."""
        if self.taken.all():
            return readings
        known, gaps = np.where(self.taken, readings, 0), ~self.taken
        if not self.spectrum.modes.are_mixed and self.rotation is None:
            return known
        weights, precisions = self._divide(known), self._precisions.astype(known.dtype)
        return known - conjugate_gradients(
            lambda values: self._divide(values) * gaps,
            lambda left: left / precisions,
            weights * gaps,
            _FILL_TOLERANCE,
            energy=np.vecdot(weights, known).sum(axis=-1)[..., None, None],
        )

    def leave_one_out(self, readings: Array) -> tuple[Array, Array]:
        filled = self.fill(readings)
        misses = np.where(self.taken, self._divide(filled) / self._precisions, readings - filled)
        return misses, 1 / self._precisions

    def expanded(self, filled: Array) -> Expansion:
        modes = self.spectrum.modes
        gains = modes.gains.astype(np.float32)
        return Expansion(modes.split(filled), gains, self.coverage, modes.join)

    @cached_property
    def coverage(self) -> Array:
        taken, modes = self.taken, self.spectrum.modes
        if not modes.are_mixed or taken.all():
            return np.asarray(taken[..., : len(modes.gains)], np.float32)
        lost = self._carried(~taken / self._precisions, self._overlaps)
        # Gaps that predict one another take more than their sum, and no mode loses more than all.
        lost = lost / taken.mean(axis=-1, keepdims=True).clip(0.01)
        return np.asarray(self._totals / (self._totals + lost))

    def _divide(self, readings: Array) -> Array:
        """Return ``K^-1 y``, as if all readings were taken."""
        modes, readings = self.spectrum.modes, self.mixed(readings)
        if not modes.spare:
            amounts = modes.split(readings)
            return self.unmixed(modes.join(amounts / np.asarray(self._totals, amounts.dtype)))
        seen = modes.join(modes.split(readings) * (1 / self._totals - 1 / self._ridge))
        return self.unmixed(seen + readings / self._ridge)

    @cached_property
    def _ridge(self) -> Array:
        """The noise v, raised as far as the equations need to be well conditioned."""
        variances = self.spectrum.of_modes
        is_white = self.spectrum.variances is None
        least = 1e-9 * variances.min() if is_white else 1e-11 * variances.max()
        return np.asarray(np.maximum(self.noise, self.contrast * least))

    @cached_property
    def _totals(self) -> Array:
        kind = self.operator.precision if self.spectrum.variances is None else np.float64
        variances: Array = np.asarray(self.spectrum.of_modes, kind)
        return np.asarray(
            np.asarray(self.contrast, kind) * variances + np.asarray(self._ridge, kind)
        )

    def _carried(self, variances: Array, overlaps: Array) -> Array:
        """Carry variances between readings and modes. Many random modes overlap all alike."""
        if (
            self.spectrum.variances is None
            and self.operator.is_white
            and not self.spectrum.modes.spare
            and len(overlaps) >= _MANY_MODES
        ):
            return np.asarray(variances.mean(axis=-1, keepdims=True, dtype=np.float32))
        return times(variances.astype(np.float32), overlaps)

    @property
    def _overlaps(self) -> Array:
        return self.spectrum.modes.overlaps  # type: ignore[attr-defined, no-any-return]

    @cached_property
    def _precisions(self) -> Array:
        """The diagonal of ``K^-1``: one over each reading's variance, given all the others."""
        precisions = 1 / self._totals
        if self.spectrum.modes.are_mixed:
            precisions = self._carried(precisions, self._overlaps.T)
        if self.spectrum.modes.spare:
            precisions = precisions + (1 - self._overlaps.sum(axis=1)).clip(0) / self._ridge
        return precisions if self.rotation is None else np.square(self.rotation.T) @ precisions


class IterativeCovariance(Covariance):
    """A covariance that needs only the operator's forward and adjoint."""

    def solve(self, readings: Array, tolerance: float = _TOLERANCE) -> Array:
        def apply(weights: Array) -> Array:
            effect = self._predict(self._estimate(weights)) + ridge * weights
            return np.asarray(effect * self.taken)

        ridge = np.maximum(self.noise, _LEAST_NOISE * self.contrast).astype(readings.dtype)
        known = np.where(self.taken, readings, 0)
        return conjugate_gradients(apply, lambda left: left, known, tolerance)

    def lmmse(self, readings: Array, tolerance: float = _TOLERANCE) -> Array:
        """Solves ``(A'A + v / c S) x = A'y``, which is nearly diagonal in the DCT."""
        spectrum, operator = self.spectrum.variances, self.operator
        if spectrum is None and (operator.is_well_conditioned or operator.points is not None):
            return self._estimate(self.solve(readings, tolerance))
        modes = self.spectrum.modes
        sensitivity = modes.sensitivity  # type: ignore[attr-defined]
        variances = self.contrast * (1 if spectrum is None else spectrum)
        # Under the weakest mode, the steps would fill what is not seen with the others' leakage.
        of_modes = modes.gains if spectrum is None else self.spectrum.of_modes
        weakest = self.contrast * of_modes.min()
        penalty = (
            np.maximum(np.maximum(self.noise, _LEAST_NOISE), _LEAST_SHARE * weakest) / variances
        )
        diagonal = penalty + sensitivity

        def backprojected(values: Array) -> Array:
            return self.operator.adjoint_dct(self.mixed(np.where(self.taken, values, 0)))

        return conjugate_gradients(
            lambda x: backprojected(self._predict(x)) + penalty * x,
            lambda left: left / diagonal,
            backprojected(readings),
            _SLACK * tolerance,
            most_steps=min(_MOST_STEPS, math.ceil(1 / tolerance)),
            scale=float(np.max(np.maximum(self.noise, _LEAST_NOISE))) * self.taken[0].size,
        )

    def fill(self, readings: Array) -> Array:
        if self.taken.all():
            return readings
        return np.where(self.taken, readings, self._predict(self.lmmse(readings, _TOLERANCE / 3)))

    def leave_one_out(self, readings: Array) -> tuple[Array, Array]:
        """The fit follows each reading in part. A probe measures that part's mean."""
        signs = np.random.default_rng(0).choice([-1.0, 1.0], readings.shape) * self.taken
        left, probed = (y - self._predict(self.lmmse(y, _ROUGH)) for y in (readings, signs))
        free = np.vdot(signs, probed).clip(1) / self.taken.sum()
        variances = np.full(left.shape, np.maximum(self.noise, _LEAST_NOISE) / free)
        return np.where(self.taken, left / free, left), variances

    def expanded(self, filled: Array) -> Expansion:
        """The readings' own modes hold their amounts, and those of the density the counts."""
        ritz, (gains, counts) = ritz_of(self.operator, filled), self.operator.derived(density_of)
        totals, taken = self.contrast * gains + self.noise, self.taken.mean(axis=-1, keepdims=True)
        lost = (1 / taken.clip(0.01) - 1) * counts.sum() / (counts / totals).sum(-1, keepdims=True)
        counts, length = counts * totals / (totals + lost), ritz.gains.shape[-1]
        return Expansion(
            np.concatenate([ritz.amounts, 0 * counts], axis=-1),
            np.concatenate([ritz.gains, gains + 0 * counts], axis=-1),
            np.concatenate([0 * ritz.gains, counts], axis=-1),
            lambda amounts: (amounts[..., None, :length] @ ritz.vectors)[..., 0, :],
        )

    @property
    def coverage(self) -> Array:
        shares = self.taken.mean(axis=-1, keepdims=True)
        return np.asarray(shares * self.spectrum.modes.is_seen)  # type: ignore[attr-defined]


def conjugate_gradients(
    apply: Callable[[Array], Array],
    precondition: Callable[[Array], Array],
    targets: Array,
    tolerance: float,
    *,
    energy: Array | None = None,
    scale: float | None = None,
    most_steps: int = _MOST_STEPS,
) -> Array:
    """Solve a symmetric positive system for each block.

    The tolerance is relative to the targets or, if given, to the ``energy`` that is minimised or to
    a fixed ``scale`` of it.
    """

    def inner(first: Array, second: Array) -> Array:
        return np.asarray(np.vecdot(first, second).sum(axis=-1)[..., None, None])

    solution, direction, left = np.zeros_like(targets), np.zeros_like(targets), targets
    tiny, last, limit = (
        np.finfo(targets.dtype).tiny,
        None,
        energy if scale is None else np.asarray(scale),
    )
    for _ in range(most_steps):
        guess = precondition(left)
        size = inner(guess, left)
        limit = size if limit is None else limit
        if not (goes_on := size > tolerance**2 * np.abs(limit)).any():
            break
        turn = 0 if last is None else goes_on * size / np.maximum(last, tiny)
        direction = guess * goes_on + turn * direction
        effect = apply(direction)
        step = goes_on * size / np.maximum(inner(direction, effect), tiny)
        solution += step * direction
        left, last = left - step * effect, size
        limit = limit if energy is None else limit - step * size
    return solution
