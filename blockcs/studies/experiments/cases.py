"""Expands a sweep into its cases: each a problem and a solver, with all settings in place."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from blockcs.errors import unknown
from blockcs.options import option_names, replace_options
from blockcs.solvers.protocols import BlockSolver
from blockcs.solvers.registry import Solvers, as_block_solver, labelled, told_sparsity
from blockcs.studies.experiments.problem import SparseProblem
from blockcs.studies.grids import Grid, combinations
from blockcs.studies.solver_options import shared_out, split_settings

Sweep = Grid | Sequence[Grid]


class Case(NamedTuple):
    """A solver and a problem at one setting of a sweep, before they are run."""

    label: str
    settings: dict[str, Any]
    problem: SparseProblem
    solver: BlockSolver


def expand(sweep: Sweep, solvers: Solvers, problem: SparseProblem) -> list[Case]:
    """Return every solver at every setting, so that a bad name or value is refused early."""
    chosen = {label: as_block_solver(solver) for label, solver in labelled(solvers).items()}
    offered = dict.fromkeys(name for solver in chosen.values() for name in option_names(solver))
    known = [*option_names(problem), *offered, *(f"solver.{name}" for name in offered)]
    grids = sweep if isinstance(sweep, Sequence) else [sweep]
    cases = []
    for settings in (settings for grid in grids for settings in combinations(grid)):
        for name in settings.keys() - known:
            raise unknown("parameter", name, [*option_names(problem), *offered])
        of_problem, of_solvers = split_settings(settings, problem)
        posed = replace_options(problem, of_problem, "the problem")
        for label, own in shared_out(chosen, of_solvers).items():
            solver = told_sparsity(replace_options(chosen[label], own, label), posed.sparsity)
            cases.append(Case(label, settings, posed, solver))
    return cases
