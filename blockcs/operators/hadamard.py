"""Hadamard matrices of the orders 1, 12, 20 and 28 times a power of two, with slow rows first."""

from functools import cache

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.bases import axis_functions

_CORES = (1, 12, 20, 28)


def hadamard_order(least: int) -> int:
    """The smallest of those orders that is no less.

    >>> [hadamard_order(least) for least in (3, 9, 41, 61)]
    [4, 12, 48, 64]
    """
    return min(core << (-(-least // core) - 1).bit_length() for core in _CORES)


@cache
def hadamard_matrix(order: int) -> Array:
    """Row ``j m + i`` is row i of the core of order m, each entry times Walsh's function j."""
    odd = order // (order & -order)
    core = _paley(4 * odd) if odd > 1 else np.ones((1, 1))
    run = order // len(core)
    walsh = axis_functions("walsh", run, np.arange(run))
    return np.asarray(np.einsum("ia,jb->jiab", core, walsh).reshape(order, order), np.float32)


def _paley(order: int) -> Array:
    """His first construction for 12 and 20, and his second for 28. The first row is all ones."""
    prime = 13 if order == 28 else order - 1
    index = np.arange(prime)
    legendre = np.where(np.isin(index, index**2 % prime), 1, -1) * (index > 0)
    conference = np.pad(legendre[(index - index[:, None]) % prime], (1, 0), constant_values=1)
    conference[0, 0], identity = 0, np.eye(prime + 1)
    if order == prime + 1:
        conference[1:, 0] = -1
        return np.asarray(conference + identity)
    matrix = np.kron(conference, [[1, 1], [1, -1]]) + np.kron(identity, [[1, -1], [-1, -1]])
    return np.asarray(matrix * matrix[0])
