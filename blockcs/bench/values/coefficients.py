"""Coefficients as ``numpy.fft.fft2`` defines them, as the readings of cosines and sines."""

import os
import re
from contextlib import suppress
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.layout.order import headed_order
from blockcs.errors import InputError, UnknownNameError, note
from blockcs.io.files import first_bytes
from blockcs.io.variables import split_source, variables_in, variables_of
from blockcs.operators.blocks import Block

_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"))
_COMPLEX_TEXT = re.compile(rb"\s*\(?[-+]?[\d.]+(e[-+]?\d+)?\s?[-+]\s?[\d.]+(e[-+]?\d+)?[ij]", re.I)


def coefficients_in(source: Any, *, may_be_parts: bool) -> Array | None:
    """The complex values, or None if there are none.

    With ``may_be_parts``, two columns without headings are real and imaginary parts, unless
    they are all of one sign as light is.
    """
    if not isinstance(source, str | os.PathLike):
        with suppress(ValueError):  # the reader of real values says what is wrong
            if np.iscomplexobj(source):
                return np.asarray(np.ma.filled(source, np.nan), complex)
    elif (found := _in_text(source)) is not None:
        return found
    listed = variables_of(source, "values", deep=False)
    if len(listed) != 1 or listed[0].columns:
        is_complex = [one for one in listed if not one.columns and np.iscomplexobj(one.load())]
        if len(is_complex) > 1:
            names = ", ".join(one.name for one in is_complex)
            raise InputError(f"several arrays are complex; choose with --values from: {names}")
        listed = is_complex or listed
    if len(listed) != 1 or (listed[0].columns and len(listed[0].columns) != 2):
        return None
    array = np.asarray(listed[0].load())
    if np.iscomplexobj(array):
        return array.astype(complex)
    if may_be_parts and array.ndim == 2 and 2 in array.shape and max(array.shape) > 2:
        real, imaginary = array.T if array.shape[1] == 2 else array
        if (imaginary < 0).any() and (imaginary > 0).any():
            return np.asarray(real + 1j * imaginary)
    return None


def _in_text(source: Any) -> Array | None:
    """As two headed columns, or as NumPy and MATLAB print complex numbers."""
    path, wanted = split_source(source)
    if not path.is_file() or path.suffix.lower() in (".npy", ".npz", ".mat"):
        return None
    if wanted is None and _COMPLEX_TEXT.match(first_bytes(path)):
        text = re.sub(r"(?<=[\d.]) ([-+]) (?=[\d.])", r"\1", path.read_text("latin-1"))
        rows = [re.split(r"[\s,;]+", line.strip()) for line in text.strip().splitlines()]
        try:
            return np.array([[complex(re.sub(r"i\b", "j", cell)) for cell in row] for row in rows])
        except ValueError:
            raise InputError(
                f"{path} is no table of complex numbers such as 1+2j; save it as .npy or .mat"
            ) from None
    for names in _PARTS:
        with suppress(UnknownNameError):
            real, imaginary = (variables_in(f"{source}:{name}")[0].load() for name in names)
            return np.asarray(real + 1j * imaginary)
    return None


def as_readings(coefficients: Array, source: Any, order: Any, block: Block) -> tuple[Array, Any]:
    """A row of readings for each block, and their order, which a table or the file may tell."""
    coefficients = np.where(np.isinf(coefficients), np.nan, coefficients)
    is_table = coefficients.shape in (block, (block[0], block[1] // 2 + 1))
    is_asked = isinstance(order, str) and order == "table"
    if is_asked and not is_table:
        raise InputError(
            f"a table of Fourier coefficients is {block[0]}x{block[1]}, as fft2 gives it, or "
            f"{block[0]}x{block[1] // 2 + 1}, as rfft2 does; check --shape"
        )
    if is_asked or (is_table and order is None):
        coefficients, order = _from_table(coefficients, block)
    elif order is None and isinstance(source, str | os.PathLike):
        order = headed_order(source)
    rows = np.atleast_2d(coefficients.squeeze())
    # The transform weighs by cos - i sin.
    readings = np.stack([rows.real, -rows.imag], axis=-1)
    readings[np.isnan(rows)] = np.nan
    return readings.reshape(*rows.shape[:-1], -1), order


def _from_table(table: Array, block: Block) -> tuple[Array, Array]:
    """The entries that are not 0, and their (u, v). Light makes the constant the largest."""
    sizes = np.abs(np.nan_to_num(table))
    if (
        table.shape == block
        and sizes[block[0] // 2, block[1] // 2] > max(sizes[0, 0], 0)
        and (sizes[block[0] // 2, block[1] // 2] == sizes.max())
    ):
        note("the largest coefficient is in the middle, so the table is read as after fftshift")
        table, sizes = np.fft.ifftshift(table), np.fft.ifftshift(sizes)
    if not sizes.any():
        raise InputError("every Fourier coefficient is 0 or missing, so they measure nothing")
    return table[sizes > 0], np.argwhere(sizes > 0)
