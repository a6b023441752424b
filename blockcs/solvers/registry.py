"""Solvers by name. A solver's module is imported only when it is asked for."""

from importlib import import_module
from typing import Any

from blockcs.errors import InputError, unknown
from blockcs.options import replace_options
from blockcs.solvers.protocols import Solver

_SOLVERS = {
    "l0-mcc": "adaptive.mcc:L0MCC",
    "mb-l0-mcc": "adaptive.mcc:MiniBatchL0MCC",
}

DEFAULT_IMAGE_SOLVER = "mb-l0-mcc"
DEFAULT_SPARSE_SOLVER = "mb-l0-mcc"


def solver_names() -> list[str]:
    """The names of the built-in solvers."""
    return list(_SOLVERS)


def get_solver(name: str, /, **options: Any) -> Solver:
    """A built-in solver, with any options changed from their defaults.

    Examples
    --------
    >>> get_solver("mb-l0-mcc", batch_size=20).batch_size
    20
    """
    if name not in _SOLVERS:
        raise unknown("solver", name, _SOLVERS)
    module, class_name = _SOLVERS[name].split(":")
    solver: Solver = getattr(import_module(f"blockcs.solvers.{module}"), class_name)()
    return replace_options(solver, options, name)


def as_solver(solver: str | Solver) -> Solver:
    """Accept a name, or any object that follows a solver protocol."""
    if isinstance(solver, str):
        return get_solver(solver)
    if isinstance(solver, type):
        raise InputError(f"pass an instance of the solver, {solver.__name__}(), not its class")
    if not isinstance(solver, Solver):
        raise InputError(
            f"{solver!r} is no solver: give a name, or an object with solve(matrix, values)"
        )
    return solver


def name_of(solver: Solver) -> str:
    """A solver's registered name, or else that of its class."""
    kind = type(solver)
    path = f"{kind.__module__.removeprefix('blockcs.solvers.')}:{kind.__name__}"
    return next((name for name in _SOLVERS if _SOLVERS[name] == path), kind.__name__)
