"""Simulates a camera in one call."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, Literal

from numpy.typing import ArrayLike

from blockcs.intensity import DataRange
from blockcs.io.wavelengths import stated_wavelengths
from blockcs.measurements import Measurements
from blockcs.options import option_names
from blockcs.simulation.acquisition import Acquisition, CameraNoise, PatternKind


def measure(
    image: ArrayLike,
    *,
    block_size: int | tuple[int, int] | None = None,
    n_measurements: int | None = None,
    ratio: float | None = None,
    sparsity: int | None = None,
    patterns: PatternKind | Any = Acquisition.patterns,
    order: Any = None,
    adaptive: bool = False,
    vary: bool = False,
    padding: Literal["mirror", "zeros"] = Acquisition.padding,
    frames: int | None = None,
    shift: int = 0,
    noise: CameraNoise = Acquisition.noise,
    noise_level: float = Acquisition.noise_level,
    outlier_rate: float = Acquisition.outlier_rate,
    outlier_variance: float = Acquisition.outlier_variance,
    alpha: float = Acquisition.alpha,
    gamma: float = Acquisition.gamma,
    photons: float | None = None,
    noise_std: float | None = None,
    snr: float | None = None,
    seed: int = Acquisition.seed,
    data_range: float | DataRange | None = None,
    wavelengths: ArrayLike | None = None,
) -> Measurements:
    """Simulate a block compressive camera.

    Parameters
    ----------
    image : (height, width) or (height, width, count) array
        Or a Pillow image, or a list of grey frames. 8- and 16-bit integers are scaled to 0..1 by
        their type's range (signed ones if they span over half of it). Any other image that runs
        outside 0..1 is scaled by its extremes, with a warning.
    block_size, n_measurements, ratio, sparsity, patterns, order, adaptive, vary, padding, seed
        How the image is measured; see `Acquisition`. ``patterns`` may be your own matrix, stack
        of masks or operator. An operator on the whole frame is not made dense. It may also be
        "snapshot", a `Snapshot` or a `PSF`.
    frames, shift
        The frames in each shot of "snapshot" patterns, and the pixels between their bands.
    noise, noise_level, outlier_rate, outlier_variance, alpha, gamma, photons, noise_std, snr
        The noise, on the scale where white is 1; see `Acquisition`.
    data_range : white or (black, white), optional
        The image's own scale. The reconstruction comes back in these units.
    wavelengths : (count,) array, file or "FIRST:LAST", optional
        Those of the bands, in nanometres.

    Examples
    --------
    >>> import numpy as np
    >>> measure(np.zeros((64, 96)), ratio=0.25).values.shape
    (6, 256)
    >>> measure(np.zeros((64, 96)), ratio=0.25, patterns="multiscale").values.shape
    (1, 1536)
    """
    arguments = locals()
    camera = Acquisition(**{name: arguments[name] for name in option_names(Acquisition)})
    measured = camera.measure(image, data_range=data_range)
    if wavelengths is None:
        return measured
    return replace(measured, wavelengths=stated_wavelengths(wavelengths, measured.shape))
