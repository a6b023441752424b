"""What a solver takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import KW_ONLY, dataclass
from typing import Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.options import Checked, options


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to y = Phi x + v. Arrays have one row for each problem, if there are several.

    Attributes
    ----------
    coefficients : (N,) or (problems, N) array
        The estimate of x.
    iterates : (records, N) or (problems, records, N) array, optional
        The estimate after 0, 1, 2... times ``record_every`` steps, from a solver with that option.
    """

    coefficients: Array
    _: KW_ONLY
    iterates: Array | None = None

    def learning_curve(self, truth: ArrayLike) -> Array:
        """The squared distance of each recorded iterate from the true x."""
        if self.iterates is None:
            raise InputError("no iterates were recorded; set the solver's record_every option")
        return np.asarray(np.square(self.iterates - np.expand_dims(truth, -2)).sum(axis=-1))


@runtime_checkable
class BlockSolver(Protocol):
    """Solves each block on its own. It may be called from several threads at once."""

    def solve(self, matrix: Array, values: Array) -> Array | Solution:
        """Estimate (problems, N) coefficients from an (M, N) matrix and (problems, M) values."""


Solver = BlockSolver
BatchSolver = Callable[[Array], Array | Solution]


@options
class PreparedSolver(Checked, ABC):
    """A block solver whose work on the matrix is done once, however many batches follow."""

    @abstractmethod
    def prepare(self, matrix: Array) -> Callable[[Array], Solution]:
        """Return a picklable function from a batch of values to its solution."""

    def solve(self, matrix: Array, values: Array) -> Solution:
        """Solve one batch; see `BlockSolver`."""
        return self.prepare(matrix)(values)
