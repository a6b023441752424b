"""Cameras whose errors are not white: ordered patterns mostly, and a few of other kinds."""

import numpy as np
from numpy.random import Generator
from scipy import linalg, ndimage

from blockcs.arrays import Array
from blockcs.operators.kinds import operator_of
from blockcs.operators.named import NamedPatterns
from blockcs.priors.power_law import PowerLaws
from blockcs.simulation.acquisition import Acquisition, patterns_of
from training.scenes import log_uniform

_ORDERED_SHARE = 0.88


def draw_camera(rng: Generator) -> PowerLaws:
    """As the solver prepares it."""
    is_ordered = rng.random() < _ORDERED_SHARE
    side = int(rng.choice([16, 32, 32, 32, 64, 64] if is_ordered else [16, 16, 32]))
    ratio = min(log_uniform(rng, 0.025, 0.6) * rng.choice([1, 1, 2]), 1)
    count = round(ratio * side * side)
    patterns = _ordered(rng, side, count) if is_ordered else _other(rng, side, min(count, 400))
    return PowerLaws.of(operator_of(patterns, (side, side)))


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
    """Random ones, single pixels, or some of Hadamard's; and at times out of focus."""
    pixels, kind = side * side, rng.integers(4)
    some = np.r_[0, 1 + rng.permutation(pixels - 1)[: count - 1]]
    patterns = rng.standard_normal((count, pixels))
    if kind < 2:
        patterns = (np.eye(pixels) if kind else linalg.hadamard(pixels, float))[some]
    blur = rng.choice([0, 0, rng.uniform(0.5, 1.5)])
    patterns = ndimage.gaussian_filter(patterns.reshape(count, side, side), (0, blur, blur))
    return np.asarray(patterns.reshape(count, pixels))
