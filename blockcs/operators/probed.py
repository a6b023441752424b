"""Patterns that are known only by their products, so that probes must tell all else."""

from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import rings
from blockcs.operators.lanczos import density_of
from blockcs.operators.linear_map import probes
from blockcs.operators.structure import FEWEST_USES, UNSEEN, MeasuredOperator, are_pointed

_PROBES = 16
_ROWS = 8


class ProbedOperator(MeasuredOperator):
    """Orthogonal rows have exact solves, and any others are solved by iteration."""

    @cached_property
    def unit(self) -> float:  # type: ignore[override]
        readings = np.abs(self.patterns.forward(probes(self.pixels, 2)))
        peak = float(readings.max()) or 1.0  # squares might overflow
        return peak * float(np.sqrt(np.square(readings / peak).mean())) or 1.0

    @cached_property
    def is_factorised(self) -> bool:  # type: ignore[override]
        return self._is_orthogonal

    @property
    def _is_orthogonal(self) -> bool:
        """Neighbouring local patterns read alike, so they are no modes of a picture."""
        return super()._is_orthogonal and not self.is_local

    @cached_property
    def energies(self) -> Array:  # type: ignore[override]
        return np.ones(self.count) if self._row_energies is None else self._row_energies

    @cached_property
    def light(self) -> Array | None:  # type: ignore[override]
        rows = self._rows(np.ones(self.count, bool))
        if rows.min() > -1e-6 * rows.max():
            return None
        return np.full(self.count, np.abs(rows).sum(axis=1).mean() / 2)

    def variances(self, spectra: Array) -> Array:
        if not self.is_factorised:
            return super().variances(spectra)
        ring, shares = self._ring_shares
        sums = [np.bincount(ring, spectrum) for spectrum in spectra.reshape(-1, self.pixels)]
        return np.reshape(sums / np.bincount(ring) @ shares, (*spectra.shape[:-1], -1))

    @cached_property
    def peaks(self) -> Array:  # type: ignore[override]
        """The geometric means of each pattern's frequencies, weighted by its energy at them."""
        signs, logs = probes(self.pixels, _PROBES), np.log1p(np.indices(self.block).reshape(2, -1))
        plain, *weighted = (self.forward_dct(signs * w)[:, self.is_ordered] for w in (1, *logs))
        means = (plain * weighted).sum(axis=1) / (np.square(plain).sum(axis=0) + 1e-30)
        return np.asarray(np.expm1(means.clip(0, logs[:, -1:])).round(), int)

    @cached_property
    def _ring_shares(self) -> tuple[Array, Array]:
        """Each frequency's ring, and (rings, M): how much of each pattern's energy lies in it."""
        ring, signs = rings(self.block, per_octave=3), probes(self.pixels, _PROBES)
        draws = (self.forward_dct(signs * (ring == index)) for index in range(ring.max() + 1))
        shares = np.array([np.square(readings).mean(axis=0) for readings in draws]) + 1e-30
        return ring, shares * (self.energies / shares.sum(axis=0))

    def _spectra(self, is_chosen: Array) -> tuple[Array, Array, int]:
        """Two halves of the probes err apart, so their covariance is the columns' own variance."""
        squares = np.square(self.adjoint_dct(probes(self.count, _PROBES) * is_chosen))
        columns, (first, second) = squares.mean(axis=0), squares.reshape(2, -1, self.pixels).mean(1)
        reliability = np.cov(first[1:], second[1:])[0, 1] / (columns[1:].var() + 1e-300)
        columns += (np.sqrt(max(reliability, 0)) - 1) * (columns - columns[1:].mean())
        return columns, self.adjoint_dct(self._units(is_chosen)), int(is_chosen.sum())

    @cached_property
    def is_local(self) -> bool:  # type: ignore[override]
        sizes = np.abs(self._rows(np.ones(self.count, bool)))
        uses = self.count * np.mean(sizes > 1e-6 * sizes.max())
        seen = np.square(self.adjoint(probes(self.count, _PROBES))).mean(axis=0)
        has_gaps = np.quantile(seen, 0.1) <= UNSEEN * np.median(seen)
        return bool(uses < 1.5 * FEWEST_USES or has_gaps) or are_pointed(sizes)

    def _gain_quantiles(self, *shares: float) -> Array:
        gains, counts = self.derived(density_of)
        return np.interp(shares, (counts.cumsum() - counts / 2) / self.count, gains)

    def _rows(self, is_chosen: Array) -> Array:
        return self.adjoint(self._units(is_chosen))

    def _units(self, is_chosen: Array) -> Array:
        """The readings that pick a few of those patterns."""
        places = np.random.default_rng(0).choice(np.flatnonzero(is_chosen), _ROWS)
        return np.asarray(places[:, None] == np.arange(self.count), np.float64)
