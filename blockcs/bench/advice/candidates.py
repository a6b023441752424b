"""Sets up the search for a layout: a run's numbers, and the patterns that they may belong to."""

import math
from contextlib import suppress
from dataclasses import replace
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.advice.likeness import Lines, Model, model_of_named, model_of_stored
from blockcs.bench.advice.search import Choices, Form, Search, Trial, agrees
from blockcs.bench.decoding.cleaning import cleaned
from blockcs.bench.flags import Flags
from blockcs.bench.layout.describing import described
from blockcs.bench.layout.mismatch import Values
from blockcs.bench.layout.named import sequence_of, uniform_among
from blockcs.bench.layout.shapes import layouts, misfit
from blockcs.bench.layout.table import as_list, table_axes
from blockcs.bench.plain import decoded_at_once
from blockcs.bench.stages import Imported
from blockcs.errors import InputError
from blockcs.operators.kinds import kind_of
from blockcs.operators.orders import DEFAULT_ORDER, ORDER_NAMES

_FORMS: list[Form] = [(None, None), ("interleaved", None), ("halves", None)]
_ENOUGH = 4096  # numbers; further blocks would only take time
_MOST_BLOCKS = 8
_FEWEST_NUMBERS = 16
_MOST_STEPS = 4  # a wider table holds samples, or a reading for each (u, v)
_LATE_STARTS = range(9)  # stored patterns need have no uniform one to mark the start


def ranked_layouts(flags: Flags, values: Values, found: Imported | None = None) -> list[Trial]:
    """Return the likeliest layouts, the best first. ``found`` is what the stated flags gave."""
    stated = flags.stated()
    cutting = {n: stated.pop(n) for n in ("samples", "skip") if flags.is_trace and n in stated}
    with suppress(InputError):  # the import itself says what is wrong
        if search := _search(flags, values, found):
            length = search.rows.shape[1] // (search.width or 1)
            return [
                trial._replace(choices=trial.choices | cutting)
                for trial in search.trials(stated)
                # A small part of a run may look like a picture under any flags.
                if 2 * (trial.choices.get("skip", 0) + trial.surplus) < length
                or agrees(stated, trial.choices)
            ]
    return []


def _search(flags: Flags, values: Values, found: Imported | None) -> Search | None:
    name, array = flags.name, values.array
    if (
        flags.vary
        or array.size < _FEWEST_NUMBERS
        or (not name and kind_of(flags.patterns) != "stored")
    ):
        return None
    if flags.is_trace and not found:
        layout, samples, _ = described(flags, values)
        array = decoded_at_once(layout, samples).masks
    elif flags.is_trace and found:
        array = found.decoded.masks
    is_listed = not isinstance(flags.order, str | None)
    bare = replace(
        flags,
        order=flags.order if is_listed else None,
        pairs=None,
        phases=None,
        samples=None,
        skip=None,
        trigger=None,
    )
    forms, table = _FORMS + [(None, 3), (None, 4)] * (name == "fourier"), None
    if name == "scan":
        models: list[tuple[Choices, Model]] = [
            ({"serpentine": True} if s else {}, Lines(flags.as_saved(flags.frame), s))
            for s in (False, True)
        ]
    elif name:
        orders = ORDER_NAMES if name != "multiscale" and not is_listed else [None]
        models = [
            (
                {} if order in (None, DEFAULT_ORDER) else {"order": order},
                _spectrum(replace(bare, order=order or bare.order)),
            )
            for order in orders
        ]
        axes = table_axes(bare, array.shape) if name in ("walsh", "dct") and not is_listed else None
        if axes and (
            min(array.shape[at] for at in axes) > _MOST_STEPS if len(axes) == 2 else name == "walsh"
        ):
            table, rows = as_list(bare, array, "")
            models.append(({"order": "table"}, _spectrum(table)))
            array = (
                rows.reshape(
                    table.order.max(axis=0)[:: 1 if flags.pixel_order == "row" else -1] + 1
                )
                if len(axes) == array.ndim == 2
                else array
            )
    else:
        layout = found.layout if found else described(flags, None).layout
        models = [({}, model_of_stored(layout.patterns, layout.stack.block))]
        forms = _FORMS[1:] if flags.pairs and found else _FORMS
    if (listed := _as_rows(bare, flags.samples, array)) is None:
        return None
    return Search(
        listed[0],
        models,
        _FORMS[:1] if name == "scan" or values.are_coefficients else forms,
        width=listed[1],
        starts=range(1) if name else _LATE_STARTS,
        is_raw=not (values.are_coefficients or flags.is_trace),
        is_scan=name == "scan",
    )


def _spectrum(flags: Flags) -> Model:
    return model_of_named(patterns := sequence_of(flags), uniform_among(patterns))


def _as_rows(bare: Flags, samples: Any, array: Array) -> tuple[Array, int | None] | None:
    """Return the liveliest blocks' numbers in time, the liveliest last, and any table's width."""
    ends = sorted({array.shape[0], array.shape[-1]}, key=lambda side: (side != samples, side))
    for width in (None, *ends):
        ways = layouts(
            replace(bare, samples=width), getattr(bare.patterns, "shape", ()), array.shape
        )
        if fitting := [one for one in ways if one.turns == 1]:
            rows = min(fitting, key=lambda one: misfit(one, array.shape)).in_time(array)
            rows = cleaned(rows, bare.missing, bare.saturation).astype(np.float64)
            rows = rows[~np.isnan(rows).all(axis=1)]
            count = min(math.ceil(_ENOUGH / rows.shape[1]), _MOST_BLOCKS)
            sizes = np.sqrt(np.nan_to_num(np.abs(np.diff(rows)))).sum(axis=1)
            return (rows[np.argsort(sizes)[-count:]], width) if rows.size else None
    return None
