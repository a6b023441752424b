"""Turns the measurements that a bench gives into those that a solver can work on."""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.corrections.light import find_light
from blockcs.bench.corrections.unpaired import Signed
from blockcs.bench.referee import Version, stands
from blockcs.operators.base import Operator
from blockcs.operators.kinds import selected

_MOST_CHANNELS = 3  # that are searched for changing light


class Faults(NamedTuple):
    """The figures of what was taken out of the readings; see `Reconstruction`."""

    offset: float = 0.0
    drift: float = 0.0
    wander: float = 0.0


class Calibrated(NamedTuple):
    """The readings that a solver gets, and their camera.

    ``sources`` says which of these readings stands for each of the bench's, or is -1.
    """

    camera: Operator
    values: Array  # (channels, rows, columns, M)
    sources: Array
    faults: Faults


def calibrated(
    camera: Operator, values: Array, *, finds_baseline: bool, is_plain: bool = False
) -> Calibrated:
    """Return the readings of distinct signed patterns.

    With ``finds_baseline``, an offset, a drift or wander is taken out if the referee agrees.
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
    finds_baseline &= is_known and operator.points is None and not is_plain
    given = values
    if signed and is_plain:
        values = signed.plain(given)
    elif signed:
        values, offset = signed.fitted(given, has_offset=finds_baseline)
        faults = Faults(offset)
    # A lost reading of the coarse picture stays, since the detail can predict it.
    is_coarse = operator.is_white & operator.is_ordered & (operator.flat == 0)
    names = np.where(np.isnan(values).all(axis=(0, 1)) & ~is_coarse, -1, names)

    def prepared(values: Array, faults: Faults) -> Calibrated:
        distinct, values, sources = _distinct(camera, values, names, signs)
        return Calibrated(distinct, values.reshape(*grid, -1), sources[:count], faults)

    ready = prepared(values, faults)
    proposal = _steadied(camera, operator, values) if finds_baseline else None
    if proposal and signed:
        proposal = _unpaired(signed, given, values, *proposal)
    if proposal:
        steady = prepared(*proposal)
        if stands(Version(steady.camera, steady.values), Version(ready.camera, ready.values)):
            return steady
    return ready


def _steadied(camera: Operator, operator: Operator, values: Array) -> tuple[Array, Faults] | None:
    """Return the (channels, blocks, M) values under steady light, if the light plainly is not.

    A few channels choose the terms for all. Without a matrix, the fit sees only how much each
    pattern reads of a typical picture, so one ``operator`` serves all channels.
    """

    def operator_of(channel: int) -> Operator:
        return camera.channel(channel) if camera.varies and camera.entries else operator

    heard = np.flatnonzero(~np.isnan(values).all(axis=(1, 2))).tolist()
    tried = heard[:: len(heard) // (_MOST_CHANNELS + 1) + 1]
    lights = (find_light(operator_of(channel), values[channel]) for channel in tried)
    terms = max(lights, key=lambda light: light.evidence).terms
    if not any(terms):
        return None
    steady, (offset, drift, wander) = values.astype(np.float64), Faults()
    for channel in heard:
        own, rows = operator_of(channel), values[channel]
        light = find_light(own, rows, [terms])
        steady[channel], offset = light.removed_from(own, rows), offset + light.offset
        if light.is_lamp and terms.degree:
            drift += np.ptp(light.course)
        elif light.course.any():
            wander += np.ma.masked_invalid(rows - steady[channel]).std(axis=-1).mean()
    return steady, Faults(*(float(total / len(values)) for total in (offset, drift, wander)))


def _unpaired(
    signed: Signed, given: Array, found: Array, steady: Array, faults: Faults
) -> tuple[Array, Faults] | None:
    """Return the signed patterns' readings, with their common term fitted under steady light.

    An offset alone is no proposal, since that term has taken it.
    """
    if not faults.drift and not faults.wander:
        return None
    changes = found - steady
    changes -= np.nan_to_num(changes).mean(axis=-1, keepdims=True)
    if not faults.wander:  # a lamp scales the signed part of a reading too
        light = steady[..., signed.is_flat][..., :1]
        changes *= 1 + np.nan_to_num(steady / np.where(light, light, np.nan)).clip(-1, 1)
    found, offset = signed.fitted(given - changes, has_offset=True)
    # The masks let through twice the light of the signed patterns' own.
    return found, Faults(offset, faults.drift / 2, faults.wander)


def _distinct(
    camera: Operator, values: Array, names: Array, signs: Array
) -> tuple[Operator, Array, Array]:
    """Return camera, values and sources without the patterns numbered -1, with twins merged."""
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
