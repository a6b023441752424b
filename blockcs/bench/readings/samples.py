"""From many samples of each mask to one reading.

A sample that was taken while the mask changed still holds a share of the last mask's light, or
already of the next one's. That share depends on the sample's place, so all the masks tell it.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.readings.response import droop, settled, slow_decay, without_droop
from blockcs.bench.report import report
from blockcs.errors import note
from blockcs.noise.scales import quantile_deviation, weighted_medians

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
    delays: Array  # the mean place of each one's samples


def averaged(samples: Array, *, keeps_all: bool = False) -> Averaged:
    """The means along the last axis, without unsettled and stray samples. Time runs along axis -2.

    NaN is a sample that was not taken.
    """
    samples = samples.astype(np.float64)
    detector = Detector.fit(samples, keeps_all=keeps_all)
    return detector.averaged(detector.sums(samples))


@dataclass(frozen=True)
class Detector:
    """How a mask's samples are to be averaged."""

    spread: float  # of one sample
    shares: tuple[Array, Array]  # of the last mask's light and of the next one's, at each place
    scatter: float = np.inf  # of samples about their mask's level; infinite keeps them all
    decay: float = 0.0  # of a step from sample to sample, if it outlasts the mask
    droop: float = 0.0  # the share of its output that an AC-coupled one loses in a mask

    @classmethod
    def fit(cls, samples: Array, *, keeps_all: bool = False) -> "Detector":
        """From some masks' samples."""
        centres, spread, none = _medians(samples), _spread(samples), np.zeros(samples.shape[-1])
        plain = cls(spread, (none, none))
        if keeps_all or samples.shape[-1] < 2:
            return plain
        residuals, steps = np.nan_to_num(samples - centres[..., None]), _steps(centres)
        last, following = (_shares(residuals, step, spread) for step in steps)
        unexplained = residuals - steps[0] * last - steps[1] * following
        if _differ_by_design(residuals, unexplained, spread):
            note("a mask's samples differ by far more than noise, as bit planes do, so all count")
            return plain
        scatter = max(spread, float(quantile_deviation(unexplained.ravel(), 0.8)))
        decay = slow_decay(samples, steps[0][..., 0])
        return cls(
            spread, (last, following), scatter, decay, 0 if decay else droop(samples, centres)
        )

    def sums(self, samples: Array) -> Array:
        """For each mask: its value; the count, squared misses and mean place of the samples
        that were kept; and the count of all."""
        is_kept = is_taken = ~np.isnan(samples)
        if self.decay:
            return np.stack([*settled(samples, self.decay, self.spread), is_taken.sum(axis=-1)])
        if self.scatter < np.inf:
            steps = _steps(_medians(samples))
            carried = np.abs(steps[0]) * self.shares[0] + np.abs(steps[1]) * self.shares[1]
            least = carried.min(axis=-1, keepdims=True, where=is_taken, initial=np.inf)
            is_kept = is_taken & (carried <= np.maximum(least, self.spread / 2))
            centres = _medians(np.where(is_kept, samples, np.nan))
            is_near = np.abs(samples - centres[..., None]) <= _STRAY * self.scatter
            is_kept &= is_near | (is_kept.sum(axis=-1, keepdims=True) < 3)
        counts = is_kept.sum(axis=-1)
        means = np.sum(samples, axis=-1, where=is_kept) / np.where(counts, counts, np.nan)
        squares = np.sum(np.square(samples - means[..., None]), axis=-1, where=is_kept)
        delays = is_kept @ np.arange(samples.shape[-1], dtype=np.float32) / counts.clip(1)
        return np.stack([means, counts, squares, delays, is_taken.sum(axis=-1)])

    def averaged(self, sums: Array) -> Averaged:
        """From the `sums` of all masks."""
        (means, counts, squares, delays, taken), spread = sums, self.spread
        if self.scatter < np.inf and not self.decay and (freedom := (counts - 1).clip(0).sum()):
            spread = np.sqrt(squares.sum() / freedom)
        noise = spread * np.sqrt(np.sum(1 / counts[counts > 0]) / max(np.count_nonzero(counts), 1))
        report().is_repaired |= bool(self.decay or self.droop)
        if self.decay:
            note("the detector has not settled by a mask's end, so its final value is extrapolated")
        if self.droop:
            note(f"the detector is AC-coupled, and its droop of {self.droop:.2%} a mask is undone")
            means = without_droop(means, self.droop, taken, delays)
        return Averaged(means, float(noise), float(counts.sum() / max(taken.sum(), 1)), delays)


def _steps(centres: Array) -> list[Array]:
    """To each mask's last neighbour, and to its next."""
    steps = np.nan_to_num(np.diff(centres))[..., None]
    none = np.zeros_like(centres[..., :1, None])
    return [np.concatenate([none, -steps], axis=-2), np.concatenate([steps, none], axis=-2)]


def _differ_by_design(residuals: Array, unexplained: Array, spread: float) -> bool:
    """Spikes are rare, hum is smooth, and settling is explained by the neighbouring masks."""
    bends = np.abs(np.diff(unexplained[..., 1:], 2))
    is_common = bends.size > 0 and np.mean(bends > _STRAY * 6**0.5 * spread) > _MOST_STRAY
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
    ordered = np.sort(samples)  # the gaps go last
    middles = np.count_nonzero(~np.isnan(samples), axis=-1, keepdims=True) // 2
    return np.take_along_axis(ordered, middles.clip(max=samples.shape[-1] - 1), -1)[..., 0]


def _spread(samples: Array) -> float:
    """Of one sample, from the two neighbouring places that agree best."""
    if samples.shape[-1] < 2:
        return 0.0
    steps = np.diff(samples).reshape(-1, samples.shape[-1] - 1).T
    sizes = quantile_deviation(steps, 0.9)[np.isnan(steps).mean(axis=1) < 0.5]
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
