"""From samples to plain measurements: means and differences, with nothing repaired."""

from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.decoding.decoder import Decoded, Decoder
from blockcs.bench.layout.layout import Layout
from blockcs.bench.layout.members import signed_readings
from blockcs.errors import InputError
from blockcs.io.measurement_file import unpaired
from blockcs.measurements import Measurements
from blockcs.operators.blocks import block_grid, to_blocks
from blockcs.operators.kinds import some_of
from blockcs.operators.limits import largest_block

_FEWEST_READINGS = 8  # to tell masks from signed patterns
_NEARLY_ALL = 0.9


def decoder_of(layout: Layout) -> Decoder:
    """Return a decoder for a run of this layout."""
    flags = layout.flags
    return Decoder(
        samples=flags.samples,
        has_trigger=flags.trigger is not None,
        skip=layout.skip,
        missing=flags.missing,
        saturation=flags.saturation,
        is_plain=not flags.calibrate,
        is_scan=flags.name == "scan",
    )


def decoded_at_once(layout: Layout, samples: Array) -> Decoded:
    """Return the masks of a whole run of (lanes, samples)."""
    pulses = layout.flags.trigger
    if pulses is not None and pulses.shape != samples.shape[1:]:
        raise InputError(
            f"the trigger has {pulses.size} samples, and the values have {samples.size}; give "
            "--trigger one channel of the same recording, as FILE:COLUMN"
        )
    decoder = decoder_of(layout)
    decoder.add(samples, pulses)
    return decoder.decoded()


def without_dark(layout: Layout, masks: Array) -> Array:
    """Return (lanes, masks) values less the dark level. A list of another length gives its mean."""
    if layout.dark is None:
        return masks
    dark, (lanes, count) = layout.dark.squeeze().astype(np.float64), masks.shape
    rows, turn = lanes * layout.turns, max(round(count / layout.turns), 1)
    if dark.shape in ((rows,), (rows, turn), (turn,)):
        by_row = np.broadcast_to(dark[:, None] if dark.shape == (rows,) else dark, (rows, turn))
        places = np.arange(count).clip(max=layout.turns * turn - 1)
        return np.asarray(masks - in_turns(layout, by_row)[:, places])
    if dark.ndim < 2 or dark.size == masks.size:
        return np.asarray(
            masks - (dark.reshape(lanes, -1) if dark.size == masks.size else dark.mean())
        )
    raise InputError(
        f"the dark level is {shape_text(dark.shape)}, and the readings are {rows}x{turn}; "
        "give one number, a list, or one for each reading"
    )


def by_turn(layout: Layout, masks: Array) -> Array:
    """Return a row of masks for each block of each channel, cut or filled to whole patterns."""
    if not (count := layout.masks_of(layout.patterns_in(masks.shape[1]))):
        raise InputError("no pattern has been read yet")
    if count > masks.shape[1]:
        masks = np.pad(masks, ((0, 0), (0, count - masks.shape[1])), constant_values=np.nan)
    turns = masks[:, :count].reshape(layout.lanes, layout.turns, -1)
    return turns.swapaxes(0, 1).reshape(layout.turns * layout.lanes, -1)


def in_turns(layout: Layout, rows: Array) -> Array:
    """Return the rows of `by_turn` as (lanes, masks) again."""
    return rows.reshape(layout.turns, layout.lanes, -1).swapaxes(0, 1).reshape(layout.lanes, -1)


def measurements_of(layout: Layout, masks: Array) -> Measurements:
    """Return the measurements that (lanes, masks) values give as they are."""
    flags, patterns, block = layout.flags, layout.patterns, layout.stack.block
    readings = signed_readings(by_turn(layout, masks), layout.pairs, flags.phases)
    readings, record = readings[:, : layout.patterns_in(masks.shape[1])], _record(layout)
    count = readings.shape[1]
    if flags.is_picture:
        readings = np.pad(readings, ((0, 0), (0, layout.length - count)), constant_values=np.nan)
    elif count < layout.length:
        patterns = some_of(patterns, slice(count))
    if flags.name == "scan":
        patterns, readings = _scanned(layout, readings)
        block = patterns.block
    elif not flags.vary and are_of_masks(layout, readings):
        patterns, record["unpaired"] = unpaired(patterns), True
    return Measurements(patterns, readings, flags.shape, record=record, block_shape=block)


def are_of_masks(layout: Layout, readings: Array) -> bool:
    """Return whether named patterns were plainly shown as masks of 0 to 1, without pairs.

    Masks pass about half the light, and so read half as much as a fully lit one, or more with an
    offset. Signed readings scatter about 0, or about an offset that is small beside all the light.
    """
    if layout.is_uniform is None or not layout.flags.name or layout.members > 1:
        return False
    is_read, is_uniform = ~np.isnan(readings).all(axis=0), layout.is_uniform[: readings.shape[1]]
    if not layout.is_raw or np.count_nonzero(is_read & ~is_uniform) < _FEWEST_READINGS:
        return False
    means, is_uniform = np.nanmean(readings[:, is_read], axis=0), is_uniform[is_read]
    level = np.quantile(others := means[~is_uniform], [0.25, 0.75]).mean()  # a point has two
    are_alike = np.mean(np.abs(others - level) < 1.5 * abs(level)) > _NEARLY_ALL
    excess = np.abs(means[is_uniform] - level)
    return bool(are_alike and ((excess > 0) & (excess < 1.5 * abs(level))).all())


def _scanned(layout: Layout, readings: Array) -> tuple[Any, Array]:
    """Return a scan's patterns, and each block's readings at the pixels that any block had."""
    from blockcs.operators.scan import ScanPatterns  # slow to import

    flags = layout.flags
    planes = readings.reshape(-1, *flags.as_saved(flags.frame))
    if flags.serpentine:
        planes[:, 1::2] = planes[:, 1::2, ::-1]
    planes = planes if flags.pixel_order == "row" else planes.swapaxes(1, 2)
    block = flags.block or largest_block(flags.shape)
    margins = np.multiply(block_grid(flags.shape, block)[1:], block) - flags.frame
    planes = np.pad(planes, [(0, 0), *((0, n) for n in margins)], constant_values=np.nan)
    blocks = to_blocks(planes, block)
    if not (visited := np.flatnonzero(~np.isnan(blocks).all(axis=0))).size:
        raise InputError("every reading is missing, so they measure nothing; check --missing")
    return ScanPatterns(block, visited), blocks[:, visited]


def _record(layout: Layout) -> dict[str, Any]:
    """Return the flags in plain JSON types."""
    flags = layout.flags
    record: dict[str, Any] = {"pixel_order": flags.pixel_order, "block_order": flags.block_order}
    for name, value in flags.stated().items():
        if name != "order":
            record[name] = value if isinstance(value, str | bool) else int(value)
    if not flags.calibrate:
        record["calibrate"] = False
    levels = {"missing": flags.missing, "saturation": flags.saturation}
    return record | {name: float(level) for name, level in levels.items() if level is not None}
