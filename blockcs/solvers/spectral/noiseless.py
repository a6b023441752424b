"""With a reading for every pixel and no noise, the image is a matter of solving equations."""

import math
from dataclasses import replace

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.lattice import lattice_step
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate
from blockcs.solvers.spectral.model import Model
from blockcs.solvers.spectral.noise_level import Cells
from blockcs.solvers.spectral.readings import Readings

_NEGLIGIBLE = 0.02  # the noise in the inverse, over the variance of the finest detail
_GRAIN = 4.0  # the most steps that a digital picture's own grain spans
_LEVELS = 32
_MOST_CHANNELS = 64  # that the noise is judged by


def exact_inverse(cells: Cells, values: Array) -> ImageSolution | None:
    """The inverse of (channels, rows, columns, M) values, or None if noise may show in it."""
    laws, sensor = cells.laws, cells.laws.sensor
    if len(sensor.white.gains) < sensor.pixels or np.isnan(values).any():
        return None
    readings = Readings.of(laws, values)
    planes = readings.planes(sensor.invert(readings.values, readings.taken), sensor.block)
    some = np.s_[:, :: -(-len(values) // _MOST_CHANNELS)]
    sample = replace(readings, values=readings.values[some], taken=readings.taken[some])
    model = Model.fit(cells, sample)
    noise = model.noise * np.mean(1 / sensor.white.gains)  # as it would show in the pixels
    finest = np.median(model.contrast) * laws.spectra[model.exponent].min()
    # Grain may pass for noise, but noise would not leave the pixels on a digital picture's steps.
    step = lattice_step(planes, tolerance=1e-5) / readings.level
    if step < 2 * readings.step:  # unless those are the readings' own, and then they must be fine
        step *= math.sqrt(noise) < _GRAIN * step < _GRAIN / _LEVELS
    if not step and noise > _NEGLIGIBLE * finest:
        return None
    return ImageSolution(planes, NoiseEstimate(0.0, np.zeros(values.shape, np.float32)))
