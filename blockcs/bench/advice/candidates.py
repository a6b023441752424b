"""Ranks the flags that a run may have had, by how well they explain its numbers."""

import itertools
import math
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.advice.search import (
    Choices,
    Split,
    cost_of_lines,
    cost_of_the_first,
    groupings,
    rough_cost,
    splits,
    steadied,
)
from blockcs.bench.decoding.cleaning import cleaned
from blockcs.bench.flags import GUESSED, Flags
from blockcs.bench.layout.describing import described
from blockcs.bench.layout.mismatch import Values
from blockcs.bench.layout.named import sequence_of
from blockcs.bench.layout.shapes import layouts, misfit
from blockcs.bench.layout.table import as_list, table_axes
from blockcs.bench.plain import decoded_at_once
from blockcs.bench.repairs.prediction import MOST_BLOCKS, REACH, Predictor
from blockcs.errors import InputError
from blockcs.noise.lattice import lattice_step
from blockcs.operators.bases import NAMED_KINDS
from blockcs.operators.kinds import operator_of
from blockcs.operators.orders import DEFAULT_ORDER, ORDER_NAMES

_FORMS: list[Choices] = [
    {},
    {"pairs": "interleaved"},
    {"pairs": "halves"},
    {"phases": 3},
    {"phases": 4},
]
TIMING = ("pairs", "phases", "samples", "skip")
_USUAL: Choices = {"samples": 1, "skip": 0, "order": DEFAULT_ORDER}
_ENOUGH = 4096  # numbers; further blocks would only take time
_LATE_STARTS = range(9)  # stored patterns need have no uniform one to mark the start
_FINALISTS = 10  # the most splits whose readings are predicted
_CLOSE = 3.0  # nats for the root of the count, by which those may trail the best


class Trial(NamedTuple):
    """Some flags, and what it costs to describe a run under them."""

    cost: float
    choices: Choices
    count: int  # type: ignore[assignment]  # of the signed readings
    surplus: int  # numbers after the last pattern's


def ranked_layouts(flags: Flags, values: Values, *, is_thorough: bool = True) -> list[Trial]:
    """Return the likeliest layouts, the likeliest with the stated flags, and the stated one.

    A thorough search tries every form in every order, which takes a few times as long.
    """
    with suppress(InputError):  # the import itself says what is wrong
        if (flags.name or flags.kind == "stored") and not flags.vary:
            return sorted(_trials(flags, values, is_thorough), key=lambda trial: trial.cost)
    return []


def agrees(choices: Choices, stated: Choices) -> bool:
    """Return whether a layout has all the stated flags. An order that is a list is believed."""
    wanted = (name for name in stated if name != "order" or isinstance(stated[name], str))
    return all(choices.get(name, _USUAL.get(name)) == stated[name] for name in wanted)


def with_choices(flags: Flags, choices: Choices) -> Flags:
    """Return the flags with these choices for those that can be guessed. A listed order stays."""
    changes: Choices = dict.fromkeys(GUESSED) | {"serpentine": False} | choices
    if not isinstance(flags.order, str | None):
        del changes["order"]
    return replace(flags, **changes)


def _trials(flags: Flags, values: Values, is_thorough: bool) -> Iterator[Trial]:
    bare = with_choices(replace(flags, trigger=None), {})
    layout, samples, _ = described(
        replace(flags, order=bare.order), values if flags.is_trace else None
    )
    array = decoded_at_once(layout, samples).masks if flags.is_trace else values.array
    rows, width = _as_rows(bare, flags.samples, array)
    found = list(_splits(flags, rows, width, layout.length, values.are_coefficients))
    sequences, block = _sequences(bare, layout.patterns, array), layout.stack.block
    finalists = _finalists(found, flags, rows, is_thorough)
    for split, (order, patterns) in itertools.product(finalists, sequences):
        readings, choices = split.readings, order | split.choices
        if readings.shape[1] > len(patterns) or not _can_hold(flags, choices, values.array.shape):
            continue
        if flags.name == "scan":
            cost = cost_of_lines(readings, flags.as_saved(block), is_serpentine=bool(order))
        else:
            operator = operator_of(patterns[: readings.shape[1]], block).extended()
            is_raw = not choices.keys() & {"pairs", "phases"}
            predictor = Predictor(operator, steadied(readings) if is_raw else readings)
            cost = predictor.costs(np.zeros(operator.count, int))[REACH].sum()
            cost += cost_of_the_first(readings) if flags.name and bare.order is None else 0
        yield Trial(split.cost + cost, choices, int(np.sum(~np.isnan(readings))), split.surplus)


def _splits(
    flags: Flags, rows: Array, width: int | None, length: int, are_signed: bool
) -> Iterator[Split]:
    """Yield the ways to split the numbers, with their flags as they would be typed."""
    name, stated = flags.name, flags.stated()
    forms = _FORMS[: 1 if name == "scan" or are_signed else 5 if name == "fourier" else 3]
    if flags.is_trace or are_signed:
        cutting = {flag: stated[flag] for flag in ("samples", "skip") if flag in stated}
        for split in splits(rows, (1, 0), forms, length, None):
            yield split._replace(choices=split.choices | cutting)
        return
    for samples, offset in [(1, 0), (width, 0)] if width else groupings(rows[-1], stated):
        unit, is_of_members = samples if width else 1, width is not None and samples == 1
        starts = {(flags.skip or 0) * unit // samples, *(() if name else _LATE_STARTS)}
        for split in splits(rows, (samples, offset), forms, length, starts):
            choices = dict(split.choices)
            if "skip" in choices:  # in a table of samples it counts rows
                choices["skip"] //= unit
            if is_of_members and "pairs" in choices:  # two columns are pairs, by either word
                choices["pairs"] = flags.pairs or "interleaved"
            if not (is_of_members and split.choices.get("pairs") == "halves"):
                yield split._replace(choices=choices)


def _finalists(found: list[Split], flags: Flags, rows: Array, is_thorough: bool) -> list[Split]:
    """Return the cheapest splits in any order of the patterns, and those with the stated flags."""
    stated = {name: flag for name, flag in flags.stated().items() if name in TIMING}
    costs = [one.cost + rough_cost(one.readings) for one in found]
    agreeing = [at for at, one in enumerate(found) if agrees(one.choices, stated)]
    chosen = {at for at in agreeing if agrees(stated, found[at].choices) and not found[at].surplus}
    # A small part of a run may look like a picture under any flags, and any part of a scan does.
    least = math.prod(flags.frame) if flags.name == "scan" else 0
    whole = [
        at
        for at, one in enumerate(found)
        if one.readings.shape[1] >= least
        and 2 * (one.choices.get("skip", 0) + one.surplus) < rows.shape[1]
    ]
    # The natural order has periods of its own, which pass for samples until it is tried.
    single = [at for at in whole if "samples" not in found[at].choices]
    for some in (whole, single, set(whole) & set(agreeing)):
        best = sorted(some, key=costs.__getitem__)[:_FINALISTS]
        chosen |= {at for at in best if costs[at] < costs[best[0]] + _CLOSE * math.sqrt(rows.size)}
    chosen |= {at for at in single if is_thorough and not found[at].choices.get("skip")}
    return [found[at] for at in sorted(chosen)]


def _can_hold(flags: Flags, choices: Choices, shape: tuple[int, ...]) -> bool:
    """Return whether an array of this shape can be read under these flags at all."""
    other = with_choices(flags, choices | {"order": None})
    if choices.get("order") == "table":
        return not other.samples and table_axes(other, shape) is not None
    return any(layouts(other, getattr(flags.patterns, "shape", ()), shape))


def _sequences(bare: Flags, stated: Any, array: Array) -> list[tuple[Choices, Any]]:
    """Return the patterns in each order that they may have had, with the flag that says so."""
    if bare.name == "scan":
        return [(order, range(math.prod(bare.frame))) for order in ({}, {"serpentine": True})]
    if bare.name not in NAMED_KINDS or bare.order is not None:
        return [({}, stated)]
    orders = {order: replace(bare, order=order) for order in ORDER_NAMES}
    # As a list, a table of DCT readings is in their natural order.
    if bare.name != "fourier" and len(table_axes(bare, array.shape) or ()) > (bare.name == "dct"):
        orders["table"] = as_list(bare, np.ones(array.shape), "")[0]
    return [
        ({} if order == DEFAULT_ORDER else {"order": order}, sequence_of(flags))
        for order, flags in orders.items()
    ]


def _as_rows(bare: Flags, samples: Any, array: Array) -> tuple[Array, int | None]:
    """Return the liveliest blocks' numbers in time, the liveliest last, and any table's width."""
    for width in (
        None,
        *sorted({array.shape[0], array.shape[-1]}, key=lambda n: (n != samples, n)),
    ):
        ways = layouts(
            replace(bare, samples=width), getattr(bare.patterns, "shape", ()), array.shape
        )
        if fitting := [one for one in ways if one.turns == 1]:
            rows = min(fitting, key=lambda one: misfit(one, array.shape)).in_time(array)
            rows = cleaned(rows, bare.missing, bare.saturation).astype(np.float64)
            sizes = np.sqrt(np.nan_to_num(np.abs(np.diff(rows)))).sum(axis=1)
            rows = rows[np.argsort(sizes)[-min(math.ceil(_ENOUGH / rows.shape[1]), MOST_BLOCKS) :]]
            if np.count_nonzero(~np.isnan(rows), axis=1).min() > 1 and sizes.any():
                # Numbers that are equal would cost nothing, so their last digit is drawn anew.
                step = max(lattice_step(rows), 1e-5 * (np.nanmax(rows) - np.nanmin(rows)))
                return rows + step * np.random.default_rng(0).uniform(-0.5, 0.5, rows.shape), width
    raise InputError("the values are no list")
