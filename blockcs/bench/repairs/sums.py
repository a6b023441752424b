"""What the sums of pairs show.

If each pair's masks add up to a fully lit one, the sums repeat one reading. A sum that jumps marks
a bad reading, and sums that change slowly show the lamp (a factor) or stray light (a term).
"""

from collections.abc import Iterator

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.corrections.spread import Spread
from blockcs.bench.layout.layout import Layout
from blockcs.bench.layout.members import complements
from blockcs.bench.plain import by_turn, in_turns
from blockcs.bench.repairs.proposal import Repair, Run
from blockcs.noise.scales import quantile_deviation
from blockcs.operators.kinds import operator_of, some_of

_DEGREE = 3
_FEWEST_PAIRS = 48  # to show a drift
_FAINTEST = 1e-3  # change of the light that is taken out
_PLAINLY = 50.0  # the fall in chi-square that a drift must bring
_NEIGHBOURS = 7  # pairs on each side, which say what a sum should be
_JUMP = 8.0  # deviations of the sums
_SOUGHT = 7.0  # a log-likelihood ratio
_LOG_ODDS = 3.0  # that a smooth change is the lamp's, and that any other is stray light


def without_bad_halves(layout: Layout, run: Run) -> Iterator[Repair]:
    """Yield the run with each bad or missing half of a pair put back from the other half."""
    rows = by_turn(layout, run.masks).astype(np.float64)
    if not (places := _pairs(layout, rows)) or len(places[0]) <= 2 * _NEIGHBOURS:
        return
    assert layout.is_uniform is not None
    positive, negative = (rows[:, at] for at in places)
    is_uniform = layout.is_uniform[: positive.shape[1]]
    sums, raw = _bridged(positive + negative), positive - negative
    # Each side is asked apart, since a light may have been switched on between them.
    reach, count = _NEIGHBOURS // 2 + 1, sums.shape[1]
    medians = _running(np.pad(sums, ((0, 0), (2 * reach,) * 2), "reflect"), _NEIGHBOURS)
    before, after = medians[:, reach:][:, :count], medians[:, 3 * reach :][:, :count]
    steps = np.abs(np.diff(sums, prepend=sums[:, 1:2]))
    noise = np.maximum(_running(steps), np.quantile(steps, 0.75, axis=1, keepdims=True) / 1.6)
    noise = np.maximum(noise, np.maximum(1e-5 * np.abs(sums), _resolution(positive) / 3))
    whole, is_steady = (before + after) / 2, np.abs(before - after) < 2 * _JUMP * noise
    jump = np.minimum(np.abs(sums - before), np.abs(sums - after))

    # Each half gives the difference. That of a good half is small, or all the light if uniform.
    by_half = np.stack([2 * positive - whole, whole - 2 * negative])
    errors, usual = np.abs(by_half - is_uniform * whole), _running(_bridged(np.abs(raw)))
    least = np.where(is_uniform, np.abs(whole) / 4, 3 * usual)  # a smaller fault does less harm
    is_bad = (jump > np.maximum(_JUMP * noise, least)) & ~np.isnan(raw)
    is_bad &= (jump > errors.min(axis=0) / 2) | ~is_steady
    if is_bad.any() and _follow_the_scene(layout, is_bad):
        remark = (
            "the sums of the pairs jump where the patterns read most, so the detector may not be "
            "linear; the differences are kept as they are"
        )
        yield Repair("bad readings", remark, None)
        is_bad[:] = False
    is_good = is_steady & (errors < errors[::-1] / 2)
    halves = np.where(is_bad & ~is_good, np.nan, [positive, negative])
    by_one_half = np.where(np.isnan(halves[0]), by_half[1], by_half[0])
    # The brightest reading is the first to saturate, and nothing else tells the picture's mean.
    is_told = is_uniform | is_steady & (np.maximum(np.abs(by_one_half), 1.5 * usual) > 3 * noise)
    is_told &= np.isnan(halves).sum(axis=0) == 1
    rows[:, places[0]], rows[:, places[1]] = np.where(
        is_told & np.isnan(halves), whole - halves[::-1], halves
    )
    sentence = (
        f"in {is_told.sum()} of the pairs, the sums stand in for a missing or overloaded half"
    )
    if is_bad.any():
        sentence = (
            f"the sums of {is_bad.sum()} of the {is_bad.size} pairs jump, the first at pair "
            f"{is_bad.any(axis=0).argmax() + 1}, so their bad readings are left out"
        )
    if is_bad.any() or is_told.any():
        yield Repair("bad readings", sentence, run._replace(masks=in_turns(layout, rows)), True)


def in_steady_light(layout: Layout, run: Run) -> Iterator[Repair]:
    """Yield the run as it would be under the light at the start of each turn."""
    rows = by_turn(layout, run.masks).astype(np.float64)
    if not (places := _pairs(layout, rows)):
        return
    found = [_steadied(layout, turn, places) for turn in np.split(rows, layout.turns)]
    change, cause = max(found)
    steady = run._replace(masks=in_turns(layout, rows))
    sentences = {
        "drift": f"show a drift of {change:.1%}, which is taken out",
        "stray light": f"change by {change:.1%}, as under stray light, which is taken out",
        "steps": f"change abruptly, by {change:.1%}, and pairs in halves do not cancel that; "
        "shield the detector, or record the pairs interleaved",
    }
    if cause:
        sentence = f"the sums of the pairs {sentences[cause]}"
        yield Repair(cause, sentence, None if cause == "steps" else steady, True)


def _pairs(layout: Layout, rows: Array) -> tuple[Array, Array] | None:
    """Return the places of each pair's masks, if their sums should be level and can be seen."""
    places = complements(rows.shape[1], layout.pairs, layout.flags.phases)
    if not places or layout.is_uniform is None:
        return None
    return None if np.isnan(rows[:, places[0]] + rows[:, places[1]]).all(axis=1).any() else places


def _follow_the_scene(layout: Layout, is_bad: Array) -> bool:
    """Return whether the jumps plainly seek out the strong patterns, as faults would not."""
    count = is_bad.shape[1]
    camera = operator_of(some_of(layout.patterns, slice(count)), layout.stack.block)
    strengths = Spread(camera.channel(0).extended(), np.arange(count)).strengths
    # A pattern that sees no detail lights all the pixels or none, which strains a detector most.
    weights = np.sqrt(np.where(strengths > 1e-9 * strengths.max(), strengths, strengths.max()))
    starts = is_bad & ~np.roll(is_bad, 1, axis=1)  # a burst counts once
    return bool(starts.sum(axis=0) @ np.log(weights / weights.mean()) > _SOUGHT)


def _resolution(rows: Array) -> Array:
    """Return the step of a coarse detector, whose sums are mostly equal but not exact."""
    steps = np.diff(np.sort(rows, axis=1), axis=1)
    least = np.min(steps, axis=1, keepdims=True, where=steps > 0, initial=np.inf)
    return np.asarray(np.minimum(least, np.nanmedian(np.abs(rows), axis=1, keepdims=True) / 4))


def _steadied(layout: Layout, rows: Array, places: tuple[Array, Array]) -> tuple[float, str]:
    """Steady one turn's rows in place. Return how much the light changed, and the cause.

    Ordered patterns have most of their energy at the start, so a mistaken cause costs little.
    """
    positive, negative = (rows[:, at] for at in places)
    sums = positive + negative
    levels = np.nanmedian(sums, axis=1, keepdims=True)
    weights = np.sum(np.square(levels) * ~np.isnan(sums), axis=0)
    if np.count_nonzero(weights) < _FEWEST_PAIRS:
        return 0.0, ""
    course = _bridged(np.nansum(levels * sums, axis=0) / np.where(weights, weights, np.nan))
    if np.ptp(trend := _running(course)) < _FAINTEST / 2:
        return 0.0, ""
    noise = max(float(quantile_deviation(np.diff(course), 0.8)) / 2**0.5, 1e-5)
    curve, is_plain = _smooth_light(course, places)
    lights = [curve[at] for at in places]
    is_smooth = np.std(trend - np.mean(lights, axis=0)) < max(0.2 * float(np.std(trend)), noise)
    change = float(np.ptp(curve if is_smooth else trend))
    if change < _FAINTEST or not (is_plain if is_smooth else change > _JUMP * noise):
        return 0.0, ""
    if not is_smooth:
        if layout.pairs == "halves":
            return change, "steps"
        lag = _running(np.gradient(course)) * (places[1] - places[0]) / 4
        lights = [trend - lag, trend + lag]
    raw = positive - negative - levels * (lights[0] - lights[1]) / 2
    evidence = _evidence_of_lamp(raw, trend, bool(np.any(layout.is_uniform)))
    is_bounded = np.min(lights) > 0.2 * np.max(lights) > 0
    is_lamp = is_bounded and evidence > (-_LOG_ODDS if is_smooth else _LOG_ODDS)
    for at, light in zip(places, lights, strict=True):
        first = lights[0][0]
        rows[:, at] = (
            rows[:, at] * first / light if is_lamp else rows[:, at] - levels * (light - first) / 2
        )
    return change, "drift" if is_lamp else "stray light"


def _smooth_light(course: Array, places: tuple[Array, Array]) -> tuple[Array, bool]:
    """Return the light at each mask as a polynomial in time, and whether it plainly changes."""
    curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, 2 * len(course)), _DEGREE)
    seen, fit = (curves[places[0]] + curves[places[1]]) / 2, np.eye(_DEGREE + 1)[0]
    for _ in range(10):  # Huber's iteration
        spread = max(float(quantile_deviation(course - seen @ fit, 0.8)), 1e-5)
        fit += np.linalg.lstsq(seen, (course - seen @ fit).clip(-2 * spread, 2 * spread))[0]
    return curves @ fit, bool(len(course) * np.var(seen @ fit) > _PLAINLY * spread**2)


def _evidence_of_lamp(differences: Array, light: Array, is_ordered: bool) -> float:
    """Return the log of how much likelier it is that the differences grow with the light."""
    sizes = _bridged(np.abs(differences)).mean(axis=0)
    if not (floor := np.median(sizes) / 4) > 0 or light.min() <= 0:
        return 0.0
    # Those of ordered patterns also fall with time, whatever the light does.
    time = np.log(np.arange(len(sizes)) + 1.0)
    known = np.polynomial.polynomial.polyvander(time, _DEGREE if is_ordered else 0)
    both = np.log(np.c_[sizes + floor, light])
    size, lamp = (both - known @ np.linalg.lstsq(known, both)[0]).T
    return float((size @ lamp - lamp @ lamp / 2) / max(float(np.var(size)), 1e-12))


def _running(rows: Array, window: int = 2 * _NEIGHBOURS + 1) -> Array:
    """Return the running median along the last axis."""
    from scipy.ndimage import median_filter  # slow to import

    # Never in one dimension, where SciPy 1.15.0 writes past its buffer.
    filtered = median_filter(np.atleast_2d(rows), (1, window), mode="mirror")
    return np.asarray(filtered).reshape(rows.shape)


def _bridged(rows: Array) -> Array:
    """Return the rows with straight lines across their gaps."""
    bridged = np.array(rows, ndmin=2)
    for index in np.flatnonzero(np.isnan(bridged).any(axis=1)):
        row = bridged[index]
        known = np.flatnonzero(~np.isnan(row))
        row[:] = np.interp(np.arange(len(row)), known, row[known]) if known.size else 0
    return bridged.reshape(rows.shape)
