"""Named patterns as a sensor. They are orthogonal, so nothing has to be factorised."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, square_block
from blockcs.operators.views import NamedView, Patterns
from blockcs.solvers.spectral.modes import Modes
from blockcs.solvers.spectral.sensor import Sensor, StoredSensor


def sensor_of(patterns: Patterns, block: Block | None) -> Sensor:
    """Named patterns must be distinct, and none of them blank."""
    if isinstance(patterns, np.ndarray):
        return StoredSensor.of(patterns, block or square_block(patterns))
    typical = float(np.median(patterns.energies))
    gains = patterns.energies / typical
    view = NamedView(patterns.with_mean_square(gains.mean() / patterns.shape[1]))
    return FastSensor(patterns.block, typical**0.5, Modes(None, gains), view)


@dataclass(frozen=True)
class FastSensor(Sensor):
    """Each step is a fast transform."""

    view: NamedView

    def read(self, coefficients: Array) -> Array:
        return self.view.read(coefficients)

    def spread(self, readings: Array) -> Array:
        return self.view.spread(readings)

    def modes(self, spectrum: Array) -> Modes:
        return Modes(None, self.exposures(spectrum))

    def exposures(self, spectra: Array, modes: Modes | None = None) -> Array:
        return self.view.exposures(spectra)

    def footprints(self, modes: Modes, bands: list[Array]) -> Array:
        return np.outer([len(band) for band in bands], np.full(self.pixels, 1 / self.pixels))

    @cached_property
    def peaks(self) -> Array:
        patterns = self.view.patterns
        if patterns.kind != "fourier":
            return patterns.frequencies.T
        # Four Fourier patterns share each frequency, and take the four places around it.
        sides = np.array(self.block)
        u, v = ((patterns.frequencies + sides // 2) % sides - sides // 2).T
        return np.array([2 * abs(u) + patterns.is_sine, 2 * abs(v) + (u * v < 0)])
