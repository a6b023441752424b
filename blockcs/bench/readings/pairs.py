"""From positive and negative readings to their differences.

If each pair's masks add up to a fully lit one, the sums repeat one reading. A sum that jumps marks
a bad reading, and sums that change slowly show the lamp (a factor) or stray light (a term).
"""

from collections.abc import Callable
from typing import Literal, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.noise.scales import quantile_deviation

Pairs = Literal["interleaved", "halves"]

_DEGREE = 3
_FEWEST_PAIRS = 48  # to show a drift
_PLAINLY = 50.0  # the fall in chi-square that a drift must bring
_NEIGHBOURS = 7  # pairs on each side, which say what a sum should be
_JUMP = 8.0  # deviations of the sums
_SOUGHT = 7.0  # a log-likelihood ratio
_LOG_ODDS = 3.0  # that a smooth change is the lamp's, and that any other is stray light


class Complements(NamedTuple):
    """Pairs whose masks add up to a fully lit one."""

    is_uniform: Array
    strengths: Callable[[], Array]  # the variance that a photograph gives each difference


def differences(values: Array, pairs: Pairs, complements: Complements | None) -> Array:
    """Positive less negative. The sums of ``complements`` are used to mend them."""
    places = pair_places(values.shape[1] // 2, pairs)
    positive, negative = (values[:, at].astype(float) for at in places)
    if complements is None or np.isnan(positive + negative).all(axis=1).any():
        return np.asarray(positive - negative)
    if len(is_uniform := complements.is_uniform) > 2 * _NEIGHBOURS:
        positive, negative = _mended(positive, negative, complements)
    # The brightest reading is the first to saturate, and nothing else tells the picture's mean.
    whole = np.nanmedian(positive + negative, axis=1, keepdims=True)
    positive = np.where(is_uniform & np.isnan(positive), whole - negative, positive)
    return _steadied(positive, negative, pairs, is_ordered=bool(is_uniform.any()))


def _mended(positive: Array, negative: Array, complements: Complements) -> tuple[Array, Array]:
    """A half that is bad or missing is what its neighbours' sums leave of the other half."""
    sums, raw, is_uniform = (
        _bridged(positive + negative),
        positive - negative,
        complements.is_uniform,
    )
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
    by_positive, by_negative = 2 * positive - whole, whole - 2 * negative
    errors = np.abs(np.stack([by_positive, by_negative]) - is_uniform * whole)
    usual = _running(_bridged(np.abs(raw)))
    least = np.where(is_uniform, np.abs(whole) / 4, 3 * usual)  # a smaller fault does less harm
    is_bad = (jump > _JUMP * noise) & (jump > least) & (jump > errors.min(axis=0) / 2)
    is_bad |= (jump > _JUMP * noise) & (jump > least) & ~is_steady & ~np.isnan(raw)
    if is_bad.any() and _follow_the_scene(is_bad, complements):
        note(
            "the sums of the pairs jump where the patterns read most, so the detector may not be "
            "linear; the differences are kept as they are"
        )
        is_bad[:] = False
    is_clear = is_steady & (errors.min(axis=0) < errors.max(axis=0) / 2)
    positive = np.where(is_bad & ~(is_clear & (errors[0] < errors[1])), np.nan, positive)
    negative = np.where(is_bad & ~(is_clear & (errors[1] < errors[0])), np.nan, negative)
    if is_bad.any():
        note(
            f"the sums of {is_bad.sum()} of the {is_bad.size} pairs jump, the first at pair "
            f"{is_bad.any(axis=0).argmax() + 1}; their bad readings are left out"
        )
    by_one_half = np.where(np.isnan(positive), by_negative, by_positive)
    is_told = is_steady & (np.maximum(np.abs(by_one_half), 1.5 * usual) > 3 * noise)
    return (
        np.where(is_told & np.isnan(positive), whole - negative, positive),
        np.where(is_told & np.isnan(negative), whole - positive, negative),
    )


def _follow_the_scene(is_bad: Array, complements: Complements) -> bool:
    """Whether the jumps are far likelier to seek out the strong patterns than to fall anywhere.

    A burst counts once.
    """
    strengths = complements.strengths()
    weights = np.sqrt(np.where(complements.is_uniform, strengths.max(), strengths) + 1e-30)
    starts = is_bad & ~np.roll(is_bad, 1, axis=1)
    return bool(starts.sum(axis=0) @ np.log(weights / weights.mean()) > _SOUGHT)


def _resolution(rows: Array) -> Array:
    """The step of a coarse detector, whose sums are mostly equal though they are not exact."""
    steps = np.diff(np.sort(rows, axis=1), axis=1)
    least = np.min(steps, axis=1, keepdims=True, where=steps > 0, initial=np.inf)
    return np.asarray(np.minimum(least, np.nanmedian(np.abs(rows), axis=1, keepdims=True) / 4))


def _steadied(positive: Array, negative: Array, pairs: Pairs, *, is_ordered: bool) -> Array:
    """The differences under the light at the start.

    Ordered patterns have most of their energy there, so mistaking the cause then costs little.
    """
    sums, raw = positive + negative, np.asarray(positive - negative)
    levels = np.nanmedian(sums, axis=1, keepdims=True)
    weights = np.sum(np.square(levels) * ~np.isnan(sums), axis=0)
    if np.count_nonzero(weights) < _FEWEST_PAIRS:
        return raw
    course = _bridged(np.nansum(levels * sums, axis=0) / np.where(weights, weights, np.nan))
    places, trend = pair_places(len(course), pairs), _running(course)
    noise = max(float(quantile_deviation(np.diff(course), 0.8)) / 2**0.5, 1e-5)
    curve, is_plain = _smooth_light(course, places)
    fitted = (curve[places[0]] + curve[places[1]]) / 2
    is_smooth = np.std(trend - fitted) < max(0.2 * float(np.std(trend)), noise)
    change = float(np.ptp(curve if is_smooth else trend))
    if change < 1e-3 or not (is_plain if is_smooth else change > _JUMP * noise):
        return raw

    if is_smooth:
        lights = [curve[at] for at in places]
    elif pairs == "interleaved":
        lag = _running(np.gradient(course)) / 4
        lights = [trend - lag, trend + lag]
    else:
        note(
            f"the sums of the pairs change abruptly, by {change:.1%}, and pairs in halves do not "
            "cancel that; shield the detector, or record the pairs interleaved"
        )
        return raw
    stray = levels * (lights[0] - lights[1]) / 2
    odds = _LOG_ODDS if is_smooth else -_LOG_ODDS
    is_bounded = np.min(lights) > 0.2 * np.max(lights) > 0
    if is_bounded and odds + _evidence_of_lamp(raw - stray, trend, is_ordered) > 0:
        note(f"the sums of the pairs show a drift of {change:.1%}, which is taken out")
        return np.asarray(lights[0][0] * (positive / lights[0] - negative / lights[1]))
    note(f"the sums of the pairs change by {change:.1%}, as under stray light, which pairs cancel")
    return np.asarray(raw - stray)


def _smooth_light(course: Array, places: tuple[Array, Array]) -> tuple[Array, bool]:
    """The light at each reading as a polynomial in time, and whether that plainly changes."""
    curves = np.polynomial.legendre.legvander(np.linspace(-1, 1, 2 * len(course)), _DEGREE)
    seen, fit = (curves[places[0]] + curves[places[1]]) / 2, np.eye(_DEGREE + 1)[0]
    for _ in range(10):  # Huber's iteration
        spread = max(float(quantile_deviation(course - seen @ fit, 0.8)), 1e-5)
        fit += np.linalg.lstsq(seen, (course - seen @ fit).clip(-2 * spread, 2 * spread))[0]
    return curves @ fit, bool(len(course) * np.var(seen @ fit) > _PLAINLY * spread**2)


def _evidence_of_lamp(differences: Array, light: Array, is_ordered: bool) -> float:
    """The log of how much likelier it is that the differences grow with the light than not."""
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
    """The running median along the last axis."""
    from scipy.ndimage import median_filter  # slow to import

    # Never in one dimension, where SciPy 1.15.0 writes past its buffer.
    filtered = median_filter(np.atleast_2d(rows), (1, window), mode="mirror")
    return np.asarray(filtered).reshape(rows.shape)


def _bridged(rows: Array) -> Array:
    """With straight lines across the NaN."""
    bridged = np.array(rows, ndmin=2)
    for index in np.flatnonzero(np.isnan(bridged).any(axis=1)):
        row = bridged[index]
        known = np.flatnonzero(~np.isnan(row))
        row[:] = np.interp(np.arange(len(row)), known, row[known]) if known.size else 0
    return bridged.reshape(rows.shape)


def pair_places(count: int, pairs: Pairs) -> tuple[Array, Array]:
    """Where the positive and the negative members of so many pairs come."""
    index = np.arange(count)
    return (2 * index, 2 * index + 1) if pairs == "interleaved" else (index, count + index)
