"""l1-OMP (W.-J. Zeng, H. C. So and X. Jiang, 2016)."""

import numpy as np

from blockcs.arrays import Array
from blockcs.options import options
from blockcs.runtime.jit import kernel
from blockcs.solvers.greedy.pursuit import Pursuit, best_correlated
from blockcs.solvers.greedy.simplex import add_atom, new_tableau
from blockcs.solvers.robust import l1_gain


@options
class L1OMP(Pursuit):
    """Orthogonal matching pursuit in the l1 norm.

    K times, take the atom a with the least ``min_m |r - m a|_1``, and refit by least absolute
    deviations.
    """

    def pursue(self, atoms: Array, values: Array, sparsity: int) -> tuple[Array, Array]:
        return _pursue(atoms, values, sparsity)


@kernel
def _pursue(atoms: Array, values: Array, sparsity: int) -> tuple[Array, Array]:
    support = np.empty(sparsity, np.int64)
    tableau = new_tableau(values, sparsity)
    size = np.int64(0)  # a literal 0 would compile add_atom twice
    while size < sparsity:
        best = best_l1_atom(atoms, tableau.point[: len(values)], support[:size])
        if best < 0 or not add_atom(tableau, int(size), atoms[best]):
            break
        support[size] = best
        size += 1
    return support[:size], -tableau.point[len(values) :][:size]


@kernel
def best_l1_atom(atoms: Array, residual: Array, taken: Array) -> int:
    """The atom that lowers the residual's l1 norm most.

    If no atom lowers it alone, the steepest: it may still do so along with those taken.
    """
    steepest = best_correlated(atoms, np.sign(residual), taken)
    if steepest < 0:
        return -1
    single, scratch = residual.astype(np.float32), np.empty((2, len(residual)))
    is_free = np.ones(len(atoms), np.bool_)
    for atom in taken:
        is_free[atom] = False
    # A good first candidate lets most of the others be ruled out cheaply.
    best, best_gain = steepest, l1_gain(single, atoms[steepest], 0.0, scratch)[1]
    for atom in range(len(atoms)):
        if is_free[atom]:
            gain = l1_gain(single, atoms[atom], best_gain, scratch)[1]
            if gain > best_gain:
                best, best_gain = atom, gain
    return best
