"""Coefficients as ``numpy.fft.fft2`` defines them, as the readings of cosines and sines."""

import os
import re
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.files.order import headed_order
from blockcs.bench.flags import Flags
from blockcs.bench.layout.mismatch import Values
from blockcs.errors import InputError, UnknownNameError, note, unnoted
from blockcs.io.files import first_bytes
from blockcs.io.variables import split_source, variables_in, variables_of
from blockcs.operators.blocks import Block

_PARTS = (("real", "imag"), ("real", "imaginary"), ("re", "im"))
_COMPLEX_TEXT = re.compile(rb"\s*\(?[-+]?[\d.]+(e[-+]?\d+)?\s?[-+]\s?[\d.]+(e[-+]?\d+)?[ij]", re.I)


def fourier_readings(flags: Flags, source: Any) -> tuple[Flags, Values] | None:
    """Return the flags and the readings that complex values stand for, or None for real ones."""
    are_raw = bool(flags.pairs or flags.phases or flags.samples or flags.is_trace)
    may_be_parts = not are_raw and flags.block is None and len(flags.shape) == 2
    with unnoted():  # real values are read again
        if (coefficients := _coefficients(source, may_be_parts)) is None:
            return None
    if are_raw or flags.skip:
        raise InputError(
            "these values are Fourier coefficients, one for each frequency; leave out --pairs, "
            "--phases, --samples and --skip"
        )
    block, order = flags.block or flags.frame, flags.order
    is_lost = np.isinf(coefficients) | (coefficients.real == flags.missing)
    coefficients = np.where(is_lost, np.nan, coefficients)
    is_table = coefficients.shape in (block, (block[0], block[1] // 2 + 1))
    if flags.is_table and not is_table:
        raise InputError(
            f"a table of Fourier coefficients is {block[0]}x{block[1]}, as fft2 gives it, or "
            f"{block[0]}x{block[1] // 2 + 1}, as rfft2 does; check --shape"
        )
    if flags.is_table or (is_table and order is None):
        coefficients, order = _from_table(coefficients, block)
    elif order is None and isinstance(source, str | os.PathLike):
        order = headed_order(source)
    rows = np.atleast_2d(coefficients.squeeze())
    readings = np.stack([rows.real, -rows.imag], axis=-1)  # the transform weighs by cos - i sin
    readings[np.isnan(rows)] = np.nan
    found = f"{shape_text(rows.shape)} coefficients"
    values = Values(readings.reshape(*rows.shape[:-1], -1), found, are_coefficients=True)
    return replace(flags, order=order, missing=None), values


def _coefficients(source: Any, may_be_parts: bool) -> Array | None:
    """Return complex values, or None. Two columns are their parts if one has both signs."""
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
    """Return complex numbers from two headed columns, or as NumPy and MATLAB print them."""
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


def _from_table(table: Array, block: Block) -> tuple[Array, Array]:
    """Return the entries that are not 0, and their (u, v). Light makes the constant the largest."""
    sizes = np.abs(np.nan_to_num(table))
    if table.shape == block and sizes[block[0] // 2, block[1] // 2] == sizes.max() > sizes[0, 0]:
        note("the largest coefficient is in the middle, so the table is read as after fftshift")
        table, sizes = np.fft.ifftshift(table), np.fft.ifftshift(sizes)
    if not sizes.any():
        raise InputError("every Fourier coefficient is 0 or missing, so they measure nothing")
    return table[sizes > 0], np.argwhere(sizes > 0)
