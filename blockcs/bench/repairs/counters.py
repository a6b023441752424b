"""Proposes repairs of a counter that is never reset, of wrapped numbers and of swapped bytes."""

from collections.abc import Iterator

import numpy as np

from blockcs.arrays import Array

_FEWEST = 32  # readings; so many do not rise by chance
_BITS = (8, 16, 24, 32)
_TIGHTER = 0.5  # the spread of the readings once they are unwrapped, over that before
_FULL = 0.6  # of the range of an integer type
_FEWEST_LEVELS = 8  # The few levels of a chart without noise may be smoother either way.
_SMOOTHER = 0.75  # the usual step between readings once their bytes are swapped, over that before
_RESCALED = 0.99  # Readings that correlate so well with the swapped ones show the same picture.


def recounted(samples: Array, missing: float | None) -> Iterator[tuple[str, str, Array]]:
    """Yield each fault that may explain (lanes, samples): its kind, a sentence, and the counts."""
    if missing is not None or np.isinf(samples).any():
        is_lost = np.isinf(samples) | (samples == missing)
        samples = np.where(is_lost, np.nan, samples)
    if samples.shape[1] < _FEWEST or np.isnan(samples).all():
        return
    period = _period(samples)
    # One counter may have run on through all the lanes.
    for rows in (samples.reshape(1, -1), samples)[: 1 + (len(samples) > 1)]:
        if (steps := _steps(rows, period)) is not None:
            sentence = "the readings only rise, as a count that is never reset does"
            yield (
                "cumulative",
                f"{sentence}, so their steps are taken",
                steps.reshape(samples.shape),
            )
    if period and _spread(counts := _unwrapped(samples, period)) < _TIGHTER * _spread(samples):
        moved, bits = np.count_nonzero(np.abs(counts - samples) > 0), period.bit_length() - 1
        sentence = f"{moved} of the {samples.size} readings have wrapped round at {bits} bits"
        yield "wrapped", f"{sentence}, and are put back", counts
    if (swapped := _swapped(samples)) is not None:
        sentence = "the bytes of each reading are swapped"
        yield "swapped", f"{sentence}, so they are put back in order", swapped


def _spread(rows: Array) -> float:
    return float(np.nanstd(rows, dtype=np.float64))


def _period(rows: Array) -> int:
    """Return the range of the integer type that the numbers fill from end to end, or 0."""
    period = 2 ** _bits(rows)
    span = float(np.nanmax(rows)) - float(np.nanmin(rows))
    return period if period > 1 and span > _FULL * period else 0


def _bits(rows: Array) -> int:
    """Return the width of the smallest integer type that holds the numbers, or 0."""
    low, high = float(np.nanmin(rows)), float(np.nanmax(rows))
    for bits in _BITS:
        start = -(2 ** (bits - 1)) if low < 0 else 0
        if start <= low and high < start + 2**bits:
            return 0 if np.nansum(rows[:, :4096].astype(float) % 1) else bits
    return 0


def _swapped(rows: Array) -> Array | None:
    """Return the numbers with their bytes in reverse, if they then follow one another more closely.

    In the wrong order the lowest byte, which is mostly noise, makes the largest steps.
    """
    if (bits := _bits(rows)) <= 8:
        return None
    middle = rows.ravel()[max(rows.size // 2 - 2048, 0) :][:4096].astype(np.float64)
    given = middle[np.isfinite(middle)]
    if len(np.unique(given)) < _FEWEST_LEVELS:
        return None
    unsigned, signed = (_reversed(given, bits, is_signed) for is_signed in (False, True))
    is_signed = _spread(signed) < _spread(unsigned)
    trial = signed if is_signed else unsigned
    before, after = (np.median(np.abs(np.diff(row))) for row in (given, trial))
    if after >= _SMOOTHER * before or np.corrcoef(given, trial)[0, 1] > _RESCALED:
        return None
    return _reversed(rows, bits, is_signed)


def _reversed(numbers: Array, bits: int, is_signed: bool) -> Array:
    """Return whole numbers of so many bits with their bytes in reverse. NaN stays as it is."""
    stored = np.nan_to_num(numbers).astype(np.int64).astype(np.uint32).byteswap()
    counts = stored.view(np.int32 if is_signed else np.uint32) >> (32 - bits)
    return np.where(np.isnan(numbers), np.nan, counts)


def _steps(rows: Array, period: int) -> Array | None:
    """Return the steps of rows that only rise."""
    stride = rows.shape[1] // 1024 | 1
    if np.mean(rows[:, 1:][:, ::stride] < rows[:, :-1][:, ::stride]) > 0.3:
        return None
    steps = np.diff(rows.astype(np.float64))
    steps[steps < -period / 2] += period
    taken = steps[np.isfinite(steps)]
    if len(taken) < _FEWEST - 1 or taken.min() < 0 or np.mean(taken > 0) < 0.5:
        return None
    if np.median(np.abs(np.diff(taken))) <= 1e-4 * taken.mean():  # as light that only drifts does
        return None
    # The first is a reading only if the count began with it. Unpaired, it reads twice the others.
    first = rows[:, :1].astype(np.float64)
    return np.hstack([np.where((first > 0) & (first < 2.5 * taken.max()), first, np.nan), steps])


def _unwrapped(rows: Array, period: int) -> Array:
    """Return each number moved by whole periods, to lie nearest to its row's circular mean."""
    rows = rows.astype(np.float64)
    angles = np.angle(np.nansum(np.exp(2j * np.pi * rows / period), axis=1, keepdims=True))
    centres = angles * period / (2 * np.pi)
    nearest = np.rint((rows - centres + period / 2) % period - period / 2 + centres)
    # Readings that scatter about 0 are signed. Any others are light, which is positive.
    return np.asarray(nearest + period * (np.nanmean(nearest) < -np.nanstd(nearest) / 4))
