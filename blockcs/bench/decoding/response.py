"""A detector's own response: one that settles slowly, and one that is AC-coupled."""

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation, weighted_medians

_TELLING = 512  # the largest steps from mask to mask
_UNSETTLED = 0.01  # of a step, at the mask's end
_PLAINLY = 8.0  # standard errors
_FEWEST = 4  # samples of a mask


def slow_decay(samples: Array, steps: Array) -> float:
    """Return the factor by which a step dies away in a sample, or 0 if it is gone in time."""
    if (rows := _usual_places(samples)).shape[1] <= _FEWEST:
        return 0.0
    largest = np.argsort(np.abs(steps), axis=None)[-_TELLING:]
    # The first sample may have been taken before the change.
    falls, steps = -np.diff(rows[largest, 1:]), steps.ravel()[largest]
    if not steps.any():
        return 0.0
    half = falls.shape[1] // 2
    parts = np.array([falls[:, :half].sum(axis=1), falls[:, half : 2 * half].sum(axis=1)])
    early, late = weighted_medians(parts, steps)
    misses = parts[1] - late / (early or 1) * parts[0]
    spread = robust_deviation(misses)
    # The largest steps say by far the most, and need the factor most exactly.
    heard = steps * (np.abs(misses) <= 5 * spread + 0.3 * np.abs(parts[0]))
    early, late = np.nan_to_num(parts) @ heard / (heard @ heard + 1e-300)
    doubt = spread / np.linalg.norm(steps)
    if not (early > late > _PLAINLY * doubt and early > 0.05):
        return 0.0
    return float((late / early) ** (1 / half)) * bool(late**2 / (early - late) > _UNSETTLED * early)


def settled(samples: Array, decay: float, spread: float) -> tuple[Array, ...]:
    """Return each mask's final value, how many samples that is worth, and their mean place.

    A level and a decaying step are fitted to each mask. But the step is all but known, since the
    last mask's end shows where it began. To use that halves the noise.
    """
    is_used, known = ~np.isnan(samples), np.nan_to_num(samples)
    lengths, places = is_used.sum(axis=-1), np.arange(samples.shape[-1])
    is_used[..., 0] = False
    tails = is_used * decay**places
    energy = np.vecdot(tails, tails) + 1e-300
    weights = is_used - tails * (tails.sum(axis=-1) / energy)[..., None]
    worth = np.where(is_used.sum(axis=-1) > 1, weights.sum(axis=-1), np.nan)
    levels = np.vecdot(weights, known) / worth
    steps = np.vecdot(tails, known - levels[..., None]) / energy

    ends = levels + steps * decay ** (lengths - 1.0)
    due = (np.concatenate([np.nan * ends[..., :1], ends[..., :-1]], axis=-1) - levels) * decay**0.5
    rising = is_used - tails * decay**0.5
    change = (steps - due) * np.vecdot(rising, tails) / (np.vecdot(rising, rising) + 1e-300)
    # Where a mask began a little early or late, the change is large, and is not believed.
    change /= 1 + np.square(change * np.sqrt(worth) / (2 * spread + 1e-100)).clip(max=1e9) ** 2
    delays, worth = np.nan_to_num(weights @ places / worth), np.nan_to_num(worth)
    return levels + np.nan_to_num(change), worth, delays


def droop(samples: Array, centres: Array) -> float:
    """Return the share of the output that sinks away during a mask, or 0 unless that is plain."""
    rows, levels = _usual_places(samples), centres.ravel()
    count = rows.shape[1]
    if count < _FEWEST or not abs(np.nanmedian(levels)) < np.nanstd(levels):
        return 0.0
    part, length = max(count // 4, 1), np.count_nonzero(~np.isnan(samples)) / len(rows)
    slopes = (rows[:, -part:] - rows[:, -2 * part : -part]).mean(axis=1) * length / part
    levels = rows[:, -2 * part :].mean(axis=1)
    # What is left of the last step is no droop.
    design = np.c_[np.ones(len(levels)), levels, np.diff(centres.ravel(), prepend=np.nan)]
    is_known = ~np.isnan(slopes + design.sum(axis=1))
    if is_known.sum() < 32:
        return 0.0
    weights = np.linalg.pinv(design[is_known])
    misses = slopes[is_known] - design[is_known] @ (amounts := weights @ slopes[is_known])
    is_plain = -amounts[1] > _PLAINLY * np.linalg.norm(weights[1]) * misses.std()
    return float(-amounts[1]) if is_plain and -amounts[1] < 0.5 else 0.0


def sunk(values: Array, share: float, lengths: Array, delays: Array) -> tuple[Array, Array]:
    """Return what had sunk away when each mask was sampled, and when it ended.

    A mask was sampled ``delays`` into its length. The output's own offset is its late level.
    """
    late = values[..., values.shape[-1] // 2 :]
    outputs = np.nan_to_num(values - (0 if np.isnan(late).all() else np.nanmedian(late)))
    rate, delays = share / lengths.mean(), delays + 0.5
    whole = rate * outputs * lengths * (1 + rate * (delays - lengths / 2))
    ends = whole.cumsum(axis=-1)
    return ends - whole + rate * outputs * delays * (1 + rate * delays / 2), ends


def _usual_places(samples: Array) -> Array:
    """Return a row for each mask, as far as most of them have samples."""
    rows = samples.reshape(-1, samples.shape[-1])
    return rows[:, : max(int(np.sum(np.isnan(rows).mean(axis=0) < 0.1)), 1)]
