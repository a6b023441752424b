"""What `reconstruct` returns."""

import math
from dataclasses import KW_ONLY, dataclass, field, fields
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.pixels import preview_png
from blockcs.spectra import colour_picture


@dataclass(frozen=True, eq=False, repr=False)
class Reconstruction:
    """A reconstructed image, which converts to an array and shows itself in a notebook.

    Attributes
    ----------
    image : (height, width) or (height, width, count) array
        Unclipped, in the units of the input: 0..1 for an 8- or 16-bit image.
    seconds : float
        The time taken, with the calibration and without that of compiling or loading kernels.
    solver : str
        The solver's name.
    error_std : array shaped like ``image``, optional
        The expected root mean square error of each pixel, in the image's units, if the solver can
        tell it.
    noise_std : float, optional
        The standard deviation of the ordinary noise, in the values' units, if the solver learns it.
    outlier_probability : array shaped like ``Measurements.values``, optional
        The probability that each value is an outlier, likewise. NaN where it was not taken.
    sensor_shape : (height, width), optional
        Of a snapshot or a lensless camera: the picture that each row of those values makes.
    offset : float
        The constant that was found in the values and taken out, or 0.
    drift : float
        Likewise the lamp's drift: its brightest less its dimmest, as a share of its mean.
    wander : float
        Likewise light that wanders: its standard deviation, in the values' units.
    counts : (rows, columns) array, optional
        The readings that each block had, if they differ.
    iterates : dict, optional
        The picture after 0, 1, 2... times ``record_every`` steps, by the number of steps.
    wavelengths : (count,) array, optional
        Those of the bands, in nanometres.
    """

    image: Array = field(repr=False)
    _: KW_ONLY
    seconds: float
    solver: str
    error_std: Array | None = field(default=None, repr=False)
    noise_std: float | None = None
    outlier_probability: Array | None = field(default=None, repr=False)
    sensor_shape: tuple[int, ...] | None = field(default=None, repr=False)
    offset: float = 0.0
    drift: float = 0.0
    wander: float = 0.0
    counts: Array | None = field(default=None, repr=False)
    iterates: dict[int, Array] | None = field(default=None, repr=False)
    wavelengths: Array | None = field(default=None, repr=False)

    @property
    def expected_error(self) -> float | None:
        """The root mean square of ``error_std``."""
        if self.error_std is None:
            return None
        unit = float(self.error_std.max()) or 1.0  # squares might overflow
        return unit * math.sqrt(np.square(self.error_std / unit).mean(dtype=np.float64))

    @property
    def outlier_rate(self) -> float | None:
        """The mean of ``outlier_probability``."""
        probability = self.outlier_probability
        return None if probability is None else float(np.nanmean(probability, dtype=np.float64))

    def __array__(self, dtype: Any = None, copy: bool | None = None) -> Array:
        return np.array(self.image, dtype, copy=copy)

    def __repr__(self) -> str:
        shown = (f"{f.name}={getattr(self, f.name)!r}" for f in fields(self) if f.repr)
        return f"Reconstruction(shape={self.image.shape}, {', '.join(shown)})"

    def _repr_png_(self) -> bytes:
        if self.wavelengths is None:
            return preview_png(self.image)
        return preview_png(colour_picture(self.image, self.wavelengths, None))
