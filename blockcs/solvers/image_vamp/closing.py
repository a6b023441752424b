"""The closing step's model of the errors, where ordered readings lie among white ones.

A denoiser is not told that those readings are exact, and moves them. Put back as white errors,
they would draw their cells on the picture. Its real errors are smooth, and lie where it is unsure.
"""

from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import channels_of, dct, frequencies, idct, resized
from blockcs.operators.covariance import Covariance, FactorisedCovariance, Spectrum
from blockcs.operators.linear_map import LinearMap
from blockcs.priors.canvas import Canvas, resampled

_EXPONENT = 1.5  # of the errors' power law
_EVEN_SHARE = 0.1  # of their variance, which also keeps conjugate gradients quick


@dataclass(frozen=True)
class _Enveloped(FactorisedCovariance):
    """The covariance of stationary errors that are scaled by ``envelope`` at each pixel."""

    envelope: Array | float = 1.0

    def _estimate(self, weights: Array) -> Array:
        block, spread = self.operator.block, self.operator.adjoint(self.mixed(weights))
        variances = self._signal.astype(weights.dtype)
        stationary = idct(variances * dct(self.envelope * spread, block), block)
        return dct(self.envelope * stationary, block)


def has_cells(operator: LinearMap) -> bool:
    """Return whether an operator has ordered readings beyond that of a block's mean."""
    return operator.is_factorised and int(operator.is_ordered.sum()) > 1


def smooth_step(
    white: Covariance, residual: Array, canvas: Canvas, slopes: Array | None, tolerance: float
) -> Array:
    """Return the LMMSE step for smooth errors with the mean variance of the white ones."""
    operator, modes = white.operator, white.spectrum.modes
    variances = (frequencies(operator.block) + 1) ** -_EXPONENT
    variances /= variances.mean()
    spectrum = Spectrum(variances, modes, modes.variances(variances))
    envelope = 1.0 if slopes is None else _envelope(operator, canvas, slopes)
    rest = white.contrast, white.noise, white.taken, white.rotation
    return _Enveloped(operator, spectrum, *rest, envelope).lmmse(residual, tolerance)


def _envelope(operator: LinearMap, canvas: Canvas, slopes: Array) -> Array:
    """Return each pixel's share of the deviation. Its variance follows the denoiser's slope."""
    visible = operator.visible
    planes = resampled(slopes, tuple(np.multiply(canvas.grid, visible))).clip(1e-6)
    shares = channels_of(planes, visible)
    shares = resized(shares / shares.mean(axis=-1, keepdims=True), visible, operator.block)
    return np.asarray(np.sqrt(_EVEN_SHARE + (1 - _EVEN_SHARE) * shares), np.float32)
