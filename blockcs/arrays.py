"""The array type, and the check that every array from outside goes through."""

import math
import threading
from collections.abc import Callable
from typing import Any, cast

import numpy as np
from numpy.typing import ArrayLike, NDArray

from blockcs.errors import InputError

Array = NDArray[Any]

_MOST_ENTRIES = 2**30
_ONE_CALLER = threading.RLock()


def real_array(data: ArrayLike, name: str, *, gaps: bool = False, overloads: bool = False) -> Array:
    """Return ``data`` as a non-empty array of finite real numbers, keeping its type.

    With ``gaps``, NaN is allowed, and masked entries become NaN. ``overloads`` allows infinity.
    """
    try:
        array = _dense(data, name)
    except InputError:
        raise
    except ValueError as error:
        raise InputError(f"{name} must be a rectangular array of numbers") from error
    if array.dtype.kind not in "buif":
        raise InputError(f"{name} must hold real numbers, not {array.dtype.name}")
    if array.size == 0:
        raise InputError(f"{name} must not be empty (shape {array.shape})")
    if np.ma.is_masked(array):
        if not gaps:
            raise _bad_entries(name, np.ma.getmaskarray(array), "masked")
        array = np.where(np.ma.getmaskarray(array), np.nan, array)
    array = np.asarray(array)
    if array.dtype.kind == "f" and not np.isfinite(array).all():
        if not gaps:
            raise _bad_entries(name, ~np.isfinite(array), "not finite (NaN or infinity)")
        if not overloads and np.isinf(array).any():
            raise _bad_entries(name, np.isinf(array), "not finite (infinity)")
    return array


def float_array(data: ArrayLike, name: str, *, gaps: bool = False) -> Array:
    """Return `real_array` as contiguous floats: single if they came so, and else double."""
    array = real_array(data, name, gaps=gaps)
    single = array.dtype.kind == "f" and array.dtype.itemsize == 4
    return np.ascontiguousarray(array, np.float32 if single else np.float64)


def _dense(data: Any, name: str) -> Array:
    """Return any container as an array. It is told by its methods, which spares an import."""
    if hasattr(data, "toarray") or hasattr(data, "matmat"):
        if math.prod(data.shape) > _MOST_ENTRIES:
            raise InputError(
                f"{name} is {shape_text(data.shape)}, which is too large to hold as a dense array"
            )
        if hasattr(data, "toarray"):
            return np.asarray(data.toarray())
        return matrix_by_columns(
            lambda unit: real_array(product_of(data.matvec, unit), name), np.empty(data.shape)
        )
    if isinstance(data, list | tuple) and any(map(np.ma.isMaskedArray, data)):
        return cast(Array, np.ma.stack(data))
    array: Array = np.asanyarray(data)
    if array.dtype == object and hasattr(data, "to_numpy"):  # nullable numbers
        return np.asarray(data.astype("Float64").to_numpy(np.float64, na_value=np.nan))
    return array


def matrix_by_columns(product: Callable[[Array], Array], matrix: Array) -> Array:
    """Fill a matrix with the products of flat unit vectors, which any operator accepts."""
    for index, column in enumerate(matrix.T):
        column[:] = product(np.eye(1, matrix.shape[1], index)[0])
    return matrix


def product_of(function: Callable[[Array], Any], vector: Array) -> Array:
    """Call a user's matvec or rmatvec, which may overwrite its argument and reuse its result."""
    with _ONE_CALLER:
        return np.ravel(real_if_close(np.array(function(vector.astype(np.float64)))))


def real_if_close(numbers: Any) -> Any:
    """Drop an imaginary part that is only rounding, such as Fourier transforms leave."""
    if isinstance(numbers, np.ndarray) and numbers.dtype.kind == "c":
        real, imaginary = (np.nanmax(np.abs(p), initial=0) for p in (numbers.real, numbers.imag))
        return numbers.real if imaginary <= 1e-5 * real else numbers
    return numbers


def _bad_entries(name: str, is_bad: Array, fault: str) -> InputError:
    first = ", ".join(map(str, np.unravel_index(is_bad.argmax(), is_bad.shape)))
    count = np.count_nonzero(is_bad)
    entries = "1 entry is" if count == 1 else f"{count} entries are"
    return InputError(
        f"{name}: {entries} {fault}, the first at [{first}] counting from 0; "
        "replace them with numbers"
    )


def shape_text(shape: tuple[int, ...]) -> str:
    """Return a shape such as ``(3, 4)`` as the text ``3x4``."""
    return "x".join(map(str, shape)) or "scalar"


def spans(count: int, size: int) -> list[slice]:
    """Cut ``range(count)`` into slices of at most ``size``."""
    return [slice(start, min(start + size, count)) for start in range(0, count, size)]


def even_spans(count: int, longest: int) -> list[slice]:
    """Cut ``range(count)`` into the fewest slices of at most ``longest``, all much alike."""
    parts = -(-count // longest)
    return [slice(count * index // parts, count * (index + 1) // parts) for index in range(parts)]


def times(rows: Array, matrix: Array) -> Array:
    """Return ``rows @ matrix`` as one product, however many axes the rows have."""
    return np.reshape(rows.reshape(-1, len(matrix)) @ matrix, (*rows.shape[:-1], -1))


def principal_axes(rows: Array) -> tuple[Array, Array]:
    """Return the falling energies and the axes, as columns, of data with a row per channel."""
    if len(rows) > rows.shape[1]:
        axes, sizes, _ = np.linalg.svd(rows, full_matrices=False)
        return np.square(sizes), axes
    energies, axes = np.linalg.eigh((rows @ rows.T).astype(np.float64))
    return energies[::-1].clip(0), axes[:, ::-1]


def running_sum(array: Array, length: int, axis: int) -> Array:
    """Return the sums over centred windows of ``length`` entries, cut short at the ends."""
    total = array.copy()
    source, target = np.moveaxis(array, axis, 0), np.moveaxis(total, axis, 0)
    for shift in range(1, length // 2 + 1):
        target[shift:] += source[:-shift]
        target[:-shift] += source[shift:]
    return total
