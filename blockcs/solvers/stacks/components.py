"""The few principal components of a stack's readings that rise above the noise.

All channels are measured by the same patterns, so a mix of their readings measures that mix of
their pixels. What is left must be level, as noise is, and must show no picture.
"""

import math
from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array, principal_axes
from blockcs.noise.lattice import commonest, lattice_step
from blockcs.noise.scales import robust_deviation, row_quantile
from blockcs.priors.power_law import USUAL, PowerLaws

_MOST_ROUNDS = 25
_WILD = 5.0  # deviations
_SETTLED = 0.01  # the move of the filled-in readings, over the noise, in mean square
_NEGLIGIBLE = 1e-11  # of the strongest component's energy
_STRONGEST_MODES = 1 / 32
_PICTURE_LIKE = 2.0  # their energy over that of all modes
_LIVELIEST = 16
_UNEVEN = 5.0  # the most that the channels' noises are taken to differ from the typical one
_SLACK = 1.15
_BRIGHT = 0.9  # a quantile of the channels
_BRIGHTER = 2.0


@dataclass(frozen=True)
class Components:
    """``axes @ values`` is the stack's readings, without outliers and most of the noise."""

    axes: Array  # (channels, components)
    values: Array  # (components, rows, columns, M)
    is_wild: Array  # shaped like the stack's readings
    noise: float  # the deviation of those that were dropped; the kept ones have no less


def few_components(laws: PowerLaws, values: Array) -> Components | None:
    """Of (channels, rows, columns, M) values; None unless a third as many will do."""
    readings = values.reshape(len(values), -1, values.shape[-1]).astype(np.float64)
    is_gap = np.isnan(readings)
    sizes = np.abs(readings[np.abs(readings) > 0])
    unit = float(np.median(sizes[:: len(sizes) // 9999 | 1])) if sizes.size else 1.0
    readings = readings.clip(-1e12 * unit, 1e12 * unit) / unit
    if (fitted := _robust_fit(laws, readings, is_gap)) is None:
        return None
    axes, amounts, is_wild, noise = fitted
    signs = np.where(
        amounts.mean(axis=1) @ laws.operator.flat < 0, -1, 1
    )  # so that light is positive
    amounts = np.where(is_gap.all(axis=0), np.nan, unit * signs[:, None, None] * amounts)
    amounts, is_wild = amounts.reshape(-1, *values.shape[1:]), is_wild.reshape(values.shape)
    return Components(axes * signs, amounts, is_wild, unit * float(noise))


def _robust_fit(laws: PowerLaws, readings: Array, is_gap: Array) -> tuple[Array, ...] | None:
    """In turns: find the axes, and fill in the gaps and the outliers from the fit."""
    present = np.nan_to_num(readings)
    # A sensor so coarse that many readings are equal errs by about a step. Frames in which it
    # sticks look quiet, so its noise is not level, and the step has to stand for it.
    sample = readings[:, :: -(-readings.shape[1] // 16)]
    step = 0 if np.isnan(commonest(sample)) else lattice_step(sample)
    least = max(step, 1e-7)
    limits = _WILD * np.maximum(_spreads(readings), least)
    limits = np.maximum(limits, _BRIGHTER * _brightness(laws.operator.flat, readings))
    filled = present.clip(-limits, limits)
    filled = np.where(is_gap, filled.sum(axis=0) / (~is_gap).sum(axis=0).clip(1), filled)
    is_read = np.asarray(~is_gap.all(axis=0))
    length, most = sorted((len(filled), int(is_read.sum())), reverse=True)
    # The rank grows slowly, or an outlier would get a component of its own before it is seen.
    allowed = 1
    for _ in range(_MOST_ROUNDS):
        scales = np.ones((len(filled), 1, 1)) if step else _noise_scales(laws, filled)
        energies, axes = principal_axes((filled / scales)[:, is_read])
        rank = _rank(energies, length, step**2 * length)
        used = min(rank, allowed)
        fit = scales * _projected(filled / scales, axes[:, :used])
        misses = readings - fit
        # A fit of over half the dimensions follows each reading, and can judge none.
        is_wild = np.abs(misses) > _WILD * np.maximum(_spreads(misses), least)
        is_wild &= 2 * used <= most
        last, filled = filled, np.where(is_wild | is_gap, fit, present)
        moved, noise = np.square(filled - last).sum(), np.square(filled - fit).sum()
        is_settled = moved <= _SETTLED * noise + _NEGLIGIBLE * energies[0]
        if is_settled and used == rank:
            break
        allowed = max(allowed, used + 1 + is_settled * used)
    filled /= scales
    amounts = np.tensordot(axes, filled, (0, 0))
    if not step and energies[rank:].sum() > _NEGLIGIBLE * energies[0] * len(energies):
        rank = _past_the_pictures(laws, amounts, is_read, rank)
        if _holds_points(laws, filled - _projected(filled, axes[:, :rank])):
            rank = len(energies)
    if 3 * rank > len(filled):
        return None
    noise = np.sqrt(energies[rank:].sum() / max((length - rank) * (most - rank), 1))
    return scales[:, 0] * axes[:, :rank], amounts[:rank], is_wild, noise


def _brightness(flat: Array, readings: Array) -> Array:
    """What a pattern that takes most of the light reads in a bright channel; 0 for the others.

    A bright, plain channel reads far more there than its other readings suggest. Once clipped, that
    reading would be filled in from a fit to itself, and stay an outlier for good.
    """
    takes_light = np.abs(flat) > np.linalg.norm(flat) / 2
    light = np.abs(readings[..., takes_light])
    levels = np.zeros(readings.shape)
    usual = row_quantile(np.moveaxis(light, 0, -1), _BRIGHT)
    if readings.shape[1] > 2:  # enough blocks for a channel to speak for itself
        usual = np.maximum(usual, row_quantile(np.moveaxis(light, 1, -1), 0.5)[:, None])
    levels[..., takes_light] = usual
    return levels


def _noise_scales(laws: PowerLaws, readings: Array) -> Array:
    """Each channel's noise over the typical one: what the others leave of its weakest modes."""
    weakest = np.argsort(laws.variances[USUAL])[: len(laws.operator.flat) // 2]
    rows = laws.modes.split(readings)[..., weakest].reshape(len(readings), -1)
    if np.count_nonzero(rows.any(axis=0)) < 3 * len(rows):
        return np.ones((len(rows), 1, 1))
    gram = rows @ rows.T
    ridge = _NEGLIGIBLE * np.trace(gram) * np.eye(len(gram))
    scales = np.diag(np.linalg.inv(gram + ridge)) ** -0.5
    return np.asarray(scales / np.median(scales)).clip(1 / _UNEVEN, _UNEVEN)[:, None, None]


def _spreads(misses: Array) -> Array:
    """Each entry's honest deviation: its row's, raised where a pattern is loud in all rows."""
    rows = robust_deviation(misses)[..., None]
    shares = np.moveaxis(misses / (rows + 1e-30), 0, -1)
    return np.asarray(rows * np.maximum(robust_deviation(shares), 1))


def _projected(readings: Array, axes: Array) -> Array:
    return np.tensordot(axes, np.tensordot(axes, readings, (0, 0)), 1)


def _rank(energies: Array, length: int, least: float) -> int:
    """The first that is within Marchenko and Pastur's edge, if it and the rest were noise."""
    taken = np.arange(len(energies))
    levels = energies[::-1].cumsum()[::-1] / (len(energies) - taken)
    threshold = _SLACK * np.square(1 + np.sqrt((len(energies) - taken) / (length - taken)))
    is_noise = energies <= np.maximum(
        threshold * np.maximum(levels, least), _NEGLIGIBLE * energies[0]
    )
    return max(int(np.argmax(is_noise)), 1)


def _past_the_pictures(laws: PowerLaws, amounts: Array, is_read: Array, rank: int) -> int:
    """The first rank, from this one, that leaves no more in a picture's modes than in others."""
    strongest = np.argsort(-laws.variances[USUAL])[
        : math.ceil(_STRONGEST_MODES * len(laws.operator.flat))
    ]
    strong = np.square(laws.modes.split(amounts)[..., strongest]).mean(axis=(1, 2))
    level = np.square(amounts[:, is_read]).mean(axis=1)
    strong, level = (energy[::-1].cumsum()[::-1] for energy in (strong, level))
    is_noise = np.r_[strong <= _PICTURE_LIKE * level, True]
    return rank + int(np.argmax(is_noise[rank:]))


def _holds_points(laws: PowerLaws, rest: Array) -> bool:
    """Whether a pixel stands out: a moving point of light is as level as noise is."""
    rows = rest.reshape(-1, rest.shape[-1])
    rows = rows[np.argsort(np.square(rows).sum(axis=1))[-_LIVELIEST:]]
    pixels = laws.operator.invert(rows[:, None], np.ones(rows[:, None].shape, bool))[:, 0]
    highest = math.sqrt(2 * math.log(pixels.size)) + 1.5
    return bool((pixels.max(axis=1) > highest * pixels.std(axis=1)).mean() > 0.5)
