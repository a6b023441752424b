"""Faults of a counter or a converter: a count that is never reset, and numbers that wrap round."""

from collections.abc import Iterator

import numpy as np

from blockcs.arrays import Array

_FEWEST = 32  # readings; so many do not rise by chance
_BITS = (8, 16, 24, 32)
_TIGHTER = 0.5  # the spread of the readings once they are unwrapped, over that before
_FULL = 0.6  # of the range of an integer type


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


def _spread(rows: Array) -> float:
    return float(np.nanstd(rows, dtype=np.float64))


def _period(rows: Array) -> int:
    """Return the range of the integer type that the numbers fill from end to end, or 0."""
    low, high = float(np.nanmin(rows)), float(np.nanmax(rows))
    for period in (2**bits for bits in _BITS):
        start = -period // 2 if low < 0 else 0
        if start <= low and high < start + period:
            is_whole = not np.nansum(rows[:, :4096].astype(float) % 1)
            return period if is_whole and high - low > _FULL * period else 0
    return 0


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
