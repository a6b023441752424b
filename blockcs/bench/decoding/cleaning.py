"""Samples that tell nothing: missing ones, saturated ones, and an instrument's codes."""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array

_FEWEST_AT_THE_TOP = 4
# Instruments report an overload as 9.9E+37, and files fill gaps with 9.97E+36 or 1E+20.
_CODE = 1e19
_BEYOND = 1e9  # times any true reading
_CAUSES = (
    "missing (masked, empty or NaN)",
    "saturated",
    "an instrument's code for an overload, or a fill value",
)


class Tally(NamedTuple):
    """How many values were seen, how many failed for each cause, and how many share the top."""

    size: int = 0
    failed: Array = np.zeros(len(_CAUSES), int)
    pile: tuple[float, int] = (0, 0)

    def added(self, values: Array, causes: list[Array], saturation: float | None) -> "Tally":
        """Return the tally with these further results of `screened`."""
        top, piled = _piled_up(values) if saturation is None else (0, 0)
        pile = max(self.pile, (top, piled + self.pile[1] * (top == self.pile[0])))
        failed = self.failed + np.array([np.count_nonzero(cause) for cause in causes])
        return Tally(self.size + values.size, failed, pile)

    def notes(self) -> list[str]:
        """Return a sentence on values that seem saturated, and one on those that are left out."""
        top, piled = self.pile
        pile = (
            f"{piled} readings are piled up at the maximum, {top:.10g}; if the detector saturates "
            f"there, leave them out with --saturation {top:.10g}"
        )
        causes = [f"{n} are {cause}" for n, cause in zip(self.failed, _CAUSES, strict=True) if n]
        gaps = f"of the {self.size} readings, {' and '.join(causes)}; they are left out"
        return [pile] * bool(piled) + [gaps] * bool(causes)


def cleaned(values: Array, missing: float | None, saturation: float | None) -> Array:
    """Return the values as floats, with NaN for every one that tells nothing."""
    return screened(values, missing, saturation)[0]


def screened(values: Array, missing: float | None, top: float | None) -> tuple[Array, list[Array]]:
    """Return the cleaned values, and which of them are missing, saturated, and codes."""
    values = np.asarray(values, np.float32 if values.dtype.str[1:] == "f4" else np.float64)
    with np.errstate(over="ignore"):  # the code is compared in the precision that it was saved in
        is_missing = ~np.isfinite(values) | (
            values == (np.nan if missing is None else float(missing))
        )
        is_code = _are_codes(values) & ~is_missing
        is_saturated = (values >= (np.nan if top is None else top)) & ~(is_missing | is_code)
    if (is_lost := is_missing | is_saturated | is_code).any():
        values = np.where(is_lost, np.nan, values)
    return values, [is_missing, is_saturated, is_code]


def _piled_up(values: Array) -> tuple[float, int]:
    """Return the maximum, and how many are at it if that is far more than at the next levels."""
    top = float(np.fmax.reduce(values, axis=None, initial=0))
    # Blocks that are all alike read alike, but only under the same pattern.
    if top <= 0 or np.count_nonzero((values == top).any(axis=0)) < _FEWEST_AT_THE_TOP:
        return top, 0
    counts = np.unique(values[~np.isnan(values)], return_counts=True)[1]
    return top, int(counts[-1]) if len(counts) >= 8 and counts[-1] > 3 * counts[-5:-1].mean() else 0


def _are_codes(values: Array) -> Array:
    sizes = np.abs(values)
    if not (is_large := (sizes >= _CODE) & np.isfinite(sizes)).any():
        return np.asarray(is_large)
    if not (others := sizes[sizes < _CODE]).size:  # the units are that large, if the values vary
        return np.asarray(is_large & (sizes[is_large].min() == sizes[is_large].max()))
    usual = np.quantile(others, 0.9)
    return np.asarray(is_large & (sizes / _BEYOND > usual) & (usual > 0))
