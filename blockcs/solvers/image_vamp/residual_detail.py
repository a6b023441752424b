"""Puts back the faint patterns that a denoiser takes out of a noisy scan.

A lattice far under the noise is invisible in any one patch. Over the whole frame it still stands
out of the spectrum of the residual, which would be flat if only noise were left.
"""

import math

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.operators.blocks import dct_of_tiles, idct_of_tiles
from blockcs.solvers.image_vamp.draft import Draft

_WINDOW = 7  # frequencies a side, whose energies are averaged
_CHANCE = 1 + 3 * math.sqrt(2) / _WINDOW  # three deviations of that average, over its mean
_REACH = 15  # pixels a side, over which the readings are counted


def with_residual_detail(draft: Draft) -> Draft:
    """Add to a scan's picture an empirical Wiener filter of what it misses of the readings."""
    problem, blocks = draft.step.problem, draft.blocks
    if (operator := problem.operator).points is None:
        return draft
    misses = (problem.values - operator.forward(blocks)) * problem.taken
    residual, mask = (
        operator.adjoint(a.astype(np.float32)).reshape(-1, *operator.block)
        for a in (misses, problem.taken)
    )
    spectrum = dct_of_tiles(residual)
    energies = np.square(spectrum)
    floor = _CHANCE * energies.mean(axis=(1, 2), keepdims=True)
    gains = (1 - floor / (_local_mean(energies, _WINDOW) + 1e-30)).clip(0)
    # The share of the pixels that were read, where any were.
    density = np.mean(_local_mean(mask, _REACH), where=mask > 0)
    detail = idct_of_tiles(gains * spectrum) / density
    return draft._replace(blocks=blocks + detail.reshape(blocks.shape))


def _local_mean(tiles: Array, side: int) -> Array:
    sums, counts = (
        running_sum(running_sum(a, side, 1), side, 2) for a in (tiles, np.ones_like(tiles[:1]))
    )
    return np.asarray(sums / counts)
