"""Makes block solvers of users' functions and regressors, and lends them the package's scaling."""

import copy
import inspect
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial, wraps
from typing import Any, Protocol

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.solvers.protocols import BatchSolver, BlockSolver, Solution, check_answer

FORMS = (
    "a function of (matrix, values), a scikit-learn regressor, or a class or object with a method "
    "solve(matrix, values)"
)


class Estimator(Protocol):
    """A regressor in the style of scikit-learn."""

    def fit(self, matrix: Array, row: Array, /) -> Any:
        """Fit one row of values, and leave the answer in ``coef_``."""


@dataclass(frozen=True)
class Function:
    """A solver that calls a function of the matrix and the values."""

    inner: Callable[[Array, Array], Array | Solution]

    def solve(self, matrix: Array, values: Array) -> Array | Solution:
        return self.inner(matrix, values)


@dataclass(frozen=True)
class Regressor:
    """A solver that fits a copy of a linear regressor to each row of values."""

    inner: Any

    def solve(self, matrix: Array, values: Array) -> Array:
        return np.array([self._fitted(matrix, row) for row in values])

    def _fitted(self, matrix: Array, row: Array) -> Array:
        model = copy.deepcopy(self.inner)
        # An intercept would take the block's mean from the coefficients.
        for name in model.get_params() if hasattr(model, "get_params") else ():
            if name.endswith("fit_intercept"):
                model.set_params(**{name: False})
        model.fit(matrix.copy(), row)
        linear = getattr(model, "estimator_", model)
        if not hasattr(linear, "coef_"):
            raise InputError(f"{own_name(self)} has no coef_; use a linear regressor such as Lasso")
        return np.ravel(linear.coef_)


@dataclass(frozen=True)
class Scaled:
    """A solver that runs another on the scaled problem."""

    inner: BlockSolver

    def solve(self, matrix: Array, values: Array) -> Solution:
        return _on_scaled(self.inner.solve, own_name(self), matrix, values)


def adapted(thing: Any) -> BlockSolver | None:
    """Return an object, a regressor or a function as a block solver, or None if it is none."""
    if isinstance(thing, BlockSolver):
        return thing
    if hasattr(thing, "fit"):
        return Regressor(thing)
    try:
        inspect.signature(thing).bind_partial("matrix", "values")
    except (TypeError, ValueError):
        return None
    return Function(thing)


def own_name(thing: Any) -> str:
    """Return the name of the user's function or class behind a solver."""
    while isinstance(thing, Function | Regressor | Scaled | partial):
        thing = thing.func if isinstance(thing, partial) else thing.inner
    return str(getattr(thing, "__name__", type(thing).__name__))


def scaled(solver: Any) -> Any:
    """Give your own solver the scaling and the removal of the mean that the built-in ones have.

    It then gets a matrix with unit columns, and rows of values of about unit norm without their
    outliers, both in single precision. Its answer is taken back to the original units.

    Parameters
    ----------
    solver : class, object, function or scikit-learn regressor
        A class or a function keeps its name and options, so ``@scaled`` works as a decorator.

    Examples
    --------
    >>> @scaled
    ... def least_squares(matrix, values):
    ...     return values @ np.linalg.pinv(matrix).T
    >>> least_squares(1000 * np.eye(2), np.array([[3.0, 4.0]])).coefficients.round(4)
    array([[0.003, 0.004]])
    """
    if inspect.isfunction(solver):
        return _scaled_function(solver)
    if isinstance(solver, type):
        if issubclass(solver, BlockSolver) or hasattr(solver, "fit"):
            return _scaled_class(solver)
    elif (inner := adapted(solver)) is not None:
        return Scaled(inner)
    raise InputError(f"{own_name(solver)} cannot be scaled; give {FORMS}")


def _scaled_function(function: Callable[..., Any]) -> Callable[..., Solution]:
    @wraps(function)
    def solve(matrix: Array, values: Array, **options: Any) -> Solution:
        return _on_scaled(partial(function, **options), function.__name__, matrix, values)

    return solve


def _scaled_class(kind: Any) -> type:
    """Return a subclass under the same name, so that the class itself stays as it was."""

    def solve(self: Any, matrix: Array, values: Array) -> Solution:
        plain = partial(kind.solve, self) if hasattr(kind, "solve") else Regressor(self).solve
        return _on_scaled(plain, kind.__name__, matrix, values)

    names = {name: getattr(kind, name) for name in ("__module__", "__qualname__", "__doc__")}
    return type(kind.__name__, (kind,), {**names, "solve": solve})


def _on_scaled(solve: Callable[..., Any], name: str, matrix: Array, values: Array) -> Solution:
    from blockcs.solvers.scaling import ScaledMatrix, solve_scaled  # it loads numba

    unit = ScaledMatrix.of(matrix)
    checked = partial(checked_solution, partial(call_own, solve, unit.columns), name)
    return solve_scaled(unit, partial(checked, unit.columns.shape[1]), values)


def call_own(solve: Callable[..., Any], matrix: Array, values: Array) -> Any:
    """Call a user's solver with both arrays in one precision."""
    precision = np.result_type(matrix, values)
    return solve(matrix.astype(precision, copy=False), values.astype(precision, copy=False))


def checked_solution(solve: BatchSolver, name: str, length: int, values: Array) -> Solution:
    """Solve a batch, and refuse an answer that has the wrong shape or is not finite."""
    answer = solve(values)
    solution = answer if isinstance(answer, Solution) else Solution(np.asarray(answer))
    check_answer(solution.coefficients, (len(values), length), name)
    return solution
