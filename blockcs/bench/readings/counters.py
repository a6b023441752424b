"""Faults of a counter or a converter: whole numbers that wrap round, and a count never reset."""

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.noise.scales import row_quantile

_FEWEST = 32  # readings; so many do not rise by chance
_BITS = (8, 16, 24, 32)
_TIGHTER = 0.5  # the spread of the readings once they are unwrapped, over that before


def as_counted(values: Array) -> Array:
    """What was counted under each mask, from an array of any layout, with a note on any repair."""
    if values.size < _FEWEST or not np.isfinite(np.fmax.reduce(values, axis=None)):
        return values
    axis = int(np.argmax(values.shape))
    rows = np.moveaxis(values, axis, -1).reshape(-1, values.shape[axis])
    period = _period(rows)
    for trial, is_flat in ((values.reshape(1, -1), True), (rows, False))[: 1 + (len(rows) > 1)]:
        if (steps := _steps(trial, period)) is not None:
            note(
                "the readings only rise, as those of a counter that is never reset do, so their "
                "steps are taken; if they are right as they are, give --no-calibration"
            )
            return steps.reshape(values.shape) if is_flat else _restored(steps, values, axis)
    if period and (unwrapped := _unwrapped(rows, period)) is not None:
        note(
            f"{np.count_nonzero(np.abs(unwrapped - rows) > 0)} of the {rows.size} readings have "
            f"wrapped round at {period.bit_length() - 1} bits, and are put back; save them in a "
            "wider type"
        )
        return _restored(unwrapped, values, axis)
    return values


def _restored(rows: Array, like: Array, axis: int) -> Array:
    return np.moveaxis(rows.reshape(np.moveaxis(like, axis, -1).shape), -1, axis)


def _period(rows: Array) -> int:
    """The range of the integer type that they fill from end to end, or 0."""
    low, high = float(np.nanmin(rows)), float(np.nanmax(rows))
    for period in (2**bits for bits in _BITS):
        start = -period // 2 if low < 0 else 0
        if start <= low and high < start + period:
            is_full = high - low > 0.75 * period
            return period if is_full and not np.nansum(rows[:, :4096].astype(float) % 1) else 0
    return 0


def _steps(rows: Array, period: int) -> Array | None:
    stride = rows.shape[1] // 1024 | 1
    if (
        rows.shape[1] < _FEWEST
        or np.mean(rows[:, 1:][:, ::stride] < rows[:, :-1][:, ::stride]) > 0.3
    ):
        return None
    steps = np.diff(rows.astype(np.float64))
    if period:
        steps[steps < -period / 2] += period
    taken = steps[np.isfinite(steps)]
    # Light that only drifts rises evenly.
    is_uneven = len(taken) >= _FEWEST and np.median(np.abs(np.diff(taken))) > 1e-4 * taken.mean()
    if not is_uneven or taken.min() < 0 or np.mean(taken > 0) < 0.5:
        return None
    # The first is a reading only if the count began with it. Unpaired, it reads twice the others.
    first = rows[:, :1].astype(np.float64)
    return np.hstack([np.where((first > 0) & (first < 2.5 * taken.max()), first, np.nan), steps])


def _unwrapped(rows: Array, period: int) -> Array | None:
    """Each reading is moved by whole periods, to lie nearest to its row's circular mean."""
    rows = rows.astype(np.float64)
    angles = np.angle(np.nansum(np.exp(2j * np.pi * rows / period), axis=1, keepdims=True))
    centres = angles * period / (2 * np.pi)
    misses = (rows - centres + period / 2) % period - period / 2
    # Signed readings scatter about 0. Any others are light, which is positive.
    is_signed = np.abs(centres) < np.nanmean(np.abs(misses)) / 4
    before = np.nanmean(np.abs(rows - row_quantile(rows, 0.5)[:, None]))
    # A picture that is clipped at black and white also has readings at both ends, but piled up.
    is_piled = max(np.mean(rows == end) for end in (np.nanmin(rows), np.nanmax(rows))) > 0.1
    if is_piled or not np.nanmean(np.abs(misses)) < _TIGHTER * before:
        return None
    return np.asarray(
        np.rint(misses + np.where(is_signed | (centres > 0), centres, centres + period))
    )
