"""Tells the error in the guess of x from the noise, by how the misfit varies with the gain.

A misfit u at gain s has the variance ``t_x s + t_z``. So its excess ``e = u^2 - t_z`` follows::

    e = t_x s + d,  with a variance of 1 / w = 2 (t_x s + t_z)^2

where d is what t_z falls short by. Orthonormal patterns have only one s, which cannot part the two.
So the denoiser's claim about t_x counts as one more observation, of weight k. With sums over the
misfits in angle brackets, weighted least squares gives, at d = 0::

    t_x = (<w s e> + k claim) / (<w s s> + k)                     (1)

and for d, with t_x free to follow, a log-likelihood of this slope and curvature::

    score = <w e> - <w s> t_x                                     (2)
    information = <w> - <w s>^2 / (<w s s> + k)                   (3)
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import SMALLEST_VARIANCE

_CLAIM_ERROR = 0.7  # the claim is believed to within this share
_LEAST_ERROR = 0.01  # t_x over t_z
_LEAST_OF_ROUGH = 0.3


class Evidence(NamedTuple):
    """What each block says of a parameter: the slope and curvature of its log-likelihood."""

    score: Array
    information: Array


def fit_error(
    misfit: Array, gains: Array, claim: Array, noise: Array | float, coverage: Array | float = 1.0
) -> tuple[Array, Evidence]:
    """Return t_x for each block, and the evidence that ``noise``, which is t_z, is too small.

    Gaps leave each misfit only a share of its variance: its ``coverage``.
    """

    def total(terms: Array, factors: Array) -> Array:
        return np.asarray(np.vecdot(terms, factors)[..., None])

    excess = np.square(misfit) - noise * coverage
    floor = np.maximum(_LEAST_ERROR * noise, SMALLEST_VARIANCE)
    # The weights need a t_x before (1) gives one.
    even = 1 / (gains + 1)
    rough = np.maximum(total(excess, even) / (total(coverage * gains, even) + 1e-30), floor)
    floor = np.maximum(floor, _LEAST_OF_ROUGH * rough)

    # Variances are in units of each block's typical u^2, which keeps their squares within range.
    unit = rough + noise
    weights = 0.5 * np.square(unit / (rough * gains + noise))
    powers, counted, missed = (
        (np.ones_like(gains), gains, np.square(gains)),
        weights * coverage,
        weights * excess,
    )
    w, ws, wss = (total(counted, power).astype(np.float64) for power in powers)
    we, wse = (total(missed, power) / unit for power in powers[:2])
    k = np.square(unit / (_CLAIM_ERROR * np.maximum(claim, floor)), dtype=np.float64)

    error = (wse + k * claim / unit) / (wss + k)  # (1)
    score = (we - ws * error) / unit  # (2)
    information = (w - np.square(ws) / (wss + k)) / np.square(unit, dtype=np.float64)  # (3)
    return np.maximum(error * unit, floor).astype(np.float32), Evidence(score, information)


def spare_evidence(evidence: Evidence, spare: Array, count: Array, noise: float) -> Evidence:
    """Add the evidence of the ``count`` mixes of the readings that hold noise alone."""
    energy, count = np.square(spare).sum(axis=-1, keepdims=True), count.clip(0)
    weight = 0.5 / noise**2
    return Evidence(
        evidence.score + weight * (energy - count * noise), evidence.information + weight * count
    )
