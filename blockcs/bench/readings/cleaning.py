"""From the numbers that a detector gave to one reading for each pattern."""

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.readings.detector import without_saturated
from blockcs.bench.readings.pairs import Complements, differences
from blockcs.bench.readings.phases import as_pairs, cosines_and_sines
from blockcs.errors import InputError, note
from blockcs.io.variables import Variable


def without_missing(values: Array, missing: float | None) -> Array:
    """NaN for the code of a reading that was not taken, in the precision that it was saved in."""
    if missing is None:
        return values
    with np.errstate(over="ignore"):
        return np.where(values == values.dtype.type(missing), np.nan, values)


def cleaned(values: Array, missing: float | None, saturation: float | None) -> Array:
    """NaN for every reading that tells nothing, with a note that counts them."""
    return without_saturated(without_missing(values, missing), saturation)


def from_steps(readings: Array, phases: int, complements: Complements | None) -> Array:
    """Four steps are two pairs, whose sums show bad readings and the lamp."""
    if phases == 4:
        return differences(as_pairs(readings), "interleaved", complements)
    return cosines_and_sines(readings, phases)


def check_members(readings: Array, values: Variable) -> None:
    """Named masks light half the pixels, so two columns that are pairs read much the same."""
    gaps = np.diff(readings[0, : readings.shape[1] // 2 * 2].reshape(-1, 2))
    if len(gaps := gaps[~np.isnan(gaps)]) >= 32 and abs(np.mean(np.sign(gaps))) > 0.9:
        names = f" ({' and '.join(values.columns)})" * (len(values.columns) == 2)
        note(
            f"of the two lists in {values.name}{names}, one is nearly always the larger, which is "
            "unlike pairs; if only one holds the readings, choose it as FILE:COLUMN"
        )


def per_reading(dark: Array, shape: tuple[int, ...]) -> Array:
    """A dark level for readings of this shape. A recording of another length gives its mean."""
    dark = dark.squeeze().astype(np.float64)
    if dark.shape == shape[:1]:
        return dark[:, None]
    if dark.shape in (shape, shape[1:], ()):
        return dark
    if dark.ndim == 1:
        return np.asarray(dark.mean())
    raise InputError(
        f"the dark level is {shape_text(dark.shape)}, and the readings are {shape_text(shape)}; "
        "give one number, a list, or one for each reading"
    )
