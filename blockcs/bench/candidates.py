"""Sets up the search for a layout: a recording's numbers, and the patterns they may belong to."""

import math
from typing import Any

import numpy as np

from blockcs.arrays import Array, float_array, real_array
from blockcs.bench.layout.likeness import Lines, Model, model_of_named, model_of_stored
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.search import Form, Search
from blockcs.bench.layout.shapes import value_layouts
from blockcs.bench.masks.named import ordered, uniform_among
from blockcs.bench.readings.cleaning import cleaned
from blockcs.bench.recording import Recording
from blockcs.bench.values.scan import scan_views, table_shape
from blockcs.io.variables import variables_of
from blockcs.measurements import Measurements
from blockcs.operators.blocks import Block, as_block, block_grid
from blockcs.operators.kinds import kind_of
from blockcs.operators.orders import DEFAULT_ORDER, ORDER_NAMES

Models = list[tuple[Schedule, Model]]

_FORMS: list[Form] = [(None, None), ("interleaved", None), ("halves", None)]
_ENOUGH = 4096  # numbers; further blocks would only take time
_MOST_BLOCKS = 8
_FEWEST_NUMBERS = 16
_MOST_STEPS = 4  # a wider table holds samples, or a reading for each (u, v)
_LATE_STARTS = tuple(range(9))  # stored patterns need have no uniform one to mark the start


def searches(
    recording: Recording, stated: Schedule, measured: Measurements | None, *, is_narrow: bool
) -> list[Search]:
    """One for each way to read the array as a list. ``measured`` is what the stated flags gave.

    A narrow one tries only those flags.
    """
    bench, name, patterns = recording.bench, recording.name, recording.patterns
    if bench.sets > 1 or (not name and kind_of(patterns) != "stored"):
        return []
    block, forms, starts = bench.block or (bench.shape[0], bench.shape[1]), _FORMS, (0,)
    models: Models
    if name == "scan":
        block, forms = (bench.shape[0], bench.shape[1]), _FORMS[:1]
        models = [(Schedule(serpentine=s), Lines(table_shape(bench), s)) for s in (False, True)]
    elif name == "multiscale":
        block, models = patterns.block, [(Schedule(), _spectrum(patterns))]
    elif name:
        models = _orders(name, recording, stated.order, is_narrow)
        forms = _FORMS + [(None, 3), (None, 4)] * (name == "fourier")
    elif stored := _stored(recording, measured):
        block, models = stored[1], [(Schedule(), model_of_stored(*stored))]
        forms = _FORMS[1:] if measured and stated.pairs else _FORMS
    else:
        return []
    if is_narrow:
        forms = [(stated.pairs, stated.phases)]
    if (array := _values(recording, blocks := math.prod(block_grid(bench.shape, block)))) is None:
        return []
    settings: dict[str, Any] = {
        "forms": _FORMS[:1] if recording.are_coefficients else forms,
        "starts": starts if name else _LATE_STARTS,
        "is_narrow": is_narrow,
        "is_scan": name == "scan",
        "is_raw": not recording.are_coefficients,
    }
    layouts = [
        v for v in value_layouts(array.shape, blocks, None) if bench.values_by in (None, v.by)
    ]
    if layouts:
        rows = layouts[0].arrange(array, (blocks, 1, 1), "row")
        if name == "walsh" and models[1:]:  # the other kinds' natural order is that of a table
            whole = np.indices(block[:: 1 if bench.pixel_order == "row" else -1]).reshape(2, -1).T
            listed = whole if bench.pixel_order == "row" else whole[:, ::-1]
            models.append((Schedule("table"), _spectrum(ordered(name, listed, bench, None)[0])))
        return [Search(_liveliest(rows), models, **settings)]
    found = []
    if name in ("walsh", "dct") and (table := _table(recording, array, block)):
        array, found = table[0], [table[1]]
    is_across = array.shape[-1] <= array.shape[0] or array.shape[-1] == stated.samples
    tall = array if is_across or array.ndim > 2 else array.T
    rows = _liveliest(tall.reshape(blocks, -1))
    return [*found, Search(rows, models, width=tall.shape[-1], **settings)]


def _spectrum(patterns: Any) -> Model:
    return model_of_named(patterns, uniform_among(patterns))


def _orders(name: str, recording: Recording, stated: Any, is_narrow: bool) -> Models:
    """A list or a file is believed."""
    if stated is not None and not (isinstance(stated, str) and stated in (*ORDER_NAMES, "table")):
        return [(Schedule(stated), _spectrum(ordered(name, stated, recording.bench, None)[0]))]
    return [
        (
            Schedule(None if order == DEFAULT_ORDER else order),
            _spectrum(ordered(name, order, recording.bench, None)[0]),
        )
        for order in ([stated or DEFAULT_ORDER] if is_narrow and stated != "table" else ORDER_NAMES)
    ]


def _table(recording: Recording, array: Array, block: Block) -> tuple[Array, Search] | None:
    """The array without its unmeasured rest, and its reading by (u, v)."""
    sides = block if recording.bench.pixel_order == "row" else block[::-1]
    if array.ndim != 2 or min(array.shape) <= _MOST_STEPS or np.greater(array.shape, sides).any():
        return None
    patterns, rows = ordered(str(recording.name), "table", recording.bench, array)
    ends = patterns.frequencies.max(axis=0)[:: 1 if sides == block else -1] + 1
    models: Models = [(Schedule("table"), _spectrum(patterns))]
    return rows.reshape(ends), Search(rows, models, _FORMS[:1], is_raw=False)


def _stored(recording: Recording, measured: Measurements | None) -> tuple[Array, Block] | None:
    """The patterns as a matrix, if the files leave no doubt of it."""
    if measured is not None:
        return measured.patterns, as_block(measured.block_size)
    bench = recording.bench
    for deep in (False, True):
        found = list(bench.layouts(variables_of(recording.patterns, "patterns", deep=deep)))
        found = [one for one in found if one[1].is_plain] or found
        if len(found) == 1 and (variable := found[0][0]):
            array = real_array(variable.load(), variable.name).astype(np.float32)
            return found[0][1].arrange(array, bench.pixel_order), found[0][1].block
    return None


def _values(recording: Recording, blocks: int) -> Array | None:
    """The one array that holds the readings of so many blocks, with NaN for those not taken."""
    found = recording.variables(True)
    if recording.name == "scan":
        found = [view for one in found for view in scan_views(one, recording.bench)]
    found = [
        one
        for one in found
        if math.prod(one.shape) >= _FEWEST_NUMBERS
        and (
            any(value_layouts(one.shape, blocks, None))
            or (len(one.shape) == 2 and blocks == 1)
            or (len(one.shape) == 3 and one.shape[0] == blocks)
        )
    ]
    if len(found) != 1:
        return None
    array = float_array(found[0].load(), found[0].name, gaps=True)
    array = cleaned(array.reshape(1, -1), recording.missing, recording.saturation).reshape(
        array.shape
    )
    return None if np.isnan(array).all() else array.astype(np.float64)


def _liveliest(rows: Array) -> Array:
    """The liveliest comes last."""
    rows = rows[~np.isnan(rows).all(axis=1)]
    count = min(-(-_ENOUGH // rows.shape[1]), _MOST_BLOCKS)
    sizes = np.sqrt(np.nan_to_num(np.abs(np.diff(rows)))).sum(axis=1)
    return np.asarray(rows[np.argsort(sizes)[-count:]])
