"""From measurements as a bench gives them to those that a solver can work on."""

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from blockcs.arrays import Array
from blockcs.calibration.baseline import find_baseline
from blockcs.calibration.plausibility import show_an_image
from blockcs.errors import note
from blockcs.measurements import Measurements
from blockcs.operators.base import mean_pixels
from blockcs.operators.blocks import as_block
from blockcs.operators.kinds import are_named, is_user_operator, operator_of

if TYPE_CHECKING:
    from blockcs.operators.named import NamedPatterns


@dataclass(frozen=True)
class Calibrated:
    """``sources`` says which of these readings stands for each of the bench's, or is -1."""

    measured: Measurements
    sources: Array
    offset: float = 0.0
    drift: float = 0.0


def calibrated(measured: Measurements, *, finds_baseline: bool) -> Calibrated:
    """Without offset, drift or patterns that tell nothing. Senseless readings get a note."""
    patterns, values = measured.patterns, measured.values
    if is_user_operator(patterns):  # its readings need not be a sequence of masks under a lamp
        return Calibrated(measured, np.arange(len(patterns)))
    operator, offset, drift = operator_of(patterns, as_block(measured.block_size)), 0.0, 0.0
    by_channel = values.reshape(measured.grid[0], -1, len(patterns))
    if finds_baseline and (baseline := find_baseline(operator, by_channel)):
        values = baseline.removed_from(by_channel).reshape(values.shape)
        offset, drift = float(baseline.offsets.mean()), float(np.ptp(baseline.drifts.mean(axis=0)))
    if not show_an_image(operator, values):
        note(
            "no image explains these readings better than chance, so the picture is blank or "
            "wrong; check that each reading belongs to its pattern: the same order, no late start"
        )

    is_used = np.asarray(~np.isnan(values).all(axis=0))
    sources = np.where(is_used, is_used.cumsum() - 1, -1)
    if are_named(patterns):
        patterns, values, sources = _distinct(patterns, values, is_used & (patterns.energies > 0))
    elif not is_used.all():
        patterns, values = patterns[is_used], values[:, is_used]
    if patterns is not measured.patterns or values is not measured.values:
        measured = replace(measured, patterns=patterns, values=values)
    return Calibrated(measured, sources, offset, drift)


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


def with_blind_blocks_filled(measured: Measurements, *, by_solver: bool) -> Measurements:
    """A block without any reading becomes flat, as bright as the nearest one that has some.

    It is only noted if the solver fills it in.
    """
    is_blind = np.asarray(np.isnan(measured.values).all(axis=1))
    if is_blind.any():
        fate = "filled in from their neighbours" if by_solver else "left flat"
        note(f"{is_blind.sum()} of the {len(is_blind)} blocks have no reading, and are {fate}")
    if by_solver or not is_blind.any():
        return measured
    from scipy.ndimage import distance_transform_edt

    places = distance_transform_edt(
        is_blind.reshape(measured.grid), (1e3, 1, 1), return_distances=False, return_indices=True
    )
    nearest = measured.values[np.ravel_multi_index(places, measured.grid).ravel()[is_blind]]
    flat = operator_of(measured.patterns, as_block(measured.block_size)).flat
    values = measured.values.copy()
    values[is_blind] = mean_pixels(nearest, flat)[:, None] * flat
    return replace(measured, values=values)
