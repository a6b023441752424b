"""Multiscale readings come in groups, and each group sees one coefficient of every cell.

A thin line has only a few such coefficients. So some groups read nothing and others read it loudly,
and the median of them all is no scale for the loud ones.
"""

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.base import Operator


def pattern_groups(operator: Operator) -> Array:
    """Label the patterns, so that those which agree on the first cell up to a sign are alike."""
    cell = operator.adjoint(operator.forward(np.eye(1, operator.pixels)) * operator.is_ordered)
    probe = (cell > cell.max() / 2) * np.random.default_rng(0).standard_normal(operator.pixels)
    sizes = np.abs(operator.forward(probe)[0])
    return np.unique(np.round(sizes / sizes.max(), 5), return_inverse=True)[1]


def group_levels(squares: Array, groups: Array) -> Array:
    """Return the upper quartile of each reading's group, which is never its largest entry."""
    levels = np.zeros_like(squares)
    for group in np.flatnonzero(np.bincount(groups) > 1):
        members = groups == group
        levels[..., members] = np.quantile(
            squares[..., members], 0.75, axis=-1, method="lower", keepdims=True
        )
    return levels
