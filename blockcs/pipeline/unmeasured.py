"""The error of blocks that have no reading."""

import numpy as np

from blockcs.arrays import Array
from blockcs.measurements import Measurements
from blockcs.operators.blocks import as_block, block_view


def mark_blind_blocks(error_std: Array, planes: Array, measured: Measurements) -> None:
    """Such a block is expected to differ from its filling as the nearest measured blocks do.

    Both arrays are (channels, height, width), and the first is changed in place.
    """
    is_blind = np.asarray(np.isnan(measured.values).all(axis=1)).reshape(measured.grid)
    if not is_blind.any():
        return
    from scipy.ndimage import distance_transform_edt  # slow to import

    pixels, errors = (block_view(a, as_block(measured.block_size)) for a in (planes, error_std))
    unit = float(np.abs(planes).max()) or 1.0  # squares might overflow
    # A channel without any reading is held against its neighbours.
    far = sum(measured.grid)
    distances = distance_transform_edt(is_blind, (far, 1, 1))
    for place in map(tuple, np.argwhere(is_blind)):
        reach = int(np.ceil(distances[place]))
        steps = (reach // far, *2 * (1 if reach >= far else reach,))
        near = tuple(slice(max(at - n, 0), at + n + 1) for at, n in zip(place, steps, strict=True))
        if is_blind[near].all():
            near = near[:1]
        others = pixels[near][~is_blind[near]] / unit
        own = pixels[place] / unit
        errors[place] = unit * np.sqrt(others.var() + np.square(own - others.mean()).mean())
