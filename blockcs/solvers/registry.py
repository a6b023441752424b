"""Solvers by name. A solver's module is imported only when it is asked for."""

import itertools
from collections.abc import Iterable, Mapping
from importlib import import_module
from typing import Any, TypeVar

from blockcs.errors import InputError, unknown
from blockcs.options import option_names, replace_options
from blockcs.solvers.protocols import BlockSolver, Solver

AnySolver = TypeVar("AnySolver", bound=Solver)
Solvers = Iterable[str | Solver] | Mapping[str, str | Solver]

_SOLVERS = {
    "image-vamp": "image_vamp.solver:ImageVAMP",
    "sparse-vamp": "sparse_vamp.solver:SparseVAMP",
    "l0-mcc": "adaptive.mcc:L0MCC",
    "mb-l0-mcc": "adaptive.mcc:MiniBatchL0MCC",
    "l1-omp": "greedy.l1_omp:L1OMP",
    "cmp": "greedy.cmp:CMP",
    "gcmp": "greedy.gcmp:GCMP",
    "hiht": "thresholding:HIHT",
    "liht": "thresholding:LIHT",
    "l1-cd": "l1_cd:L1CD",
    "l0-slms": "adaptive.lms:L0SLMS",
    "l0-lms": "adaptive.lms:L0LMS",
    "l0-efwlms": "adaptive.lms:L0EFWLMS",
    "l0-zap": "adaptive.zap:L0ZAP",
    "l1-lad": "l1_lad:L1LAD",
    "omp": "greedy.omp:OMP",
    "bcs-spl": "bcs_spl:BCSSPL",
    "inverse": "least_squares:Inverse",
    "linear": "least_squares:Linear",
    "tv": "total_variation:TotalVariation",
}

PAPER_SOLVERS = ("l1-omp", "cmp", "hiht", "liht", "l1-cd", "l0-slms", "l0-mcc", "mb-l0-mcc")
DEFAULT_IMAGE_SOLVER = "image-vamp"
DEFAULT_SPARSE_SOLVER = "sparse-vamp"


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
            f"{solver!r} is no solver: give a name, or an object with solve(matrix, values) or "
            "solve_image(patterns, values)"
        )
    return solver


def as_block_solver(solver: str | Solver) -> BlockSolver:
    """As `as_solver`, for the plain sparse problem."""
    chosen = as_solver(solver)
    if not isinstance(chosen, BlockSolver):
        raise InputError(
            f"{name_of(chosen)} reconstructs whole images; for a sparse problem choose a block "
            f"solver, such as {DEFAULT_SPARSE_SOLVER}"
        )
    return chosen


def labelled(solvers: Solvers) -> dict[str, Solver]:
    """Solvers by their labels. In a plain list, those that share a name are numbered."""
    if isinstance(solvers, Mapping):
        return {label: as_solver(solver) for label, solver in solvers.items()}
    found: dict[str, Solver] = {}
    for solver in map(as_solver, [solvers] if isinstance(solvers, str) else solvers):
        name = name_of(solver)
        labels = (f"{name} ({n})" if n > 1 else name for n in itertools.count(1))
        found[next(label for label in labels if label not in found)] = solver
    return found


def told_sparsity(solver: AnySolver, sparsity: int | None) -> AnySolver:
    """Give K to a solver that takes it by definition, unless it has one."""
    if "sparsity" in option_names(solver) and getattr(solver, "sparsity", None) is None:
        return replace_options(solver, {"sparsity": sparsity}, name_of(solver))
    return solver


def name_of(solver: Solver) -> str:
    """A solver's registered name, or else that of its class."""
    kind = type(solver)
    path = f"{kind.__module__.removeprefix('blockcs.solvers.')}:{kind.__name__}"
    return next((name for name in _SOLVERS if _SOLVERS[name] == path), kind.__name__)
