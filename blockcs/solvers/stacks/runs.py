"""Runs of channels that have enough in common to be solved together.

Mixing unrelated pictures gives each the edges of the others, which costs more than it gains.
"""

import itertools

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.noise.scales import row_quantile
from blockcs.operators.base import mean_pixels
from blockcs.operators.limits import COLOURS

# Correlations. Colours have their edges in the same places, however they differ. In a video a lower
# correlation means that the edges have moved.
_ALIKE_COLOURS, _ALIKE_FRAMES = 0.5, 0.8
_MOST_BLOCKS = 64
# Held to their median, readings speak in spite of many outliers; held less, so do the few large
# ones of ordered patterns.
_LIMITS = (0.5, 0.95)


def related_runs(values: Array, flat: Array, longest: int) -> list[slice]:
    """Split (channels, rows, columns, M) values into runs. A uniform block reads ``flat``."""
    rows = values.reshape(len(values), -1, values.shape[-1])
    rows = rows[:, :: -(-rows.shape[1] // _MOST_BLOCKS)].astype(np.float64)
    rows = _held(rows, 0.98) if np.count_nonzero(flat) > 1 else rows
    detail = rows - mean_pixels(rows, flat)[..., None] * flat
    likeness = np.max([_likeness(_held(detail, share)) for share in _LIMITS], axis=0)
    least = _ALIKE_COLOURS if len(values) == COLOURS else _ALIKE_FRAMES
    cuts = [0, *(np.flatnonzero(likeness < least) + 1).tolist(), len(values)]
    return [
        slice(start + span.start, start + span.stop)
        for start, stop in itertools.pairwise(cuts)
        for span in even_spans(stop - start, longest)
    ]


def _held(rows: Array, share: float) -> Array:
    limits = row_quantile(np.abs(rows), share)[..., None]
    return np.asarray(rows.clip(-limits, limits))


def _likeness(detail: Array) -> Array:
    """Return the correlation of each channel with the next."""
    rows = np.nan_to_num(detail).reshape(len(detail), -1)
    rows /= np.maximum(np.abs(rows).max(axis=1, keepdims=True), np.finfo(float).tiny)
    rows /= np.maximum(np.linalg.norm(rows, axis=1, keepdims=True), 1)
    return np.asarray(np.abs(np.vecdot(rows[1:], rows[:-1])))
