"""From measurements as a bench gives them to those that a solver can work on."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import cache
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.calibration.baseline import find_baseline
from blockcs.calibration.common import Signed
from blockcs.calibration.plausibility import show_an_image
from blockcs.calibration.wander import find_wander
from blockcs.errors import note
from blockcs.measurements import Measurements
from blockcs.operators.base import Operator, mean_pixels
from blockcs.operators.blocks import Block, as_block
from blockcs.operators.camera import camera_of
from blockcs.operators.kinds import Patterns, are_named, is_user_operator, operator_of
from blockcs.operators.sampling import ScanOperator
from blockcs.operators.varied import VariedMultiscale, are_varied, of_channel, some_of


class Faults(NamedTuple):
    """What was taken out of the readings; see `Reconstruction`."""

    offset: float = 0.0
    drift: float = 0.0
    wander: float = 0.0


@dataclass(frozen=True)
class Calibrated:
    """``sources`` says which of these readings stands for each of the bench's, or is -1."""

    measured: Measurements
    sources: Array
    offset: float = 0.0
    drift: float = 0.0
    wander: float = 0.0


def calibrated(
    measured: Measurements, *, finds_baseline: bool, is_plain: bool = False
) -> Calibrated:
    """Without offset, drift, wander or patterns that tell nothing. Senseless readings get a note.

    ``is_plain`` keeps the least-squares picture of unpaired masks as it is.
    """
    patterns, block = measured.patterns, as_block(measured.block_size)
    if is_user_operator(patterns):  # its readings need not be a sequence of masks under a lamp
        return Calibrated(measured, np.arange(len(patterns)))
    by_channel = measured.values.reshape(measured.grid[0], -1, count := measured.n_measurements)
    if signed := Signed.of(patterns):
        patterns, by_channel = signed.patterns, signed.padded(by_channel)
    first, faults = of_channel(patterns, 0), Faults()
    operator = camera_of(first, block).operator
    # A scan cannot tell its faults from a brighter scene or a gradient.
    finds_baseline &= not isinstance(operator, ScanOperator)
    if signed and is_plain:
        by_channel = signed.plain(by_channel)
    elif signed:
        by_channel, faults = _unpaired(signed, operator, by_channel, finds_baseline)
    elif finds_baseline:
        by_channel, faults = _without_faults(patterns, block, operator, by_channel)
    values = measured.values
    if signed or any(faults):
        values = by_channel.reshape(len(values), -1)
    judged = values
    if are_varied(patterns):  # one channel speaks for all, since an operator is dear
        liveliest = int(np.argmax([np.abs(np.nan_to_num(rows)).mean() for rows in by_channel]))
        operator, judged = operator_of(patterns[liveliest], block).extended(), by_channel[liveliest]
    if not show_an_image(operator, judged):
        note(
            "no image explains these readings better than chance, so the scene is blank or fine "
            "grain, or the picture is wrong; check that each reading belongs to its pattern: the "
            "same order, no late start"
        )

    is_used = np.asarray(~np.isnan(values).all(axis=0))
    if signed:
        is_used &= signed.energies > 0
    sources = np.where(is_used, is_used.cumsum() - 1, -1)
    if are_named(first):
        patterns, values, sources = _distinct(patterns, values, is_used & (first.energies > 0))
    elif not is_used.all():
        patterns, values = some_of(patterns, is_used), values[:, is_used]
    if patterns is not measured.patterns or values is not measured.values:
        measured = replace(measured, patterns=patterns, values=values)
    return Calibrated(measured, sources[:count], *faults)


def _unpaired(
    signed: Signed, operator: Operator, values: Array, finds_baseline: bool
) -> tuple[Array, Faults]:
    """The signed patterns' readings. Their common term is fitted again once the light is steady."""
    found, offsets = signed.fitted(operator, values, has_offset=finds_baseline)
    faults = Faults()
    if finds_baseline:
        steady, faults = _without_faults(signed.patterns, operator.block, operator, found)
        if faults.drift or faults.wander:
            changes = found - steady
            changes -= np.nan_to_num(changes).mean(axis=-1, keepdims=True)
            if not faults.wander:  # a lamp scales the signed part of a reading too
                light = steady[..., signed.is_flat][..., :1]
                changes *= 1 + np.nan_to_num(steady / np.where(light, light, np.nan)).clip(-1, 1)
            found, offsets = signed.fitted(operator, values - changes, has_offset=True)
    # The masks let through twice the light of the signed patterns' own.
    return found, Faults(float(offsets.mean()), faults.drift / 2, faults.wander)


def _without_faults(
    patterns: Patterns, block: Block, first: Operator, values: Array
) -> tuple[Array, Faults]:
    """From (channels, blocks, M) values.

    The search sees only how much each multiscale pattern reads of a typical picture, which is the
    same in all channels. Stored patterns that vary are searched one channel at a time.
    """
    groups: Iterable[tuple[slice, Operator]] = [(slice(None), first)]
    if are_varied(patterns) and not isinstance(patterns, VariedMultiscale):
        heard = np.flatnonzero(~np.isnan(values).all(axis=(1, 2)))
        groups = ((slice(c, c + 1), operator_of(patterns[c], block)) for c in heard)
    given, offset, drifts, wander = values, 0.0, np.zeros(values.shape[-1]), 0.0
    for channels, operator in groups:
        part = before = given[channels]
        if baseline := find_baseline(operator, part):
            part = baseline.removed_from(part)
            offset, drifts = offset + baseline.offsets.sum(), drifts + baseline.drifts.sum(axis=0)
        has_drifted = bool(baseline and baseline.drifts.any())
        if (found := find_wander(operator, part, has_drifted=has_drifted)) is not None:
            part, wander = part - found, wander + found.std(axis=-1).mean(axis=-1).sum()
        if part is not before:
            values = given.astype(np.float64) if values is given else values
            values[channels] = part
    return values, Faults(*(float(sum_ / len(values)) for sum_ in (offset, np.ptp(drifts), wander)))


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
