"""Blocks that have no reading: what stands in for them, and their error."""

from functools import cache

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.measurements import Measurements
from blockcs.operators.base import Operator, mean_pixels
from blockcs.operators.blocks import as_block, block_view, nearest_blocks


def with_blind_blocks_filled(camera: Operator, values: Array, *, by_solver: bool) -> Array:
    """Return values in which each block without a reading is flat, and as bright as the nearest.

    If the solver fills such blocks in, the values stay as they are. A note tells of either.
    """
    is_blind = np.asarray(np.isnan(values).all(axis=-1))
    # Channels with patterns of their own each start from their own readings.
    by_solver &= not (camera.varies and is_blind.all(axis=(1, 2)).any())
    if is_blind.any():
        fate = "filled in from their neighbours" if by_solver else "left flat"
        parts = "bands" if len(values) == is_blind.size > 3 else "blocks"
        note(f"{is_blind.sum()} of the {is_blind.size} {parts} have no reading, and are {fate}")
    if by_solver or not is_blind.any():
        return values
    nearest = nearest_blocks(is_blind)
    flat, values = cache(lambda channel: camera.channel(channel).flat), values.copy()
    for block in map(tuple, np.argwhere(is_blind)):
        source = tuple(nearest[:, *block])
        values[block] = mean_pixels(values[source], flat(source[0])) * flat(block[0])
    return values


def mark_blind_blocks(error_std: Array, planes: Array, measured: Measurements) -> None:
    """Set the error of each block without a reading, by how the nearest blocks differ from it.

    Both arrays are (channels, height, width), and the first is changed in place.
    """
    is_blind = np.asarray(np.isnan(measured.values).all(axis=1)).reshape(measured.grid)
    if not is_blind.any():
        return
    pixels, errors = (block_view(a, as_block(measured.block_size)) for a in (planes, error_std))
    unit, nearest = float(np.abs(planes).max()) or 1.0, nearest_blocks(is_blind)  # no overflow
    for place in map(tuple, np.argwhere(is_blind)):
        channels, *steps = np.abs(nearest[:, *place] - place).tolist()
        reach = (channels, *2 * [max(*steps, 1)])
        near = tuple(slice(max(at - n, 0), at + n + 1) for at, n in zip(place, reach, strict=True))
        others, own = pixels[near][~is_blind[near]] / unit, pixels[place] / unit
        errors[place] = unit * np.sqrt(others.var() + np.square(own - others.mean()).mean())
