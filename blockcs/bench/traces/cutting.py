"""Cuts a trace into masks, and averages each. Only a chunk of it is worked on at a time."""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.bench.readings.samples import Averaged, Detector

_CHUNK = 2**17  # samples
_FITTED = 2**18  # samples that the detector is judged by


class Cut(NamedTuple):
    """A value for each mask, and where its samples start."""

    masks: Averaged
    starts: Array


def even_cuts(length: int, period: float, first: float = 0) -> Array:
    """Where masks start, and where the last whole one ends."""
    return np.asarray(first + period * np.arange(math.floor((length - first) / period + 1e-9) + 1))


def cut(trace: Array, cuts: Array, cleaned: Callable[[Array], Array], *, keeps_all: bool) -> Cut:
    """``cleaned`` turns the samples that tell nothing to NaN."""
    starts = np.rint(cuts).astype(np.int64)
    lengths = np.diff(starts)
    width = int(min(lengths.max(), 2 * np.median(lengths)))
    width = int(lengths.min()) if np.ptp(lengths) < 2 else width  # which spares the gaps
    places = np.arange(max(width, 1))

    def table(span: slice) -> Array:
        wanted = starts[:-1][span, None] + places
        is_inside = (places < lengths[span, None]) & (wanted >= 0) & (wanted < len(trace))
        samples = cleaned(trace.take(wanted, mode="clip")).astype(np.float64)
        return samples if is_inside.all() else np.where(is_inside, samples, np.nan)

    middles = np.nan_to_num(trace.take(starts[:-1] + lengths // 2, mode="clip").astype(np.float64))
    first = max(int(np.abs(np.diff(middles, prepend=middles[0])).argmax()) - 2, 0)
    count = max(_FITTED // len(places), 64)
    first = min(first, max(len(lengths) - count, 0))
    detector = Detector.fit(table(slice(first, first + count)), keeps_all=keeps_all)
    parts = []
    for span in spans(len(lengths), max(_CHUNK // len(places), 16)):
        before = min(span.start, 1)  # each mask is judged by its neighbours
        sums = detector.sums(table(slice(span.start - before, span.stop + 1)))
        parts.append(sums[:, before:][:, : span.stop - span.start])
    return Cut(detector.averaged(np.concatenate(parts, axis=1)), starts)
