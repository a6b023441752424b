"""From measurements as a bench gives them to those that a solver can work on."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from blockcs.arrays import Array
from blockcs.calibration.baseline import Baseline, find_baseline
from blockcs.calibration.plausibility import show_an_image
from blockcs.errors import note
from blockcs.measurements import Measurements
from blockcs.operators.base import Operator, mean_pixels
from blockcs.operators.blocks import Block, as_block
from blockcs.operators.kinds import Patterns, are_named, is_user_operator, operator_of
from blockcs.operators.varied import VariedMultiscale, are_varied, of_channel, some_of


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
    block, offset, drift = as_block(measured.block_size), 0.0, 0.0
    by_channel = values.reshape(measured.grid[0], -1, measured.n_measurements)
    first = of_channel(patterns, 0)
    operator = operator_of(first, block).extended()
    if finds_baseline and (found := _baselines(patterns, block, operator, by_channel)):
        offsets, drifts = 0.0, np.zeros(measured.n_measurements)
        by_channel = by_channel.astype(np.float64)
        for channels, baseline in found:
            by_channel[channels] = baseline.removed_from(by_channel[channels])
            offsets, drifts = offsets + baseline.offsets.sum(), drifts + baseline.drifts.sum(axis=0)
        values = by_channel.reshape(values.shape)
        offset, drift = float(offsets / len(by_channel)), float(np.ptp(drifts) / len(by_channel))
    judged = values
    if are_varied(patterns):  # one channel speaks for all, since an operator is dear
        liveliest = int(np.argmax([np.abs(np.nan_to_num(rows)).mean() for rows in by_channel]))
        operator, judged = operator_of(patterns[liveliest], block).extended(), by_channel[liveliest]
    if not show_an_image(operator, judged):
        note(
            "no image explains these readings better than chance, so the picture is blank or "
            "wrong; check that each reading belongs to its pattern: the same order, no late start"
        )

    is_used = np.asarray(~np.isnan(values).all(axis=0))
    sources = np.where(is_used, is_used.cumsum() - 1, -1)
    if are_named(first):
        patterns, values, sources = _distinct(patterns, values, is_used & (first.energies > 0))
    elif not is_used.all():
        patterns, values = some_of(patterns, is_used), values[:, is_used]
    if patterns is not measured.patterns or values is not measured.values:
        measured = replace(measured, patterns=patterns, values=values)
    return Calibrated(measured, sources, offset, drift)


def _baselines(
    patterns: Patterns, block: Block, first: Operator, values: Array
) -> list[tuple[slice, Baseline]]:
    """Those that are found in (channels, blocks, M) values, and their channels.

    The search sees only how much each multiscale pattern reads of a typical picture, which is the
    same in all channels. Stored patterns that vary are searched one channel at a time.
    """
    if isinstance(patterns, VariedMultiscale) or not are_varied(patterns):
        baseline = find_baseline(first, values)
        return [(slice(None), baseline)] if baseline else []
    return [
        (slice(c, c + 1), baseline)
        for c in np.flatnonzero(~np.isnan(values).all(axis=(1, 2)))
        if (baseline := find_baseline(operator_of(patterns[c], block), values[c : c + 1]))
    ]


def _distinct(patterns: Patterns, values: Array, is_used: Array) -> tuple[Patterns, Array, Array]:
    """The fast solvers need orthogonal patterns, so the readings of repeated ones are averaged."""
    names, signs = (array[is_used] for array in of_channel(patterns, 0).twins())
    _, firsts, groups = np.unique(names, return_index=True, return_inverse=True)
    if len(firsts) == len(is_used):
        return patterns, values, np.arange(len(is_used))
    readings = values[:, is_used] * (signs * signs[firsts][groups])
    sums, counts = np.zeros((2, len(values), len(firsts)))
    np.add.at(sums.T, groups, np.nan_to_num(readings).T)
    np.add.at(counts.T, groups, ~np.isnan(readings).T)
    sources = np.full(len(is_used), -1)
    sources[is_used] = groups
    chosen = some_of(patterns, np.flatnonzero(is_used)[firsts])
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
    blind, blocks = np.flatnonzero(is_blind), len(is_blind) // measured.grid[0]
    nearest = np.ravel_multi_index(places, measured.grid).ravel()[blind]
    sets = np.arange(len(is_blind)) // blocks * are_varied(measured.patterns)

    @cache
    def flat(channel: int) -> Array:
        patterns = of_channel(measured.patterns, channel)
        return operator_of(patterns, as_block(measured.block_size)).flat

    values = measured.values.copy()
    for block, source in zip(blind, nearest, strict=True):
        values[block] = mean_pixels(values[source], flat(sets[source])) * flat(sets[block])
    return replace(measured, values=values)
