"""Weights of an error that replace the paper's Gaussian kernel, as functions of t = e / sigma.

The compiled loops look a weight up in a table, by the leading bits of t in single precision. So
any function runs at one speed, and t is resolved to 0.2% whatever its size.
"""

from collections.abc import Callable
from typing import Literal

import numpy as np

from blockcs.arrays import Array, real_array
from blockcs.errors import InputError
from blockcs.runtime.own_code import running

Weight = Callable[[Array], Array]
WeightName = Literal["gaussian", "cauchy", "huber", "tukey", "generalized"]

DROPPED_BITS = 15
KERNEL_WIDTHS = 3.5  # Self-tuning sets sigma_min to this many spreads of the errors.
_SMALLEST, _LARGEST = 1e-6, 1e12  # A function is asked for no |t| beyond these.
_FAR = 20.0  # Beyond this |t|, a formula that overflows to NaN is taken to mean 0.
_LEAST_GAIN = 0.05

# The usual constants for 95% efficiency, each over the Gaussian kernel's 2.11.
NAMED: dict[str, Weight] = {
    "cauchy": lambda t: 1 / (1 + (t / 1.13) ** 2),
    "huber": lambda t: np.minimum(1, 0.64 / np.abs(t)),
    "tukey": lambda t: np.maximum(1 - (t / 2.22) ** 2, 0) ** 2,
}


def generalized(t: Array, shape: float) -> Array:
    """Return the weight for the kernel ``exp(-|t|^shape / shape)``, levelled off near 0."""
    size = np.maximum(np.abs(t), 0.1 if shape < 2 else 0)
    return np.asarray(np.exp((shape - 2) * np.log(size) - size**shape / shape))


def tabulated(weight: Weight) -> Array:
    """Return the table of a weight function, scaled to a peak of 1 to keep the steps stable."""
    bits = np.arange(2 ** (32 - DROPPED_BITS), dtype=np.uint32) << DROPPED_BITS
    middles = (bits | 1 << DROPPED_BITS - 1).view(np.float32)
    with np.errstate(all="ignore"), running("the kernel"):
        t = np.copysign(np.fmin(np.abs(middles), _LARGEST).clip(_SMALLEST), middles, dtype=float)
        answer = weight(t.copy())
    if np.shape(answer) != t.shape:
        raise InputError("the kernel must return one weight for each entry of its array, e / sigma")
    table = real_array(answer, "the kernel's result", gaps=True, overloads=True).astype(np.float64)
    table[np.isnan(table) & (np.abs(t) > _FAR)] = 0
    if (is_bad := ~np.isfinite(table) | (table < 0)).any():
        at = is_bad.argmax()
        raise InputError(
            f"the kernel gives {table[at]:.3g} at e / sigma = {t[at]:.3g}; it must return the "
            "weight of an error, which is finite and at least 0, as exp(-t**2 / 2) is"
        )
    scaled: Array = (table / (table.max() or 1)).astype(np.float32)
    if relative_gain(scaled) < _LEAST_GAIN:
        raise InputError(
            f"the kernel gives ordinary errors next to no weight beside its {table.max():.3g} at "
            f"e / sigma = {t[table.argmax()]:.3g}; return a weight, not a loss, and cap any peak, "
            "as 1 / np.maximum(abs(t), 0.1) does"
        )
    return scaled


def relative_gain(table: Array) -> float:
    """Return how hard ordinary errors pull under these weights, over that under the Gaussian."""
    errors = np.linspace(-4, 4, 800, dtype=np.float32)
    t, density = errors / np.float32(KERNEL_WIDTHS), np.exp(-(errors**2) / 2)
    own, gaussian = t * table[t.view(np.uint32) >> DROPPED_BITS], t * np.exp(-(t**2) / 2)
    return float(np.sqrt((density @ own**2) / (density @ gaussian**2)))
