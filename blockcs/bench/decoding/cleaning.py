"""Samples that tell nothing: missing ones, saturated ones, and an instrument's codes."""

from collections import Counter

import numpy as np

from blockcs.arrays import Array

_FEWEST_AT_THE_TOP = 4
# Instruments report an overload as 9.9E+37, and files fill gaps with 9.97E+36 or 1E+20.
_CODE = 1e19
_BEYOND = 1e9  # times any true reading


def cleaned(values: Array, missing: float | None, saturation: float | None) -> Array:
    """Return the values as floats, with NaN for every one that tells nothing."""
    return screened(values, missing, saturation, slice(0))[0]


def screened(
    values: Array, missing: float | None, saturation: float | None, counted: slice
) -> tuple[Array, Counter[str]]:
    """Return the cleaned values, and how many in the ``counted`` columns fail for each cause."""
    values = np.asarray(values, np.float32 if values.dtype.str[1:] == "f4" else np.float64)
    with np.errstate(over="ignore"):  # the code is compared in the precision that it was saved in
        is_missing = np.isnan(values) | (values == (np.nan if missing is None else missing))
        is_code = _are_codes(values) & ~is_missing
        is_saturated = values >= (np.nan if saturation is None else saturation)
    causes = {
        "missing (masked, empty or NaN)": is_missing,
        "saturated": is_saturated & ~(is_missing | is_code),
        "an instrument's code for an overload, or a fill value": is_code,
    }
    counts = Counter({name: np.count_nonzero(are[..., counted]) for name, are in causes.items()})
    is_lost = is_missing | is_code | is_saturated
    return np.where(is_lost, np.nan, values) if is_lost.any() else values, counts


def piled_up(values: Array) -> tuple[float, int]:
    """Return the maximum, and how many are at it if that is far more than at the next levels."""
    top = float(np.fmax.reduce(values, axis=None, initial=0))
    # Blocks that are all alike read alike, but only under the same pattern.
    if top <= 0 or np.count_nonzero((values == top).any(axis=0)) < _FEWEST_AT_THE_TOP:
        return top, 0
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return top, int(counts[-1]) if len(counts) >= 8 and counts[-1] > 3 * counts[-5:-1].mean() else 0


def _are_codes(values: Array) -> Array:
    sizes = np.abs(values)
    if not (is_large := sizes >= _CODE).any():
        return np.asarray(is_large)
    if not (others := sizes[sizes < _CODE]).size:  # the units are that large, if the values vary
        return np.asarray(np.isinf(values) | (sizes[is_large].min() == sizes[is_large].max()))
    usual = np.quantile(others, 0.9)
    return np.asarray(np.isinf(values) | (is_large & (sizes / _BEYOND > usual) & (usual > 0)))
