"""Tries the ways in which a list of numbers may follow the patterns, and ranks them by cost.

A layout is an orthogonal transform of the numbers: into readings, the sums of pairs, and the
differences among a mask's samples. It costs the nats that it takes to describe them all. Under the
right one the sums are level, the samples agree, and the readings predict one another.
"""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.bench.layout.members import complements, signed_readings
from blockcs.bench.repairs.paths import student
from blockcs.noise.scales import robust_deviation, row_quantile

Choices = dict[str, Any]  # the flags that are given, among those that can be guessed

_FEWEST_MASKS = 8
_MOST_SAMPLES, _MOST_SEARCHED = 1024, 2**16
_LATE, _DARK_SCENE = 4.0, 10.0  # nats: of a late start, and of a first reading that is not the most
_STRETCH = 33  # numbers, over which light that wanders has one level


class Split(NamedTuple):
    """The signed readings under some flags, and the cost of all the other numbers."""

    choices: Choices
    readings: Array
    cost: float
    surplus: int  # numbers after the last pattern's


def groupings(numbers: Array, stated: Choices) -> set[tuple[int, int]]:
    """Return counts of samples that a list may have for each mask, and where such a group starts.

    The steps between neighbours are large once in each group. The patterns may repeat over many
    groups, so the count is a divisor of the plainest period: one that explains much for its size.
    """
    samples, steps = (
        stated.get("samples", 1),
        np.nan_to_num(np.abs(np.diff(numbers[:_MOST_SEARCHED]))),
    )
    found = {(1, 0), (samples, stated.get("skip", 0) % samples)}
    if len(steps) < 32 or not steps.any():
        return found
    sizes = np.log1p(steps / np.median(steps[steps > 0]))
    sizes = (sizes - sizes.mean()) / (sizes.std() or 1)

    def folded(period: int) -> Array:
        return np.asarray(sizes[: len(sizes) // period * period].reshape(-1, period).mean(axis=0))

    periods = range(2, min(len(sizes) // 16, _MOST_SAMPLES) + 1)
    best = max(periods, key=lambda n: len(sizes) * np.square(folded(n)).mean() - 3 * n)
    divisors = [n for n in periods if best % n == 0]
    divisors.sort(key=lambda n: np.square(folded(n)).mean() / math.sqrt(n - 1))
    for count in {2, *divisors[-2:]}:
        # Unsettled samples make a stated start seem a little early, so its phase is believed.
        if count != samples or "skip" not in stated:
            starts = 0, len(numbers), int(folded(count).argmax()) + 1
            found |= {(count, start % count) for start in starts}
    return found


def splits(
    rows: Array,
    grouping: tuple[int, int],
    forms: list[Choices],
    length: int,
    starts: set[int] | None,
) -> Iterator[Split]:
    """Yield each form at each likely start, for a sequence of this length.

    ``rows`` are a few blocks' numbers in time. ``starts`` are masks that are tried in any case, and
    with None the run starts at once.
    """
    samples, offset = grouping
    if (count := (rows.shape[1] - offset) // samples) < _FEWEST_MASKS:
        return
    before, groups, after = np.hsplit(rows, [offset, offset + count * samples])
    masks, cost = _averaged(groups.reshape(len(rows), count, samples))
    cost += _cost_alone(before, rows) + _cost_alone(after, rows)
    # The uniform pattern comes first and reads the most, and a whole run ends on time.
    light = np.nan_to_num(np.abs(_centred(masks)[-1]))[: count // 2]
    brightest = np.flatnonzero(light > 0.8 * light.max())[-3:].tolist()
    for form in forms:
        pairs, phases = form.get("pairs"), form.get("phases")
        members = phases or (2 if pairs else 1)
        whole = members * (length // 2 if phases else length)
        late = {0, count - whole, *brightest, *(at - 1 for at in brightest if members > 1)}
        for start in {0} if starts is None else {*late, *starts}:
            odd, skip = (count - start) % members, offset + start * samples
            end = min(count - odd, start + whole)
            if start < 0 or end - start < _FEWEST_MASKS or (odd and pairs == "halves"):
                continue
            readings, sums = _signed(masks[:, start:end], pairs, phases)
            told = _LATE * bool(skip) + math.log(end) * (end - start < whole)
            others = (
                sums + _cost_alone(masks[:, :start], masks) + _cost_alone(masks[:, end:], masks)
            )
            choices = form | {"samples": samples} if samples > 1 else dict(form)
            choices |= {"skip": skip} if skip or odd or after.size else {}
            yield Split(choices, readings, cost + told + others, (count - odd - end) * samples)


def rough_cost(readings: Array) -> float:
    """Return the cost of readings in any order, with a scale for each stretch of them."""
    ends = np.unique(np.geomspace(4, readings.shape[1], 6).astype(int))
    return sum(map(_cost, np.hsplit(_centred(readings), ends[:-1])))


def cost_of_the_first(readings: Array) -> float:
    """Return what it costs if the uniform pattern does not read the most, or reads less light."""
    sizes = np.nan_to_num(_centred(readings)[-1, :64])
    return _DARK_SCENE if abs(sizes[0]) < 0.9 * np.abs(sizes).max() else _LATE * bool(sizes[0] < 0)


def _centred(rows: Array) -> Array:
    return np.asarray(rows - row_quantile(rows, 0.5)[:, None])


def _cost(misses: Array) -> float:
    """Return the nats of numbers about 0, with a scale for each row."""
    if not misses.size:
        return 0.0
    scales = robust_deviation(misses)[:, None] + 1e-100
    return float(np.nansum(student(misses / scales, np.inf) + np.log(scales)))


def _cost_alone(numbers: Array, among: Array) -> float:
    """Return the cost of numbers that belong to no pattern: one by one, or about their level."""
    each = math.log(np.ptp(np.nan_to_num(_centred(among))) + 1e-100) if numbers.size else 0.0
    if (count := np.count_nonzero(~np.isnan(numbers))) < 3 * len(numbers):
        return count * each
    return min(count * each, _cost(np.diff(numbers) / 2**0.5) + len(numbers) * (each + _LATE))


def _averaged(groups: Array) -> tuple[Array, float]:
    """Return each mask's value, and the cost of Helmert's contrasts among its samples."""
    backwards, samples = groups[..., ::-1], groups.shape[-1]
    later = np.cumsum(~np.isnan(backwards), axis=-1)
    means = np.nan_to_num(backwards).cumsum(axis=-1) / np.where(later, later, np.nan)
    contrasts = (backwards[..., 1:] - means[..., :-1]) * np.sqrt(later / (later + 1))[..., :-1]
    cost = _cost(contrasts.swapaxes(1, 2).reshape(-1, groups.shape[1]))
    # The first samples may have been taken while the mask changed.
    return means[..., (samples - 1) // 2], cost + np.log(later[..., -1].clip(1)).sum() / 2


def _signed(masks: Array, pairs: Any, phases: int | None) -> tuple[Array, float]:
    """Return the signed readings, and the cost of the sums."""
    if not (pairs or phases):
        return masks, 0.0
    if places := complements(masks.shape[1], pairs, phases):
        sums = (masks[:, places[0]] + masks[:, places[1]]) / 2**0.5
    else:
        sums = masks.reshape(len(masks), -1, 3).sum(axis=2) / 3**0.5
    readings = signed_readings(masks, pairs, phases) * math.sqrt((phases or 4) / 8)
    return readings, _cost(_centred(sums))


def steadied(rows: Array) -> Array:
    """Return numbers without light that wanders, which pairs would seem to explain."""
    levels = scipy.ndimage.median_filter(
        np.nan_to_num(_centred(rows)), (1, _STRETCH), mode="mirror"
    )
    return np.asarray(rows - levels)


def cost_of_lines(readings: Array, sides: tuple[int, ...], *, is_serpentine: bool) -> float:
    """Return the cost of a scan, whose pixels are like those before them and above them."""
    unread = (0, 0), (0, math.prod(sides) - readings.shape[1])
    planes = np.pad(readings, unread, constant_values=np.nan).reshape(-1, *sides)
    if is_serpentine:
        planes[:, 1::2] = planes[:, 1::2, ::-1]
    framed = np.pad(planes, ((0, 0), (1, 0), (1, 0)), "reflect")
    guesses = (framed[:, :-1, 1:] + framed[:, 1:, :-1]) / 2
    guesses = np.where(np.isnan(guesses), row_quantile(readings, 0.5)[:, None, None], guesses)
    return _cost((planes - guesses).reshape(len(planes), -1))
