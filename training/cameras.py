"""Cameras, and what spoils their readings.

Lines, cyclic, coarse and repeated patterns are left out, to show whether training carries over.
"""

import numpy as np
from numpy.random import Generator
from scipy import linalg, ndimage

from blockcs.arrays import Array
from blockcs.operators.base import Operator
from blockcs.operators.kinds import operator_of
from blockcs.operators.named import NamedPatterns
from blockcs.simulation.acquisition import Acquisition, patterns_of
from training.scenes import log_uniform

_ORDERED_SHARE = 0.62
_MOST_STORED = 400
# The share of the cameras in each range of ratios.
_RATIOS = {(0.01, 0.1): 0.13, (0.08, 0.6): 0.71, (0.5, 1): 0.12, (1, 1): 0.04}
_WHITE_RATIOS = {(0.01, 0.04): 0.12, (0.035, 0.55): 0.8, (0.5, 0.9): 0.08}
_WHITE_KINDS = {"multiscale": 0.4, "gaussian": 0.4, "binary": 0.1, "hadamard": 0.1}


def coloured_camera(rng: Generator, frame: int) -> Operator:
    """One whose errors are not white, with blocks that tile a square of this side."""
    while True:
        is_ordered = rng.random() < _ORDERED_SHARE
        side = int(rng.choice([8, 16, 32, 32, 32, 32, 64, 64, 64] if is_ordered else [16, 32, 32]))
        side = min(side, frame)
        patterns = (_ordered if is_ordered else _other)(rng, side, _count(rng, side, _RATIOS))
        if not (camera := operator_of(patterns, (side, side)).extended()).is_white:
            return camera


def white_camera(rng: Generator, frame: int) -> Operator:
    """One for message passing: random blocks, or a multiscale frame."""
    while True:
        kind = str(rng.choice(list(_WHITE_KINDS), p=list(_WHITE_KINDS.values())))
        side = frame if kind == "multiscale" else int(rng.choice([16, 32, 32, 32]))
        count = _count(rng, side, _WHITE_RATIOS)
        settings = {"patterns": kind, "n_measurements": count, "seed": int(rng.integers(2**31))}
        patterns = patterns_of(Acquisition(block_size=side, **settings))  # type: ignore[arg-type]
        if (camera := operator_of(patterns, (side, side)).extended()).is_white:
            return camera


def spoilt(rng: Generator, values: Array, contrast: float, operator: Operator) -> Array:
    """(blocks, M) readings with noise, and at times with rounding, outliers or gaps."""
    # None, a simulator's little, or as much as a bench has: there it rivals the scene.
    levels = 0, log_uniform(rng, 0.002, 0.04), contrast * log_uniform(rng, 0.12, 1.2)
    deviation = rng.choice(levels, p=[0.22, 0.48, 0.3])
    # Real noise comes in bursts, and that of photons grows with a block's light.
    bursts = np.exp(rng.choice([0, 0, 0.4]) * rng.normal(size=values.shape))
    light = np.abs(values @ operator.flat)[:, None] + 1e-9
    bursts *= (light / light.mean()) ** rng.choice([0, 0, 0, 0.5])
    # It also follows a pattern's own flicker, and so need not be even along the sequence.
    places = np.arange(1, values.shape[1] + 1) / values.shape[1]
    bursts *= places ** -rng.choice([0, 0, rng.uniform(0, 0.25)])
    values = values + deviation * bursts * rng.normal(size=values.shape)
    if step := deviation * rng.choice([0, rng.uniform(0.5, 3)], p=[0.8, 0.2]):
        values = step * np.round(values / step)
    fault, is_hit = rng.random(), rng.random(values.shape) < log_uniform(rng, 0.005, 0.08)
    is_hit[:, 0] &= len(values) > 4  # nothing could mend the mean of so few blocks
    if fault < 0.08:
        return np.asarray(values + is_hit * rng.normal(0, 3, values.shape))
    if fault < 0.12:
        return np.where(is_hit, np.nan, values)
    if fault < 0.3 and operator.is_ordered.all() and len(values) > 1:
        return np.where(np.arange(values.shape[1]) < _uneven_counts(rng, values), values, np.nan)
    return np.asarray(values)


def _count(rng: Generator, side: int, ratios: dict[tuple[float, float], float]) -> int:
    low, high = rng.choice(list(ratios), p=list(ratios.values()))
    return max(round(log_uniform(rng, low, high) * side * side), 6)


def _uneven_counts(rng: Generator, values: Array) -> Array:
    """More readings for the busier blocks, as adaptive sampling gives."""
    count = values.shape[1]
    detail = values[:, count // 8 + 1 :].std(axis=1, keepdims=True) + 1e-4
    shares = (detail / detail.max()) ** 0.8 * np.exp(rng.normal(0, 0.25, detail.shape))
    return np.asarray(np.maximum(count * shares, max(count // 8, 4)))


def _ordered(rng: Generator, side: int, count: int) -> NamedPatterns:
    kind = rng.choice(["walsh", "dct", "fourier"], p=[0.45, 0.45, 0.1])
    order = rng.choice(["low-first", "zigzag", "cake-cutting", "square"], p=[0.7, 0.1, 0.1, 0.1])
    settings = {"patterns": str(kind), "order": str(order), "n_measurements": count}
    if order == "square":  # as a table of readings has it
        edge = side // 2 ** int(rng.integers(1, 3))
        settings = {"patterns": "walsh", "order": tuple(np.ndindex(edge, edge))}
    patterns = patterns_of(Acquisition(block_size=side, **settings))  # type: ignore[arg-type]
    assert isinstance(patterns, NamedPatterns)
    return patterns[np.flatnonzero(patterns.energies > 0)]


def _other(rng: Generator, side: int, count: int) -> Array:
    """Random ones, single pixels, some of Hadamard's, local ones, or masks of 0 and 1."""
    pixels, count, kind = side * side, min(count, _MOST_STORED), rng.integers(7)
    some = np.r_[0, 1 + rng.permutation(pixels - 1)[: count - 1]]
    patterns: Array = rng.standard_normal((count, pixels))
    blur = rng.choice([0, rng.uniform(0.5, 1.6)])
    if kind < 2:
        patterns, blur = patterns > 0 if kind else patterns, rng.uniform(0.6, 1.8)
    elif kind < 4:
        patterns = np.eye(pixels)[some]
    elif kind == 4:
        patterns = linalg.hadamard(pixels, float)[rng.choice([some, np.arange(count)])]
    elif kind == 5:
        spots = np.eye(pixels)[some].reshape(count, side, side)
        window = (1, *rng.integers(3, 8, 2))
        patterns = np.sign(patterns) * ndimage.maximum_filter(spots, window).reshape(count, -1)
    else:
        masks: Array = np.asarray(_ordered(rng, side, count)[:_MOST_STORED])
        patterns, blur = masks + masks.max(), 0
    blurred = ndimage.gaussian_filter(1.0 * patterns.reshape(-1, side, side), (0, blur, blur))
    return np.asarray(blurred.reshape(-1, pixels))
