"""The spectra that images have, and what the patterns would read under each.

The DCT coefficient at frequency f has the variance ``c (f + 1)^-exponent``. The contrast c is a
block's own, and the exponent is shared.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import frequencies
from blockcs.solvers.spectral.modes import Modes
from blockcs.solvers.spectral.sensor import Sensor

EXPONENTS = np.array([1.5, 2.0, 2.5, 3.0, 3.5, 4.0])
USUAL = 2
"""The index of a photograph's usual exponent."""

_ROOM_FOR_THE_MEAN = 10.0  # the variance that its first fit leaves, over the lowest frequency's
_MOST = 0.85  # of what as many of the lowest frequencies hold
_BIN_WIDTH = 0.5  # in log variance


@dataclass(frozen=True)
class PowerLaws:
    """One row for each exponent, at c = 1."""

    sensor: Sensor
    spectra: Array  # (exponents, N)
    modes: Modes  # those of the usual exponent
    exposures: Array  # (exponents, modes)
    white_exposures: Array  # (exponents, the sensor's white modes)
    flat: Array  # (M,) the readings of a block whose first coefficient is 1

    @classmethod
    def of(cls, sensor: Sensor) -> "PowerLaws":
        """Factorise, once for all blocks."""
        spectra = (frequencies(sensor.block) + 1) ** -EXPONENTS[:, None]
        spectra[:, 0] = _ROOM_FOR_THE_MEAN * spectra[:, 1:].max(axis=1)
        modes = sensor.modes(spectra[USUAL])
        exposures = sensor.exposures(spectra, modes)
        are_same = modes.vectors is sensor.white.vectors
        white = exposures if are_same else sensor.exposures(spectra, sensor.white)
        flat = sensor.read(np.eye(1, sensor.pixels))[0]
        return cls(sensor, spectra, modes, exposures, white, flat * (np.abs(flat) > 1e-5))

    @cached_property
    def freedom(self) -> Array:
        """The share of each mode that a fit of the block's mean leaves."""
        shares = np.square(self.modes.split(self.flat))
        return np.asarray(1 - shares / max(shares.sum(), 1e-300))

    @cached_property
    def explained(self) -> Array:
        """A mode of variance T tells of c^2 / T times this much of the detail's variance."""
        spectrum, modes = self.spectra[USUAL] * (np.arange(self.sensor.pixels) > 0), self.modes
        if modes.vectors is None:  # only what lies along each pattern, since they are not exact
            return np.asarray(np.square(self.sensor.exposures(spectrum)) / self.sensor.white.gains)
        return self.sensor.exposures(np.square(spectrum), modes)

    @cached_property
    def are_low_first(self) -> bool:
        """Whether the patterns are orthogonal, and themselves span most of an image's variance."""
        if self.modes.vectors is not None:
            return False
        spanned = np.sum(self.explained / self.exposures[USUAL])
        return bool(spanned > _MOST * np.sort(self.spectra[USUAL, 1:])[-len(self.flat) :].sum())

    def binned(self, *arrays: Array) -> list[Array]:
        """Sums over runs of modes that have much the same exposure."""
        order, starts = self._bins
        return [np.add.reduceat(array[..., order], starts, axis=-1) for array in arrays]

    @cached_property
    def _bins(self) -> tuple[Array, Array]:
        order = np.argsort(self.exposures[USUAL], kind="stable")
        levels = np.log(self.exposures[USUAL, order]) // _BIN_WIDTH
        return order, np.unique(levels, return_index=True)[1]

    def without_means(self, values: Array, taken: Array) -> tuple[Array, Array]:
        """Each block's first coefficient by least squares, and what it leaves of the values."""
        flat = self.flat * taken
        means = np.vecdot(flat, values) / np.maximum(np.vecdot(flat, flat), 1e-300)
        return means[..., None], (values - means[..., None] * self.flat) * taken
