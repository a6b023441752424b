"""Photon noise, from masks that are never negative."""

from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.kinds import kind_of, matrix_of, readings_of


def counted(patterns: Any, blocks: Array, photons: float, rng: np.random.Generator) -> Array:
    """Return noisy readings of blocks, of which a fully lit white one gives ``photons``.

    The patterns' largest entry is a fully open mask. Those with both signs are shown as a pair of
    masks, ``(1 + p) / 2`` and ``(1 - p) / 2``, whose counts are subtracted.
    """
    if (kind := kind_of(patterns)) in ("stored", "own"):
        patterns = matrix_of(patterns)
        peak, is_signed = float(np.abs(patterns).max()), bool(patterns.min() < 0)
    else:
        peak, is_signed = patterns.scale, kind not in ("scan", "unpaired")
    blocks, one = blocks.clip(0), peak * blocks.shape[-1] / photons  # one photon's reading
    readings = readings_of(patterns, blocks) / one
    if not is_signed:
        return np.asarray(one * rng.poisson(readings.clip(0)))
    light = photons * blocks.mean(axis=-1, keepdims=True)
    lit, dark = (rng.poisson(((light + sign * readings) / 2).clip(0)) for sign in (1, -1))
    return np.asarray(one * (lit - dark))
