"""l0-MCC and MB-l0-MCC.

Y. He, F. Wang, S. Wang, J. Cao and B. Chen, "Maximum Correntropy Adaptive Filtering Approach for
Robust Compressive Sensing Reconstruction", sections III and V.
"""

from functools import partial
from typing import ClassVar, Literal, get_args

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note, unknown
from blockcs.options import option, options
from blockcs.runtime.own_code import named_object
from blockcs.solvers.adaptive.bounds import step_bound_gaussian_noise, step_bound_rademacher
from blockcs.solvers.adaptive.filter import AdaptiveFilter
from blockcs.solvers.adaptive.kernels import CORRENTROPY
from blockcs.solvers.adaptive.loop import Loop
from blockcs.solvers.adaptive.rows import RowOrder
from blockcs.solvers.adaptive.schedule import Given
from blockcs.solvers.adaptive.weights import NAMED, Weight, WeightName, generalized, tabulated


@options
class CorrentropyFilter(AdaptiveFilter):
    """A filter that weighs each error by a Gaussian kernel, which narrows as it runs.

    ``sigma(i) = sigma_max exp(-theta i / C) + sigma_min``
    """

    loss: ClassVar[int] = CORRENTROPY
    published_step_size: ClassVar[float] = 0.2

    kernel: WeightName | Weight = option(
        "gaussian",
        "The weight of an error: gaussian as in the paper, cauchy, huber, tukey, generalized "
        "(correntropy), or your own function of an array of e / sigma, as FILE.py:FUNCTION.",
    )
    kernel_shape: float | None = option(
        None, "alpha of the generalized kernel, 1.5 by default; 2 is the Gaussian.", above=0
    )
    kernel_floor: float | None = option(None, "sigma_min in the paper.", above=0)
    kernel_start: float | None = option(
        None, "sigma_max in the paper; 0 gives a kernel of constant width.", at_least=0
    )
    kernel_decay: float = option(20.0, "theta in the paper.", at_least=0)

    def __post_init__(self) -> None:
        if isinstance(self.kernel, str) and ":" in self.kernel:
            object.__setattr__(self, "kernel", named_object(self.kernel))
        elif isinstance(self.kernel, str) and self.kernel not in get_args(WeightName):
            raise unknown("kernel", self.kernel, [*get_args(WeightName), "FILE.py:FUNCTION"])
        super().__post_init__()
        if self.kernel_shape is not None and self.kernel != "generalized":
            raise InputError("kernel_shape is for the generalized kernel; add kernel=generalized")
        self._given()  # A faulty kernel is refused before any work is done.

    def _given(self) -> Given:
        given = super()._given()
        if self.kernel == "generalized":
            weight = partial(generalized, shape=self.kernel_shape or 1.5)
            given = given._replace(table=tabulated(weight))
        elif self.kernel != "gaussian":
            own = NAMED[self.kernel] if isinstance(self.kernel, str) else self.kernel
            given = given._replace(table=tabulated(own))
        return given._replace(
            kernel_start=self.kernel_start,
            kernel_floor=self.kernel_floor,
            kernel_decay=self.kernel_decay,
        )


@options
class L0MCC(CorrentropyFilter):
    """Maximum correntropy with a zero attractor, one row a step (the paper's Algorithm 1).

    With ``e = y_k - phi_k' w`` for the rows k in turn::

        w <- w + mu exp(-e^2 / 2 sigma^2) e phi_k + mu lambda z(w)
    """

    def _loop(self, matrix: Array) -> Loop:
        self._check_step_size(matrix)
        return super()._loop(matrix)

    def _check_step_size(self, matrix: Array) -> None:
        sizes = np.abs(matrix)
        variance = float(np.square(sizes, dtype=np.float64).mean())
        if self.step_size is None or variance == 0:
            return
        is_rademacher = sizes.min() > 0.999 * sizes.max()
        bound_of = step_bound_rademacher if is_rademacher else step_bound_gaussian_noise
        bound = bound_of(matrix.shape[1], variance)
        if self.step_size > bound:
            note(
                f"step_size {self.step_size:g} is above {bound:.3g}, the bound under which l0-mcc "
                "is sure to converge on this matrix; lower it, or leave it out"
            )


@options
class MiniBatchL0MCC(CorrentropyFilter):
    """l0-MCC on a batch of rows a step (the paper's Algorithm 2).

    With ``e = d - X w`` for S rows X and their values d, and ``G = diag exp(-e^2 / 2 sigma^2)``::

        w <- w + mu X' G e + mu lambda z(w)
    """

    published_iterations: ClassVar[int] = 10_000

    batch_size: int | None = option(None, "S in the paper; a tenth of the rows.", at_least=1)
    sampling: Literal["random", "window"] = option(
        "random", "random rows, or window for the S latest (the paper's MCC-APA)."
    )
    seed: int = option(0, "The seed of the random rows.", at_least=0)

    def row_order(self, count: int) -> RowOrder:
        size = self.batch_size or max(1, round(count / 10))
        if size > count:
            raise InputError(f"batch_size must be at most the {count} measurements, not {size}")
        return RowOrder(count, size, seed=self.seed if self.sampling == "random" else None)
