"""The spectra that images have, and what the patterns would read under each.

The DCT coefficient at frequency f has the variance ``c (f + 1)^-exponent``. The contrast c is a
block's own, and the exponent is shared.
"""

from dataclasses import dataclass, field
from functools import cached_property
from typing import cast

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.level import QuietRegions
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block, frequencies
from blockcs.operators.covariance import Spectrum
from blockcs.operators.modes import Modes

EXPONENTS = np.arange(0, 4.5, 0.5)
USUAL = 5
"""The index of a photograph's usual exponent."""

_ROOM_FOR_THE_MEAN = 10.0  # the variance that its first fit leaves, over the lowest frequency's


def power_laws(block: Block, chosen: int | slice = slice(None)) -> Array:
    """A row of variances for each chosen exponent, at c = 1. The mean's is 0."""
    spectra: Array = np.exp(np.log1p(frequencies(block)) * -EXPONENTS[chosen, None])
    spectra[..., 0] = 0
    return spectra


@dataclass(frozen=True)
class PowerLaws:
    """The power laws as an operator sees them, with the modes of the usual exponent."""

    spectra: Array  # (exponents, N)
    modes: Modes
    variances: Array  # (exponents, modes)
    _explained: dict[int, Array] = field(default_factory=dict)

    @classmethod
    def of(cls, operator: Operator) -> "PowerLaws":
        """Factorise, once for all blocks."""
        spectra = power_laws(operator.block)
        spectra[:, 0] = _ROOM_FOR_THE_MEAN * spectra.max(axis=1)
        modes = operator.modes(spectra[USUAL])
        return cls(spectra, modes, modes.variances(spectra))

    @property
    def operator(self) -> Operator:
        """The operator, which keeps these laws and is not kept by them."""
        return cast(Operator, self.modes.operator)

    def spectrum(self, exponent: int) -> Spectrum:
        """Return the law of one exponent, for a `Covariance`."""
        return Spectrum(self.spectra[exponent], self.modes, self.variances[exponent])

    @cached_property
    def freedom(self) -> Array:
        """The share of each mode that a fit of the block's mean leaves."""
        shares = np.square(self.modes.split(self.operator.flat))
        return np.asarray(1 - shares / max(shares.sum(), 1e-300))

    def explained(self, exponent: int) -> Array:
        """Return `Modes.explained` for this exponent's detail, without the mean."""
        if exponent not in self._explained:
            detail = np.r_[0, self.spectra[exponent, 1:]]
            self._explained[exponent] = self.modes.explained(detail)
        return self._explained[exponent]

    @cached_property
    def quiet_regions(self) -> QuietRegions:
        """The estimator of the noise."""
        order = np.argsort(self.variances[USUAL], kind="stable")
        return QuietRegions.of(self.modes, order[self.freedom[order] > 0.5], self.variances)

    def binned(self, *arrays: Array) -> list[Array]:
        """Sums over runs of modes that have much the same variance."""
        order, starts = self._bins
        return [np.add.reduceat(array[..., order], starts, axis=-1) for array in arrays]

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        order = np.argsort(self.variances[USUAL], kind="stable")
        levels = np.floor(np.log2(self.variances[USUAL, order]))
        return order, np.unique(levels, return_index=True)[1]
