"""The base of the solvers that must be told how many coefficients to keep."""

from abc import abstractmethod
from collections.abc import Callable
from typing import ClassVar

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.options import option, options
from blockcs.solvers.protocols import Solution
from blockcs.solvers.scaling import ScaledMatrix, ScaledSolver


@options
class KSparseSolver(ScaledSolver):
    """A solver whose answer has at most K nonzero coefficients."""

    removes_mean: ClassVar[bool] = False  # the mean is one of the K

    sparsity: int | None = option(
        None,
        "K, the number of coefficients to keep: the sparsity that an image was measured with, "
        "or else a tenth of the measurements (half, for an image on ordered or blurred patterns).",
        at_least=1,
    )

    @abstractmethod
    def prepare_sparse(self, matrix: Array, sparsity: int) -> Callable[[Array], Solution]:
        """As `prepare_scaled`, with K settled."""

    def prepare_scaled(self, matrix: ScaledMatrix) -> Callable[[Array], Solution]:
        count, length = matrix.columns.shape
        sparsity = self.sparsity or max(1, round(count / 10))
        if sparsity > count:
            raise InputError(
                f"{count} measurements cannot settle {sparsity} coefficients; lower the sparsity"
            )
        return self.prepare_sparse(matrix.columns, min(sparsity + matrix.has_offset, count, length))
