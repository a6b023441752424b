"""The properties of patterns that are not known by name, by one set of rules.

A matrix gives the figures for them exactly, and any other operator by probes.
"""

from abc import ABC, abstractmethod
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator, mean_readings
from blockcs.operators.blocks import frequencies
from blockcs.operators.linear_map import probes

FEWEST_USES = 4  # of a pixel, by the patterns
FEWEST_FOR_WHITE = 0.012  # readings of the detail beside coarse ones, for each pixel
UNSEEN = 0.05  # the patterns' energy at a frequency or a pixel, over its mean
_UNEVEN = 0.15  # the relative variance of the columns' energies, beyond chance
_PEAKED = 3.0  # a row's largest square, over that of a Gaussian row
_WEAK_GAIN = 0.05  # over the typical one; random patterns sink to it at a ratio of about 95%
_NEARLY_ALL = 0.92
_FEW_PIXELS = 16  # among which one holds most of a random row by chance
_SKEW = 0.1  # the part of ``A A' y`` that is off the diagonal, up to which rows count as orthogonal
_LOW_BAND = 0.42  # of the highest frequency; a random row has a seventh of its energy there
_COARSE = 0.4  # a coarse one has more than this; one of cells of 4x4 has at least 0.7


class MeasuredOperator(Operator, ABC):
    """An operator that measures each property when it is first asked for, and keeps it."""

    @abstractmethod
    def _spectra(self, is_chosen: Array) -> tuple[Array, Array, int]:
        """Return the chosen patterns' DCTs as the columns' energies and some rows.

        The third result is how many independent squares each energy adds up.
        """

    @abstractmethod
    def _gain_quantiles(self, *shares: float) -> Array:
        """Return these quantiles of the eigenvalues of ``A A'``."""

    @property
    def has_orthogonal_rows(self) -> bool:
        """Whether the patterns are orthogonal, though some may be blank."""
        return self._row_energies is not None

    @cached_property
    def is_incoherent(self) -> bool:  # type: ignore[override]
        return self._is_flat and not self.is_local

    @cached_property
    def is_white(self) -> bool:  # type: ignore[override]
        """Message passing measures its errors in what is not read, so enough must be left."""
        has_room = self.count <= _NEARLY_ALL * self.pixels
        return has_room and self.is_incoherent and self.is_well_conditioned

    @cached_property
    def is_well_conditioned(self) -> bool:  # type: ignore[override]
        if self.count > self.pixels:
            return False
        return self.has_orthogonal_rows or not is_weak(self._gain_quantiles(0.1, 0.5, 0.9))

    @cached_property
    def can_show_points(self) -> bool:  # type: ignore[override]
        """A bench's simple generator sees the frequencies unevenly, but it sees them all. Rows
        that are orthogonal but for their means are a transform's, and each sees only a few."""
        if self.is_incoherent or self.count >= self.pixels:
            return self.is_incoherent
        columns = self._spectra(np.ones(self.count, bool))[0][1:]
        sees_all = np.quantile(columns, 0.1) > UNSEEN * columns.mean()
        return bool(sees_all) and not self.is_local and self._if_orthogonal(first=1) is None

    @cached_property
    def is_ordered(self) -> Array:  # type: ignore[override]
        are_all = self._is_orthogonal and not self._is_flat
        are_coarse = self._is_coarse if self.is_incoherent else False
        return np.asarray(mean_readings(self.flat) | are_all | are_coarse)

    def twins(self) -> tuple[Array, Array]:
        """Beside patterns that are not orthogonal, a blank one is kept: it shows the noise."""
        is_blank = self._row_energies is not None and self._row_energies <= 1e-12
        return np.where(is_blank, -1, np.arange(self.count)), np.ones(self.count)

    @cached_property
    def _is_coarse(self) -> Array:
        """Which patterns see mostly the lowest frequencies, as the first multiscale ones do."""
        if self.matrix is None and not self._is_orthogonal:
            return np.zeros(self.count, bool)  # probes cannot tell those patterns apart
        detail = np.arange(self.pixels) > 0
        is_low = frequencies(self.block) < _LOW_BAND * self.pixels**0.5
        low, total = self.variances(np.array([detail & is_low, detail], float))
        # In a small block, a random row can be that by chance.
        return np.asarray(low > max(_COARSE, 48 / self.pixels) * total + 1e-12)

    @cached_property
    def _is_flat(self) -> bool:
        """Whether the patterns that are not coarse see all frequencies alike."""
        is_fine = ~self._is_coarse
        if is_fine.sum() < min(self.count, max(FEWEST_FOR_WHITE * self.pixels, self.count / 8)):
            return False
        return are_flat(*self._spectra(is_fine))

    @property
    def _is_orthogonal(self) -> bool:
        return self.has_orthogonal_rows and self.twins()[0].min() >= 0

    @cached_property
    def _row_energies(self) -> Array | None:
        return self._if_orthogonal()

    def _if_orthogonal(self, first: int = 0) -> Array | None:
        """The rows' energies from that DCT coefficient on, if ``A A'`` is then diagonal."""

        def diagonal(mixes: Array) -> Array:
            seen = self.adjoint_dct(mixes) * (np.arange(self.pixels) >= first)
            return np.asarray(self.forward_dct(seen) / mixes)

        signs = probes(self.count, 2)
        energies, again = diagonal(np.array([signs[0], signs[1] * np.linspace(1, 2, self.count)]))
        if np.abs(energies - again).max() < 2e-5:
            return np.asarray(np.abs(energies))
        # A matrix has exact modes anyway. For any other operator, nearly right ones beat none.
        if self.matrix is None and np.std(energies - again) < _SKEW * np.quantile(energies, 0.1):
            return np.asarray(np.abs(diagonal(probes(self.count, 16)).mean(axis=0)))
        return None


def are_flat(columns: Array, rows: Array, squares: int) -> bool:
    """Return whether patterns see all frequencies alike, but for the mean, which masks favour."""
    columns, rows = columns[1:], np.square(rows[:, 1:])
    if columns.var() > (_UNEVEN + 6 / squares) * columns.mean() ** 2:
        return False
    chance = 2 * np.log(len(columns)) * rows.mean(axis=1)
    return bool(np.median(rows.max(axis=1) - _PEAKED * chance) <= 0)


def are_pointed(rows: Array) -> bool:
    """Return whether patterns have most of their energy in one pixel, as a slight blur does."""
    squares = np.square(rows / max(np.abs(rows).max(), 1e-300), dtype=np.float64)
    return rows.shape[1] > _FEW_PIXELS and bool(np.median(2 * squares.max(1) - squares.sum(1)) > 0)


def has_flat_spectra(matrix: Array) -> bool:
    """Return whether a matrix on DCT coefficients sees all frequencies alike."""
    matrix = matrix / max(matrix.max(), -matrix.min())
    return are_flat(np.square(matrix).sum(axis=0), matrix, len(matrix))


def is_weak(gains: Array) -> bool:
    """Whether patterns are ill-conditioned, given rising quantiles of their gains.

    Probes cannot tell the weakest gains of a blur apart, so only a higher quantile shows them.
    """
    return bool((gains[:-1] < _WEAK_GAIN * gains[1:]).any())
