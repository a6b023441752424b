"""From a detector's raw numbers to readings: overloads and saturation."""

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note

_FEWEST_AT_THE_TOP = 4
# Instruments report an overload as 9.9E+37, and files fill gaps with 9.97E+36 or 1E+20.
_CODE = 1e19
_BEYOND = 1e9  # times any true reading


def are_overloads(values: Array) -> Array:
    """Which are codes and no readings."""
    sizes = np.abs(values)
    if not (is_code := sizes >= _CODE).any():
        return np.asarray(is_code)
    usual = np.quantile(sizes[sizes < _CODE], 0.9) if (sizes < _CODE).any() else 0
    # Without any such reading, the units are that large.
    return np.asarray(np.isinf(values) | (is_code & (sizes / _BEYOND > usual) & (usual > 0)))


def without_saturated(values: Array, level: float | None) -> Array:
    """Overloads, and readings at or above the level, become NaN. The gaps are counted in a note."""
    missing, saturated = int(np.isnan(values).sum()), 0
    is_overload = are_overloads(values)
    values = np.where(is_overload, np.nan, values) if is_overload.any() else values
    if level is not None:
        saturated = int((values >= level).sum())
        values = np.where(values >= level, np.nan, values) if saturated else values
    elif piled := _piled_up(values):
        top = np.nanmax(values)
        note(
            f"{piled} readings are piled up at the maximum, {top:.10g}; if the detector saturates "
            f"there, leave them out with --saturation {top:.10g}"
        )
    counts = {"missing (masked, empty or NaN)": missing, "saturated": saturated}
    counts["an instrument's code for an overload, or a fill value"] = int(is_overload.sum())
    if causes := [f"{count} are {cause}" for cause, count in counts.items() if count]:
        note(f"of the {values.size} readings, {' and '.join(causes)}; they are left out")
    return values


def _piled_up(values: Array) -> int:
    """How many are at the maximum, if that is far more than at the next levels down."""
    levels, counts = np.unique(values[~np.isnan(values)], return_counts=True)
    if len(levels) < 8 or levels[-1] <= 0:
        return 0
    # Blocks that are all alike read alike, but only under the same pattern.
    patterns = np.count_nonzero((values == levels[-1]).any(axis=0))
    is_pile = patterns >= _FEWEST_AT_THE_TOP and counts[-1] > 3 * counts[-5:-1].mean()
    return int(counts[-1]) if is_pile else 0
