"""A colour space in which an image's channels can be solved apart.

All channels are measured by the same patterns, so any mix of their values measures that mix of
their pixels. Along the principal axes, one channel holds nearly all the detail.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation

_MOST_BLOCKS = 256


def colour_axes(detail: Array) -> Array | None:
    """The principal axes, as rows, of (blocks, channels, M) values; None for grey."""
    if detail.shape[1] == 1:
        return None
    detail = detail[:: -(-len(detail) // _MOST_BLOCKS)]
    spread = robust_deviation(detail).max(axis=1)[:, None, None]
    is_ordinary = (np.abs(detail) < 3.5 * spread).all(axis=1, keepdims=True)
    samples = np.moveaxis(np.where(is_ordinary, detail, 0), 1, 0).reshape(detail.shape[1], -1)
    return np.linalg.eigh(samples @ samples.T)[1].T[::-1].astype(np.float32, order="C")
