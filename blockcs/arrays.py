"""The array type, and the check that every array from outside goes through."""

from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcs.errors import InputError

Array = NDArray[Any]


def real_array(data: ArrayLike, name: str) -> Array:
    """Return ``data`` as a non-empty array of finite real numbers, keeping its type."""
    if hasattr(data, "toarray"):  # a SciPy sparse matrix
        data = data.toarray()
    try:
        array = np.asarray(data)
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "buif":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    if array.size == 0:
        raise InputError(f"{name} must not be empty (shape {array.shape})")
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        bad = ~np.isfinite(array)
        first = ", ".join(map(str, np.unravel_index(bad.argmax(), bad.shape)))
        count = np.count_nonzero(bad)
        entries = "1 entry is" if count == 1 else f"{count} entries are"
        raise InputError(
            f"{name}: {entries} not finite (NaN or infinity), the first at [{first}] "
            "counting from 0; replace them with numbers"
        )
    return array


def float_array(data: ArrayLike, name: str) -> Array:
    """As `real_array`, but contiguous and in single precision if it came so, else in double."""
    array = real_array(data, name)
    single = array.dtype.kind == "f" and array.dtype.itemsize == 4
    return np.ascontiguousarray(array, np.float32 if single else np.float64)


def shape_text(shape: tuple[int, ...]) -> str:
    """``(3, 4)`` as ``3x4``."""
    return "x".join(map(str, shape)) or "scalar"


def spans(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into slices of at most ``size``."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]
