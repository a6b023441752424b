"""Patterns in a matrix, which is factorised once for all blocks."""

from functools import cached_property

import numpy as np

from blockcs.arrays import Array, times
from blockcs.operators.blocks import Block, dct, idct
from blockcs.operators.modes import EigenModes, Modes
from blockcs.operators.structure import FEWEST_USES, MeasuredOperator, are_pointed, is_weak


class DenseOperator(MeasuredOperator):
    """The operator of (M, N) patterns. Nothing is computed before it is needed."""

    is_factorised = True

    def __init__(self, patterns: Array, block: Block) -> None:
        super().__init__(patterns, block)
        self.entries = patterns.size

    @cached_property
    def energies(self) -> Array:  # type: ignore[override]
        return np.asarray(np.vecdot(self.matrix, self.matrix) + 1e-30)

    @cached_property
    def unit(self) -> float:  # type: ignore[override]
        peak = float(max(self.patterns.max(), -self.patterns.min()))  # squares might overflow
        norms = np.linalg.norm(np.divide(self.patterns, peak, dtype=np.float64), axis=1)
        return peak * float(np.median(norms[norms > 0]))

    @cached_property
    def matrix(self) -> Array:  # type: ignore[override]
        return dct(np.divide(self.patterns, self.unit, dtype=np.float64), self.block)

    def forward(self, pixels: Array) -> Array:
        return self.forward_dct(dct(pixels, self.block))

    def adjoint(self, readings: Array) -> Array:
        return idct(self.adjoint_dct(readings), self.block)

    def forward_dct(self, coefficients: Array) -> Array:
        return times(coefficients, self._like(coefficients).T)

    def adjoint_dct(self, readings: Array) -> Array:
        return times(readings, self._like(readings))

    def variances(self, spectra: Array) -> Array:
        return np.asarray(spectra @ self._squares.T)

    def modes(self, spectrum: Array) -> Modes:
        if self.is_ordered.all():
            return self.white_modes
        return EigenModes(self, self.matrix, self.matrix * np.sqrt(spectrum))

    @cached_property
    def white_modes(self) -> Modes:
        if self._is_orthogonal:
            return Modes(self)
        # Only patterns unlike random ones have singular values too small for single precision.
        is_benign = self.count < 0.8 * self.pixels and self._is_flat
        modes = EigenModes(self, self._single, self._single) if is_benign else None
        if modes is None or modes.spare or is_weak(np.quantile(modes.gains, (0.1, 0.5))):
            modes = EigenModes(self, self.matrix, self.matrix)
        return modes

    @cached_property
    def precision(self) -> type:  # type: ignore[override]
        modes = self.white_modes
        is_benign = modes.gains.max() < 1e5 * modes.gains.min() and not modes.spare
        return np.float32 if is_benign else np.float64

    @cached_property
    def peaks(self) -> Array:  # type: ignore[override]
        strongest = np.abs(self._single[self.is_ordered]).argmax(axis=1)
        return np.array(np.divmod(strongest, self.block[1]))

    @cached_property
    def light(self) -> Array | None:  # type: ignore[override]
        if self.patterns.min() >= 0:
            return None
        return np.asarray(np.abs(self.patterns).sum(axis=1, dtype=np.float64) / (2 * self.unit))

    def _spectra(self, is_chosen: Array) -> tuple[Array, Array, int]:
        rows = self._single if is_chosen.all() else self._single[is_chosen]
        return np.einsum("ij,ij->j", rows, rows), rows, len(rows)

    @cached_property
    def is_local(self) -> bool:  # type: ignore[override]
        uses = np.quantile(np.count_nonzero(self.patterns, axis=0), 0.1)
        return bool(uses < FEWEST_USES) or are_pointed(self.patterns[:: self.count // 16 + 1])

    def _gain_quantiles(self, *shares: float) -> Array:
        return np.quantile(self.white_modes.gains, shares)

    @cached_property
    def _squares(self) -> Array:
        return np.square(self.matrix)

    @cached_property
    def _single(self) -> Array:
        return self.matrix.astype(np.float32)

    def _like(self, rows: Array) -> Array:
        return self._single if rows.dtype == np.float32 else self.matrix
