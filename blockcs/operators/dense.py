"""Patterns in a matrix, which is factorised once for all blocks."""

from functools import cached_property

import numpy as np

from blockcs.arrays import Array, times
from blockcs.operators.base import Operator, lone_readings
from blockcs.operators.blocks import Block, dct, idct
from blockcs.operators.modes import EigenModes, Modes

_FEWEST_USES = 4  # of a pixel, by the patterns
_UNEVEN = 0.15  # the relative variance of the columns' energies, beyond chance
_PEAKED = 3.0  # a row's largest square, over that of a Gaussian row
_WEAK_GAIN = 0.05  # over the typical one; random patterns sink to it at a ratio of about 95%
_UNSEEN = 0.05  # the patterns' energy at a frequency, over its mean


class DenseOperator(Operator):
    """From (M, N) patterns. It holds their DCT: the paper's sensing matrix Phi."""

    is_factorised = True

    def __init__(self, patterns: Array, block: Block) -> None:
        peak = float(max(patterns.max(), -patterns.min()))
        self.block, self.count, self.patterns = block, len(patterns), patterns
        matrix = dct(np.divide(patterns, peak, dtype=np.float64), block)
        norms = np.linalg.norm(matrix, axis=1)
        typical = float(np.median(norms[norms > 0]))
        matrix /= typical
        self.unit, self.matrix, self._single = peak * typical, matrix, matrix.astype(np.float32)
        self.energies = np.square(norms / typical) + 1e-30

    def forward(self, pixels: Array) -> Array:
        return self.forward_dct(dct(pixels, self.block))

    def adjoint(self, readings: Array) -> Array:
        return idct(self.adjoint_dct(readings), self.block)

    def forward_dct(self, coefficients: Array) -> Array:
        return times(coefficients, self._like(coefficients).T)

    def adjoint_dct(self, readings: Array) -> Array:
        return times(readings, self._like(readings))

    def variances(self, spectra: Array) -> Array:
        return np.asarray(spectra @ np.square(self.matrix).T)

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
        if modes is None or modes.spare or _is_ill_conditioned(modes):
            modes = EigenModes(self, self.matrix, self.matrix)
        return modes

    @cached_property
    def precision(self) -> type:  # type: ignore[override]
        modes = self.white_modes
        is_benign = modes.gains.max() < 1e5 * modes.gains.min() and not modes.spare
        return np.float32 if is_benign else np.float64

    @cached_property
    def is_incoherent(self) -> bool:  # type: ignore[override]
        return self._mixes_pixels and self._is_flat

    @cached_property
    def can_show_points(self) -> bool:
        """A bench's simple generator sees the frequencies unevenly, but it sees them all. Rows
        that are orthogonal but for their means are a transform's, and each sees only a few."""
        if self.is_incoherent:
            return True
        if not self._mixes_pixels or self.count >= self.pixels:
            return False
        columns = np.square(self._single[:, 1:]).sum(axis=0)
        sees_all = np.quantile(columns, 0.1) > _UNSEEN * columns.mean()
        return bool(sees_all) and not _are_orthogonal(self.matrix[:, 1:])

    @cached_property
    def is_white(self) -> bool:  # type: ignore[override]
        is_even = self.count <= self.pixels and self.is_incoherent
        return is_even and not _is_ill_conditioned(self.white_modes)

    @cached_property
    def is_ordered(self) -> Array:
        are_all = self._is_orthogonal and not self._is_flat
        are_coarse = _are_peaked(self._single) if self.is_incoherent else False
        return np.asarray(lone_readings(self.flat) | are_all | are_coarse)

    @cached_property
    def peaks(self) -> Array:
        strongest = np.abs(self._single[self.is_ordered]).argmax(axis=1)
        return np.array(np.divmod(strongest, self.block[1]))

    @cached_property
    def light(self) -> Array | None:  # type: ignore[override]
        if self.patterns.min() >= 0:
            return None
        return np.asarray(np.abs(self.patterns).sum(axis=1, dtype=np.float64) / (2 * self.unit))

    @cached_property
    def _mixes_pixels(self) -> bool:
        return bool(np.quantile(np.count_nonzero(self.patterns, axis=0), 0.1) >= _FEWEST_USES)

    @cached_property
    def _is_flat(self) -> bool:
        return has_flat_spectra(self._single)

    @cached_property
    def _is_orthogonal(self) -> bool:
        return _are_orthogonal(self.matrix) and bool(self.energies.min() > 1e-12)

    def _like(self, rows: Array) -> Array:
        return self._single if rows.dtype == np.float32 else self.matrix


def has_flat_spectra(matrix: Array) -> bool:
    """Whether every row sees all frequencies alike. The mean is apart: 0/1 patterns favour it."""
    squares = np.square(matrix[:, 1:] / max(matrix.max(), -matrix.min()))
    columns, (count, length) = squares.sum(axis=0), squares.shape
    are_even = columns.var() <= (_UNEVEN + 6 / count) * columns.mean() ** 2
    chance = 2 * np.log(length) * squares.mean(axis=1)
    return bool(are_even and np.median(squares.max(axis=1) - _PEAKED * chance) <= 0)


def _are_orthogonal(rows: Array) -> bool:
    """Judged by a random mix of them, which spares their Gram matrix."""
    mix = np.random.default_rng(0).standard_normal(len(rows))
    return bool(np.abs(rows @ (mix @ rows) - np.vecdot(rows, rows) * mix).max() < 1e-5)


def _are_peaked(matrix: Array) -> Array:
    """Which rows see one frequency far more than chance has it, as coarse multiscale ones do."""
    squares = np.square(matrix[:, 1:])
    chance = 2 * np.log(squares.shape[1]) * squares.mean(axis=1)
    return np.asarray(squares.max(axis=1) > _PEAKED * chance)


def _is_ill_conditioned(modes: Modes) -> bool:
    return bool(np.quantile(modes.gains, 0.1) < _WEAK_GAIN * np.median(modes.gains))
