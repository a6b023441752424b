"""From measurements as a bench gives them to those that a solver can work on."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from blockcs.arrays import Array
from blockcs.calibration.baseline import find_baseline
from blockcs.calibration.plausibility import show_an_image
from blockcs.errors import note
from blockcs.measurements import Measurements
from blockcs.operators.blocks import as_block
from blockcs.operators.views import mean_pixels, read_by, view_of

if TYPE_CHECKING:
    from blockcs.operators.named import NamedPatterns


@dataclass(frozen=True)
class Usable:
    """``sources`` says which of these readings stands for each of the bench's, or is -1."""

    measured: Measurements
    sources: Array
    offset: float
    drift: float


def usable(measured: Measurements, *, finds_baseline: bool) -> Usable:
    """Without offset, drift or patterns that tell nothing. Senseless readings get a note."""
    patterns, values, block = measured.patterns, measured.values, as_block(measured.block_size)
    view, offset, drift = view_of(patterns, block), 0.0, 0.0
    by_channel = values.reshape(measured.grid[0], -1, len(patterns))
    if finds_baseline and (baseline := find_baseline(view, block, by_channel)):
        values = baseline.removed_from(by_channel).reshape(values.shape)
        offset, drift = float(baseline.offsets.mean()), float(np.ptp(baseline.drifts.mean(axis=0)))
    if not show_an_image(view, block, values):
        note(
            "no image explains these readings better than chance, so the picture is blank or "
            "wrong; check that each reading belongs to its pattern: the same order, no late start"
        )

    is_used = np.asarray(~np.isnan(values).all(axis=0))
    if not isinstance(patterns, np.ndarray):
        patterns, values, sources = _distinct(patterns, values, is_used & (patterns.energies > 0))
    else:
        sources = np.where(is_used, is_used.cumsum() - 1, -1)
        if not is_used.all():
            patterns, values = patterns[is_used], values[:, is_used]
    if patterns is not measured.patterns or values is not measured.values:
        measured = replace(measured, patterns=patterns, values=values)
    return Usable(_without_blind_blocks(measured), sources, offset, drift)


def _distinct(patterns: "NamedPatterns", values: Array, is_used: Array) -> tuple[Any, Array, Array]:
    """The fast solvers need orthogonal patterns, so the readings of repeated ones are averaged."""
    names, signs = (array[is_used] for array in patterns.twins())
    _, firsts, groups = np.unique(names, return_index=True, return_inverse=True)
    if len(firsts) == len(patterns):
        return patterns, values, np.arange(len(patterns))
    readings = values[:, is_used] * (signs * signs[firsts][groups])
    sums, counts = np.zeros((2, len(values), len(firsts)))
    np.add.at(sums.T, groups, np.nan_to_num(readings).T)
    np.add.at(counts.T, groups, ~np.isnan(readings).T)
    sources = np.full(len(patterns), -1)
    sources[is_used] = groups
    chosen = patterns[np.flatnonzero(is_used)[firsts]]
    return chosen, sums / np.where(counts, counts, np.nan), sources


def _without_blind_blocks(measured: Measurements) -> Measurements:
    """A block without any reading becomes flat, as bright as the nearest one that has some."""
    is_blind = np.asarray(np.isnan(measured.values).all(axis=1))
    if not is_blind.any():
        return measured
    from scipy.ndimage import distance_transform_edt

    note(f"{is_blind.sum()} of the {len(is_blind)} blocks have no reading, and are left flat")
    places = distance_transform_edt(
        is_blind.reshape(measured.grid), (1e3, 1, 1), return_distances=False, return_indices=True
    )
    nearest = measured.values[np.ravel_multi_index(places, measured.grid).ravel()[is_blind]]
    flat = read_by(measured.patterns, np.ones((1, measured.patterns.shape[1])))[0]
    values = measured.values.copy()
    values[is_blind] = mean_pixels(nearest, flat)[:, None] * flat
    return replace(measured, values=values)
