"""Reads the files that an import names, and chooses among the arrays in them."""

import math
import os
import typing
from contextlib import suppress
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, real_if_close, shape_text
from blockcs.bench.files.coefficients import fourier_readings
from blockcs.bench.files.masks import read_masks
from blockcs.bench.files.order import resolved_order
from blockcs.bench.files.snapshots import check_not_snapshot
from blockcs.bench.flags import NAMES, Flags
from blockcs.bench.layout.mismatch import Values, mismatch
from blockcs.bench.layout.shapes import layouts, masks_in, misfit, stacks
from blockcs.bench.layout.table import table_axes
from blockcs.errors import InputError, note, unknown
from blockcs.io.images.folders import is_image_name
from blockcs.io.variables import Variable, one_array, split_source, variables_in, variables_of
from blockcs.operators.orders import ORDER_NAMES
from blockcs.operators.patterns import RandomKind

_MOST_LISTED = 12
_FEWEST = 16  # numbers; a smaller array that does not fit is no run
_SAME_RATE = 2 / 3  # one channel's length over another's, below which it may have another rate


def flags_of(patterns: Any, shape: tuple[int, ...] | None, **options: Any) -> Flags:
    """Return the checked flags. A file or folder that has the name of some patterns wins."""
    if patterns is None or shape is None:
        raise InputError(
            "give --patterns and --shape; add --snapshot for a snapshot camera, or give --psf for "
            "a lensless one"
        )
    if isinstance(patterns, str) and (os.path.lexists(patterns) or not patterns.isalpha()):
        patterns = Path(patterns)
    elif isinstance(patterns, str) and patterns not in NAMES:
        raise _unknown_patterns(patterns)
    return Flags(patterns, shape, **options)


def read(flags: Flags, source: Any = None) -> tuple[Flags, Values | None]:
    """Return the flags with arrays in place of files, and the values. A live run has none."""
    flags = replace(flags, patterns=read_masks(flags), packed=None)
    if flags.order is not None:
        block, by_columns = flags.block or flags.frame, flags.pixel_order == "column"
        order = resolved_order(flags.order, (*ORDER_NAMES, "table"), block, by_columns=by_columns)
        flags = replace(flags, order=order)
    if flags.dark is not None:
        flags = replace(flags, dark=one_array(flags.dark, "dark level"))
    is_one_recording = _are_in_one_file(source, flags.trigger)
    if flags.trigger is not None and flags.trigger is not True:
        flags = replace(flags, trigger=one_array(flags.trigger, "trigger").squeeze())
    if (
        flags.name == "fourier"
        and source is not None
        and (found := fourier_readings(flags, source))
    ):
        return found
    if flags.kind == "own":
        source = real_if_close(source)
    patterns, values, listed = _chosen(flags, source)
    if patterns:
        flags = replace(flags, patterns=real_array(patterns.load(), patterns.name))
    if not values:
        return flags, None
    _check_blanks(flags, values)
    array = real_array(values.load(), values.name, gaps=True, overloads=True)
    if is_one_recording:
        flags, array = _ended_together(flags, array)
    return flags, Values(np.atleast_1d(array), listed, values.columns)


def _check_blanks(flags: Flags, values: Variable) -> None:
    """Refuse blank lines if the count does not tell whether they stand for readings."""
    if not values.blanks or flags.is_trace or flags.is_table:
        return
    ways = layouts(flags, getattr(flags.patterns, "shape", ()), shape := values.shape)
    is_whole = any(masks_in(one, shape) == one.masks_of(one.due or one.length) for one in ways)
    closed = values._replace(shape=(math.prod(shape) - len(values.blanks),))
    if not is_whole and not any(_rank(flags, None, one)[0] for one in (values, closed)):
        raise InputError(
            f"{values.name}: line {values.blanks[0]} is blank, and the count of readings fits "
            "with it and without it; write NaN there if a reading failed, or else remove the line"
        )


def _are_in_one_file(*sources: Any) -> bool:
    are_names = all(isinstance(source, str | os.PathLike) for source in sources)
    return are_names and len({split_source(source)[0].resolve() for source in sources}) == 1


def _ended_together(flags: Flags, samples: Array) -> tuple[Flags, Array]:
    """Cut the trigger and the samples to one length, which a recording that broke off lacks."""
    count, longer = sorted((flags.trigger.size, samples.size))
    are_channels = flags.trigger.ndim == samples.squeeze().ndim == 1
    if not (are_channels and _SAME_RATE * longer < count < longer):
        return flags, samples
    note(
        f"the trigger has {flags.trigger.size} samples and the values have {samples.size}, as when "
        f"a recording breaks off, so they are taken to end together, after {count} samples"
    )
    return replace(flags, trigger=flags.trigger[:count]), samples.ravel()[:count]


def _chosen(flags: Flags, source: Any) -> tuple[Variable | None, Variable | None, str]:
    """Return the stored patterns and the values whose shapes fit best, and a list of all.

    Only these two are loaded. The counts also tell whether to look inside structs, and whether a
    blank line is a reading that failed.
    """
    is_stored = flags.kind == "stored"
    if is_stored and isinstance(source, str | os.PathLike) and is_image_name(source):
        raise InputError(
            f"{source} is a picture; add --snapshot if it is a snapshot camera's shot, or else "
            "save the readings as a NumPy, MATLAB or text file"
        )
    is_text = isinstance(source, str | os.PathLike) and ".mat" not in str(source).lower()
    searched = {}
    for deep in (True, False) if is_text and (flags.is_trace or not is_stored) else (False, True):
        stored = variables_of(flags.patterns, "patterns", deep=deep) if is_stored else []
        listed = [] if source is None else _variables(flags, source, deep)
        searched[deep] = stored, listed
        check_not_snapshot(flags, stored, listed)
        ranks = [
            (_rank(flags, patterns, values), patterns, values)
            for patterns in (stored if is_stored else [None])
            for values in ([None] if source is None else listed)
            if not (patterns and values and patterns.name == values.name)
            and not (values and math.prod(values.shape) == 1 and len(listed) > 1 and not patterns)
        ]
        least = min((rank for rank, *_ in ranks), default=(True,))
        if not least[0]:
            best = [(patterns, values) for rank, patterns, values in ranks if rank == least]
            return *_only(best, found := _listing(stored + listed)), found
    return _without_a_fit(flags, *searched[True])


def _rank(flags: Flags, patterns: Variable | None, values: Variable | None) -> tuple[bool, ...]:
    if flags.is_table:
        axes = values and table_axes(flags, values.shape)
        return not axes, len(axes or ()) == 2
    shape = values and values.shape
    ways = layouts(flags, getattr(patterns or flags.patterns, "shape", ()), shape)
    return min((misfit(layout, shape) for layout in ways), default=(True,))


def _only(best: list[Any], found: str) -> tuple[Variable | None, Variable | None]:
    flags = "--patterns FILE:VARIABLE", "--values FILE:VARIABLE"
    names = [{one and one.name for one in arrays} for arrays in zip(*best, strict=True)]
    if needed := [flag for flag, choices in zip(flags, names, strict=True) if len(choices) > 1]:
        raise InputError(f"several arrays fit; choose with {' and '.join(needed)}; found {found}")
    return best[0][0], best[0][1]


def _without_a_fit(
    flags: Flags, stored: list[Variable], listed: list[Variable]
) -> tuple[Variable | None, Variable | None, str]:
    """Return the only arrays that could be meant, since a repair or a flag may make them fit."""
    found = _listing(stored + listed)
    stored = [one for one in stored if any(stacks(flags, one.shape))] or stored
    patterns = max(stored, key=lambda one: math.prod(one.shape), default=None)
    others = [one for one in listed if not (patterns and one.name == patterns.name)] or listed
    others = [one for one in others if math.prod(one.shape) >= _FEWEST] or others
    if len(others) < 2:
        return patterns, others[0] if others else None, found
    if flags.is_table:
        raise InputError(f"no array is a table of this --shape; found {found}")
    largest = np.broadcast_to(0, max((one.shape for one in others), key=math.prod))
    raise mismatch(flags, getattr(patterns or flags.patterns, "shape", ()), Values(largest, found))


def _variables(flags: Flags, source: Any, deep: bool) -> list[Variable]:
    """Return the arrays of values. A scan's table of the picture's size has no row of totals."""
    if flags.name == "scan" and isinstance(source, str | os.PathLike):
        with suppress(InputError):  # it may still be a log
            found = variables_in(source, deep=deep, form=(sides := flags.as_saved(flags.frame)))
            if any(one.shape == sides for one in found):
                return found
    found = variables_of(source, "values", deep=deep)
    if (flags.samples or flags.is_trace) and len(found) == 1 and _is_in_chunks(flags, found[0]):
        chunks = found[0]
        return [Variable(chunks.name, (math.prod(chunks.shape),), lambda: chunks.load().ravel())]
    return found


def _is_in_chunks(flags: Flags, table: Variable) -> bool:
    """Return whether the long lines of a text are one detector's trace, as a DAQ printed it."""
    is_unheaded = len(table.columns) > _FEWEST and table.columns[-1].isdecimal()
    has_one_lane = len(flags.shape) == 2 and flags.block is None and bool(flags.name)
    return is_unheaded and has_one_lane and flags.samples not in table.shape


def _listing(variables: list[Variable]) -> str:
    entries = list(dict.fromkeys(f"{v.name} ({shape_text(v.shape)})" for v in variables))
    return ", ".join(entries[:_MOST_LISTED]) + ", ..." * (len(entries) > _MOST_LISTED)


def _unknown_patterns(name: str) -> InputError:
    if name.lower() == "hadamard":
        return InputError(
            "for the rows of a Hadamard matrix, give --patterns walsh --order natural; for the "
            "random ones that `blockcs patterns hadamard` wrote, give their file or folder"
        )
    if name in typing.get_args(RandomKind):
        return InputError(
            f"{name} patterns are random, so their name does not tell them; give --patterns "
            "the file or folder of the masks that were shown"
        )
    return unknown("patterns", name, (*NAMES, "a file or folder that exists"))
