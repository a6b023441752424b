"""From many samples of each mask to one reading.

A sample that was taken while the mask changed still holds a share of the last mask's light, or
already of the next one's. That share depends on the sample's place, so all the masks tell it.
"""

import math
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.noise.scales import quantile_deviation, row_quantile, weighted_medians

_PLAINLY = 5.0  # standard errors of a share
_MOST_SAMPLES, _MOST_SEARCHED = 1024, 2**16
_TELLING = 256  # the largest steps from mask to mask
_MOST_STRAY = 0.2  # of the samples
_STRAY = 5.0  # deviations of a sample


class Averaged(NamedTuple):
    """The readings, the standard deviation of their noise, and the share of samples in them."""

    readings: Array
    noise_std: float
    kept: float


def averaged(samples: Array, *, keeps_all: bool = False) -> Averaged:
    """The means along the last axis, without unsettled and stray samples. Time runs along axis -2.

    NaN is a sample that was not taken.
    """
    samples, is_taken = samples.astype(np.float64), ~np.isnan(samples)
    centres, spread = _medians(samples), _spread(samples)
    residuals = np.nan_to_num(samples - centres[..., None])
    carried, unexplained = np.zeros(samples.shape), residuals.copy()
    for shift in (1, -1):
        steps = np.nan_to_num(np.roll(centres, shift, -1) - centres)[..., None]
        steps[..., min(shift, 0), :] = 0  # the first mask has no last one, and the last no next
        light = steps * _shares(residuals, steps, spread)
        carried += np.abs(light)
        unexplained -= light
    is_least = carried <= np.where(is_taken, carried, np.inf).min(axis=-1, keepdims=True)
    is_kept = is_taken & (is_least | (carried <= spread / 2))
    centres = _medians(np.where(is_kept, samples, np.nan))
    is_near = np.abs(samples - centres[..., None]) <= _STRAY * spread
    is_kept &= is_near | (is_kept.sum(axis=-1, keepdims=True) < 3)
    if differ := not keeps_all and _differ_by_design(residuals, unexplained, spread):
        note(
            "a mask's samples differ by far more than noise, as bit planes do, so all are averaged"
        )
    is_kept = is_taken if keeps_all or differ else is_kept
    counts = is_kept.sum(axis=-1)
    means = np.sum(samples, axis=-1, where=is_kept) / np.where(counts, counts, np.nan)
    if not differ and (freedom := np.maximum(counts - 1, 0).sum()):
        spread = np.sqrt(np.sum(np.square(samples - means[..., None]), where=is_kept) / freedom)
    noise = spread * np.sqrt(np.sum(1 / counts[counts > 0]) / max(np.count_nonzero(counts), 1))
    return Averaged(means, float(noise), float(counts.sum() / max(is_taken.sum(), 1)))


def _differ_by_design(residuals: Array, unexplained: Array, spread: float) -> bool:
    """Spikes are rare, and a detector that settles is explained by the neighbouring masks."""
    inner = np.abs(unexplained[..., 1:-1])
    is_common = inner.size > 0 and np.mean(inner > _STRAY * spread) > _MOST_STRAY
    return bool(is_common and np.abs(unexplained).sum() > np.abs(residuals).sum() / 2)


def likely_groups(numbers: Array, stated: int) -> list[tuple[int, int]]:
    """Counts of samples that a list may have for each mask, and where such a group starts.

    The steps between neighbours are large once in each group. The patterns may repeat over many
    groups, so the count is a divisor of the plainest period: one that explains much for its size.
    """
    steps = np.nan_to_num(np.abs(np.diff(numbers[:_MOST_SEARCHED])))
    if len(steps) < 32 or not steps.any():
        return []
    sizes = np.log1p(steps / np.median(steps[steps > 0]))
    sizes = (sizes - sizes.mean()) / (sizes.std() or 1)

    def folded(period: int) -> Array:
        return np.asarray(sizes[: len(sizes) // period * period].reshape(-1, period).mean(axis=0))

    periods = range(2, min(len(sizes) // 16, _MOST_SAMPLES) + 1)
    best = max(periods, key=lambda n: len(sizes) * np.square(folded(n)).mean() - 3 * n)
    divisors = [n for n in periods if best % n == 0]
    divisors.sort(key=lambda n: np.square(folded(n)).mean() / math.sqrt(n - 1))
    counts = {stated, 2, *divisors[-3:]} - {1}
    return [
        (count, start % count)
        for count in sorted(counts)
        if count <= len(sizes)
        for start in (0, len(numbers), int(folded(count).argmax()) + 1)
    ]


def _medians(samples: Array) -> Array:
    return np.where(np.isnan(samples).all(axis=-1), np.nan, row_quantile(samples, 0.5))


def _spread(samples: Array) -> float:
    """Of one sample, from the two neighbouring places that agree best."""
    steps = np.diff(samples).reshape(-1, samples.shape[-1] - 1).T
    sizes = quantile_deviation(steps, 0.9)[~np.isnan(steps).all(axis=1)]
    return float(sizes.min() / np.sqrt(2)) if sizes.size else 0.0


def _shares(residuals: Array, steps: Array, spread: float) -> Array:
    """How much of the step to a neighbouring mask each place holds, where that is plain."""
    largest = np.argsort(np.abs(steps), axis=None)[-_TELLING:]
    steps, residuals = steps.ravel()[largest], residuals.reshape(-1, residuals.shape[-1])[largest]
    if not (energy := np.square(steps).sum()):
        return np.zeros(residuals.shape[-1])
    shares = weighted_medians(residuals.T, steps)  # a spike must not pass for a share
    shares -= shares.min()
    return np.where(shares > _PLAINLY * spread * np.sqrt(2 / energy), shares, 0)
