"""Reads the wavelengths that a user states, and finds those that label a table of spectra."""

import math
import os
import re
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, unnoted
from blockcs.io.files import PathLike
from blockcs.io.images.cubes import in_nanometres
from blockcs.io.tables.layout import FEWEST_TO_RISE, is_monotonic, is_numbering
from blockcs.io.variables import Variable, one_array, split_source, variables_in
from blockcs.measurements import checked_wavelengths

_SHORTEST, _LONGEST = 100, 25_000  # Only numbers within these are taken for nanometres unasked.
_NAMED = re.compile(r"wave(?!num)|lambda|λ|(?<![a-z])(wl|[nuµ]m)(?![a-z])", re.IGNORECASE)
_OTHER_AXIS = re.compile(r"time|frame|index|zeit|\b(t|m?s)\b|cm|wavenum", re.IGNORECASE)
_HEADING = re.compile(r"(?:wl|nm|λ)?[ _]*(\d+\.?\d*(?:e[-+]?\d+)?)[ _]*([nuµ]m)?", re.IGNORECASE)


def ends_in(text: Any) -> tuple[float, float] | None:
    """Return the two finite numbers of a pair or a text such as ``400:700``, or else None."""
    try:
        first, last = map(float, text.split(":") if isinstance(text, str) else text)
    except (TypeError, ValueError):
        return None
    return (first, last) if math.isfinite(first - last) else None


def stated_wavelengths(given: Any, shape: tuple[int, ...]) -> Array:
    """Return a wavelength for each band, from ``FIRST:LAST``, ``FILE[:VARIABLE]`` or an array."""
    if isinstance(given, str) and (ends := ends_in(given)):
        given = np.linspace(*ends, math.prod(shape[2:]))
    elif isinstance(given, str | os.PathLike):
        if not split_source(given)[0].exists():
            raise InputError(f"--wavelengths is FIRST:LAST or a file that exists, not {given}")
        given = found[1] if (found := spectra_in(given)) else one_array(given, "wavelengths")
    if (wavelengths := checked_wavelengths(given, shape)).max() < _SHORTEST / 4:
        raise InputError(f"the wavelengths reach only {wavelengths.max():g}; give nanometres")
    return wavelengths


def spectra_in(source: PathLike) -> tuple[Array, Array] | None:
    """Return a table's spectra as columns, and the wavelengths that head or lead it, if any do.

    A file of arrays may hold the two side by side.
    """
    try:
        with unnoted():
            table, *others = found = variables_in(source, deep=True, form="labelled")
            if others:
                return _among_arrays(found)
            if len(names := table.columns) < 2:
                return None
            numbers = table.load()
    except ValueError:  # The reader of any values says what is wrong, or chooses among sheets.
        return None
    if is_numbering(numbers[:, 0].tolist()):
        numbers, names = numbers[:, 1:], names[1:]
    headings = [_HEADING.fullmatch(name.replace(",", ".")) for name in names]
    headed = np.array([in_nanometres(one[1], one[2] or "nm") for one in headings if one])
    if len(headed) > len(names) / 2 and _is_scale(headed):
        return numbers[:, [bool(one) for one in headings]].T, headed
    if _NAMED.search(names[0]):
        first = np.array([in_nanometres(one, None) for one in numbers[:, 0]])
        return (numbers[:, 1:], first) if _is_scale(first) else None
    for way in () if _OTHER_AXIS.search(names[0]) else (numbers, numbers.T):
        # Readings may rise too, as under a lamp that warms up, but then most of them do.
        first, *rest = way.T
        is_alone = len(rest) == 1 or sum(map(is_monotonic, rest)) < len(rest) / 2
        if len(first) >= FEWEST_TO_RISE and _is_scale(first) and is_alone:
            return way[:, 1:], first
    return None


def _among_arrays(found: list[Variable]) -> tuple[Array, Array] | None:
    """Return a file's one list that is named as wavelengths, after the one table that they fit."""
    lists = [one for one in found if math.prod(one.shape) == max(one.shape, default=0) > 1]
    (named,) = (one for one in lists if _NAMED.search(one.name.rpartition(":")[2]))
    tables = (one for one in found if len(one.shape) == 2 and one not in lists)
    (table,) = (one for one in tables if one.shape.count(max(named.shape)) == 1)
    wavelengths = np.array([in_nanometres(one, None) for one in named.load().ravel()])
    spectra = np.moveaxis(table.load(), table.shape.index(len(wavelengths)), 0)
    return (spectra, wavelengths) if _is_scale(wavelengths) else None


def _is_scale(numbers: Array) -> bool:
    return bool(_SHORTEST <= numbers.min() < numbers.max() <= _LONGEST) and is_monotonic(numbers)
