"""From many samples of each mask to one value.

A sample that was taken while the mask changed still holds a share of the last mask's light, or
already of the next one's. That share depends on the sample's place, so all the masks tell it.
Tables are (lanes, masks, places), with NaN for a sample that was not taken.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.decoding.response import droop, settled, slow_decay
from blockcs.noise.scales import quantile_deviation, weighted_medians

_PLAINLY = 5.0  # standard errors of a share
_TELLING = 256  # the largest steps from mask to mask
_STRAY = 5.0  # deviations of a sample


class Detector(NamedTuple):
    """How a mask's samples are to be averaged."""

    width: int  # of its tables
    places: slice  # at which the mask is shown
    spread: float  # of one sample
    shares: tuple[Array, Array] | None = None  # of the last mask's light and the next one's
    scatter: float = np.inf  # of samples about their mask's level
    decay: float = 0.0  # of a step from sample to sample, if it outlasts the mask
    droop: float = 0.0  # the share of its output that an AC-coupled one loses in a mask
    has_planes: bool = False

    @classmethod
    def fit(cls, table: Array, *, is_plain: bool) -> "Detector":
        """Return the detector that these masks show. A plain one keeps every sample."""
        if (width := table.shape[-1]) < 2 or is_plain:
            return cls(width, slice(0, width), _spread(table))
        lit = np.flatnonzero(are_lit(table[0]))
        table = table[..., (places := slice(int(lit[0]), int(lit[-1]) + 1))]
        centres, spread = medians(table), _spread(table)
        residuals, steps = np.nan_to_num(table - centres[..., None]), _steps(centres)
        last, following = (_shares(residuals, step, spread) for step in steps)
        unexplained = residuals - steps[0] * last - steps[1] * following
        if np.abs(unexplained).sum() > np.abs(residuals).sum() / 2 and _has_planes(table):
            return cls(width, places, spread, has_planes=True)
        scatter = max(spread, float(quantile_deviation(unexplained.ravel(), 0.8)))
        decay = slow_decay(table, steps[0][..., 0])
        sinking = 0 if decay else droop(table, centres)
        return cls(width, places, spread, (last, following), scatter, decay, sinking)

    def averaged(self, table: Array) -> tuple[Array, Array, Array, Array]:
        """Return each mask's value, and its kept samples' count, mean place and squared misses."""
        table = table[..., self.places]
        if self.decay:
            means, counts, delays = settled(table, self.decay, self.spread)
            return means, counts, delays + self.places.start, 0 * counts
        is_kept = ~np.isnan(table)
        if self.shares:
            steps = _steps(medians(table))
            carried = np.abs(np.concatenate(steps, axis=-1)) @ np.array(self.shares, table.dtype)
            least = carried.min(axis=-1, keepdims=True, where=is_kept, initial=np.inf)
            is_kept &= carried <= np.maximum(least, self.spread / 2)
            centres = medians(np.where(is_kept, table, np.nan))
            is_near = np.abs(table - centres[..., None]) <= _STRAY * self.scatter
            is_kept &= is_near | (is_kept.sum(axis=-1, keepdims=True) < 3)
        counts = is_kept.sum(axis=-1)
        means = np.where(is_kept, table, 0).sum(axis=-1, dtype=float) / np.where(
            counts, counts, np.nan
        )
        misses = np.where(is_kept, table - means[..., None], 0) if self.shares else table[..., :0]
        delays = is_kept @ np.arange(table.shape[-1], dtype=np.float32) / counts.clip(1)
        return means, counts, delays + self.places.start, np.vecdot(misses, misses)

    def notes(self) -> list[str]:
        """Return what the user should know of the samples within a mask."""
        planes = "a mask's samples differ by far more than noise, as bit planes do, so all count"
        dark = "the detector is dark between masks, and those samples are left out"
        is_gated = self.places != slice(0, self.width)
        return [planes] * self.has_planes + [dark] * is_gated

    def repairs(self) -> dict[str, str]:
        """Return a name and a sentence for a response that is undone."""
        slow = "the detector has not settled by a mask's end, so its final value is extrapolated"
        coupled = f"the detector is AC-coupled, and its droop of {self.droop:.2%} a mask is undone"
        if self.decay:
            return {"slow detector": slow}
        return {"AC coupling": coupled} if self.droop else {}


def medians(table: Array) -> Array:
    """Return the middle one of the samples that were taken along the last axis."""
    ordered = np.sort(table)  # the gaps go last, and are what argmax finds first
    counts = np.where(np.isnan(ordered[..., -1]), ordered.argmax(axis=-1), table.shape[-1])
    return np.take_along_axis(ordered, counts[..., None] // 2, -1)[..., 0]


def are_lit(rows: Array) -> Array:
    """Return the places that show a mask: all, unless every row rests at one level elsewhere."""
    profile = medians(rows.T)
    low, high = np.fmin.reduce(profile), np.fmax.reduce(profile)
    if len(rows) >= 16 and high > low:
        sides = [np.abs(profile - level) < (high - low) / 4 for level in (low, high)]
        sizes = [np.nanstd(medians(rows[:, side])) for side in sides]
        if 2 * min(sizes) < max(sizes) < (high - low) / 2.5:
            return np.asarray(sides[np.argmax(sizes)])
    return np.ones(len(profile), bool)


def _steps(centres: Array) -> list[Array]:
    """Return the steps from each mask to the last one, and to the next."""
    steps = np.nan_to_num(np.diff(centres))[..., None]
    none = np.zeros_like(centres[..., :1, None])
    return [np.concatenate([none, -steps], axis=-2), np.concatenate([steps, none], axis=-2)]


def _has_planes(table: Array) -> bool:
    """Return whether many masks step anew at one place, after they had begun to settle."""
    rows = table.reshape(-1, table.shape[-1])[:, : table.shape[-1] * 3 // 4 + 1]
    sizes = quantile_deviation(np.diff(rows).T, 0.8)
    return bool(np.any(sizes > (3 + 20 / len(rows) ** 0.5) * np.minimum.accumulate(sizes)))


def _spread(table: Array) -> float:
    """Return one sample's deviation, from the two neighbouring places that agree best."""
    steps = np.diff(table.reshape(-1, table.shape[-1])).T
    sizes = quantile_deviation(steps, 0.9)[np.isnan(steps).mean(axis=1) < 0.5]
    return float(sizes.min() / np.sqrt(2)) if sizes.size else 0.0


def _shares(residuals: Array, steps: Array, spread: float) -> Array:
    """Return how much of the step to a neighbouring mask each place holds, where that is plain."""
    largest = np.argsort(np.abs(steps), axis=None)[-_TELLING:]
    steps, residuals = steps.ravel()[largest], residuals.reshape(-1, residuals.shape[-1])[largest]
    if not (energy := np.square(steps).sum()):
        return np.zeros(residuals.shape[-1])
    shares = weighted_medians(residuals.T, steps)  # a spike must not pass for a share
    shares -= shares.min()
    return np.where(shares > _PLAINLY * spread * np.sqrt(2 / energy), shares, 0)
