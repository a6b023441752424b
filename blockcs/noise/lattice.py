"""Tells numbers that were rounded to whole steps, as counts and a converter's output are."""

import numpy as np

from blockcs.arrays import Array

_SAMPLE = 4096


def lattice_step(numbers: Array, tolerance: float = 1e-9) -> float:
    """The step that most of the numbers lie on, or 0 if they do not repeat as rounded ones do.

    Numbers count as equal within ``tolerance`` of the larger ones.
    """
    sample = _sorted_sample(numbers)
    gaps = np.diff(sample)
    gaps = gaps[gaps > tolerance * np.quantile(np.r_[0, np.abs(sample)], 0.99, method="higher")]
    if not 2 <= len(gaps) <= 0.8 * len(sample):
        return 0.0
    step = float(np.quantile(gaps, 0.25, method="lower"))
    is_whole = np.abs(gaps / step - np.round(gaps / step)) < 0.05
    return step if np.mean(is_whole & (gaps > step / 2)) > 0.8 else 0.0


def commonest(numbers: Array) -> float:
    """The value that a tenth or more of the numbers have exactly, or else NaN."""
    values, counts = np.unique(_sorted_sample(numbers), return_counts=True)
    return (
        float(values[counts.argmax()]) if counts.max(initial=0) > 2 + counts.sum() / 10 else np.nan
    )


def _sorted_sample(numbers: Array) -> Array:
    flat = numbers.ravel()
    if len(flat) > _SAMPLE:
        flat = flat[
            np.random.default_rng(0).integers(len(flat) // _SAMPLE, size=_SAMPLE)
            + np.arange(_SAMPLE) * (len(flat) // _SAMPLE)
        ]
    return np.sort(flat[~np.isnan(flat)].astype(np.float64))
