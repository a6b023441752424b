"""From measurements as a bench gives them to those that a solver can work on."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.corrections.baseline import find_baseline
from blockcs.bench.corrections.unpaired import Signed
from blockcs.bench.corrections.wander import find_wander
from blockcs.operators.base import Operator
from blockcs.operators.kinds import selected


class Faults(NamedTuple):
    """What was taken out of the readings; see `Reconstruction`."""

    offset: float = 0.0
    drift: float = 0.0
    wander: float = 0.0


class Calibrated(NamedTuple):
    """``sources`` says which of these readings stands for each of the bench's, or is -1."""

    camera: Operator
    values: Array  # (channels, rows, columns, M)
    sources: Array
    faults: Faults


def calibrated(
    camera: Operator, values: Array, *, finds_baseline: bool, is_plain: bool = False
) -> Calibrated:
    """Without offset, drift, wander or patterns that tell nothing. Senseless readings get a note.

    ``is_plain`` keeps the least-squares picture of unpaired masks as it is.
    """
    (*grid, count), faults = values.shape, Faults()
    values = values.reshape(len(values), -1, count)
    if signed := Signed.of(camera):
        camera, values = signed.camera, signed.padded(values)
    names, signs = camera.twins()
    # One channel speaks for all, since an operator is dear.
    liveliest = np.argmax([np.abs(np.nan_to_num(v)).mean() for v in values]) if camera.varies else 0
    operator = camera.channel(int(liveliest)).extended()
    # Without a matrix, nothing tells what an image would read under a blur or a diffuser.
    is_known = operator.is_factorised or operator.is_white
    # A scan cannot tell its faults from a brighter scene or a gradient.
    finds_baseline &= is_known and operator.points is None
    if signed and is_plain:
        values = signed.plain(values)
    elif signed:
        values, faults = _unpaired(signed, values, finds_baseline)
    elif finds_baseline:
        values, faults = _without_faults(camera, values)
    # A lost reading of the coarse picture stays, since the detail can predict it.
    is_coarse = operator.is_white & operator.is_ordered & (operator.flat == 0)
    names = np.where(np.isnan(values).all(axis=(0, 1)) & ~is_coarse, -1, names)
    camera, values, sources = _distinct(camera, values, names, signs)
    return Calibrated(camera, values.reshape(*grid, -1), sources[:count], faults)


def _unpaired(signed: Signed, values: Array, finds_baseline: bool) -> tuple[Array, Faults]:
    """The signed patterns' readings. Their common term is fitted again once the light is steady."""
    found, offsets = signed.fitted(values, has_offset=finds_baseline)
    faults = Faults()
    if finds_baseline:
        steady, faults = _without_faults(signed.camera, found)
        if faults.drift or faults.wander:
            changes = found - steady
            changes -= np.nan_to_num(changes).mean(axis=-1, keepdims=True)
            if not faults.wander:  # a lamp scales the signed part of a reading too
                light = steady[..., signed.is_flat][..., :1]
                changes *= 1 + np.nan_to_num(steady / np.where(light, light, np.nan)).clip(-1, 1)
            found, offsets = signed.fitted(values - changes, has_offset=True)
    # The masks let through twice the light of the signed patterns' own.
    return found, Faults(float(offsets.mean()), faults.drift / 2, faults.wander)


def _without_faults(camera: Operator, values: Array) -> tuple[Array, Faults]:
    """From (channels, blocks, M) values.

    Without a matrix, the search sees only how much each pattern reads of a typical picture, which
    is the same in all channels. Matrices that vary are searched one channel at a time.
    """
    groups: Iterable[tuple[slice, Operator]] = [(slice(None), camera.channel(0).extended())]
    if camera.varies and camera.entries:
        heard = np.flatnonzero(~np.isnan(values).all(axis=(1, 2)))
        groups = ((slice(c, c + 1), camera.channel(int(c))) for c in heard)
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


def _distinct(
    camera: Operator, values: Array, names: Array, signs: Array
) -> tuple[Operator, Array, Array]:
    """Without the patterns numbered -1, and with the mean of the readings of twins."""
    used = np.flatnonzero(names >= 0)
    _, firsts, groups = np.unique(names[used], return_index=True, return_inverse=True)
    sources = np.full(len(names), -1)
    if len(firsts) == len(used):
        sources[used] = np.arange(len(used))
        if len(used) == len(names):
            return camera, values, sources
        return selected(camera, used), values[..., used], sources
    readings = values[..., used] * (signs[used] * signs[used][firsts][groups])
    sums, counts = np.zeros((2, *values.shape[:2], len(firsts)))
    np.add.at(sums.T, groups, np.nan_to_num(readings).T)
    np.add.at(counts.T, groups, ~np.isnan(readings).T)
    sources[used] = groups
    return selected(camera, used[firsts]), sums / np.where(counts, counts, np.nan), sources
