"""Expands a sweep into its cases: each a problem and a solver, with all settings in place."""

import itertools
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from blockcs.errors import InputError, unknown
from blockcs.options import option_names, replace_options
from blockcs.solvers.protocols import BlockSolver
from blockcs.solvers.registry import Solvers, as_block_solver, labelled, told_sparsity
from blockcs.studies.experiments.problem import SparseProblem

Grid = Mapping[str, Iterable[Any]]
Sweep = Grid | Sequence[Grid]

_SOLVER_PREFIX = "solver."


class Case(NamedTuple):
    """One point, before it is run."""

    label: str
    settings: dict[str, Any]
    problem: SparseProblem
    solver: BlockSolver


def expand(sweep: Sweep, solvers: Solvers, problem: SparseProblem) -> list[Case]:
    """Every solver at every setting. A bad name or value is refused before anything runs."""
    chosen = {label: as_block_solver(solver) for label, solver in labelled(solvers).items()}
    offered = dict.fromkeys(name for solver in chosen.values() for name in option_names(solver))
    cases = []
    for settings in _settings(sweep):
        of_problem = {name: settings[name] for name in settings if name in option_names(problem)}
        of_solvers = {
            name.removeprefix(_SOLVER_PREFIX): value
            for name, value in settings.items()
            if name not in of_problem
        }
        for name in of_solvers.keys() - offered:
            raise unknown("parameter", name, [*option_names(problem), *offered])
        posed = replace_options(problem, of_problem, "the problem")
        for label, solver in chosen.items():
            own = {name: of_solvers[name] for name in of_solvers if name in option_names(solver)}
            configured = told_sparsity(replace_options(solver, own, label), posed.sparsity)
            cases.append(Case(label, settings, posed, configured))
    return cases


def _settings(sweep: Sweep) -> Iterator[dict[str, Any]]:
    for grid in [sweep] if isinstance(sweep, Mapping) else sweep:
        if not isinstance(grid, Mapping):
            raise InputError("a sweep maps names to values, as in {'sparsity': [20, 40]}")
        axes = [_axis(name, values) for name, values in grid.items()]
        for values in itertools.product(*axes):
            yield dict(zip(grid, values, strict=True))


def _axis(name: str, values: Any) -> list[Any]:
    """A lone value stands for itself, and NumPy's numbers become Python's."""
    listed = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    axis = [value.item() if isinstance(value, np.generic) else value for value in listed]
    if not axis:
        raise InputError(f"the sweep has no values for {name}")
    return axis
