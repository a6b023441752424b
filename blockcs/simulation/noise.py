"""The paper's noise models (section V)."""

from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.options import Checked, option, options

NoiseKind = Literal["gmm", "gaussian", "alpha-stable", "none"]

# At a small alpha a stable draw can overflow; a reading this far out is as good as infinite.
_LARGEST_DRAW = 1e100


@options
class NoiseSettings(Checked):
    """The noise that is added to simulated measurements."""

    noise: NoiseKind = option(
        "gmm", "The noise model. gmm is (1 - c) N(0, sigma_A^2 / M) + c N(0, sigma_B^2)."
    )
    noise_level: float = option(
        0.04, "sigma_A^2 in the paper: M times the variance of ordinary noise.", at_least=0
    )
    outlier_rate: float = option(
        0.02, "c in the paper: the share of outliers.", at_least=0, at_most=1
    )
    outlier_variance: float = option(10.0, "sigma_B^2 in the paper.", at_least=0)
    alpha: float = option(1.0, "The exponent of alpha-stable noise.", above=0, at_most=2)
    gamma: float = option(0.01, "The scale of alpha-stable noise.", at_least=0)


def draw_noise(
    model: NoiseSettings, shape: tuple[int, ...], variance: float, rng: np.random.Generator
) -> Array:
    """Draw noise for values of this shape. The ``variance`` is that of the ordinary noise."""
    if model.noise == "none":
        return np.zeros(shape)
    if model.noise == "alpha-stable":
        from scipy.stats import levy_stable  # slow to import

        with np.errstate(all="ignore"):
            draws = levy_stable.rvs(model.alpha, 0, size=shape, random_state=rng)
        bounded: Array = np.clip(np.nan_to_num(draws), -_LARGEST_DRAW, _LARGEST_DRAW)
        return model.gamma * bounded
    draws = rng.standard_normal(shape)
    # These are drawn for Gaussian noise too, so one seed gives both the same ordinary noise.
    is_outlier = rng.random(shape) < (model.outlier_rate if model.noise == "gmm" else 0)
    return np.asarray(draws * np.sqrt(np.where(is_outlier, model.outlier_variance, variance)))
