"""What an experiment consists of."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

from matplotlib.figure import Figure

from blockcs.options import option_names
from blockcs.solvers.registry import get_solver
from blockcs.studies.experiments.cases import Case, Sweep, expand
from blockcs.studies.experiments.point import Point
from blockcs.studies.experiments.problem import SparseProblem
from blockcs.studies.experiments.runner import COMPARED_SOLVERS

# As in the paper, rivals are tuned on the default problem and then held fixed.
_SETTINGS: dict[str, dict[str, float]] = {
    "l0-mcc": {"regularization": 5e-6},
    "mb-l0-mcc": {"regularization": 1e-4},
    "l0-slms": {"regularization": 6e-4},
    "l1-cd": {"floor": 4},
    "hiht": {"cutoff": 0.73},
}


@dataclass(frozen=True)
class Experiment:
    """A sweep, the solvers that it compares, and how it is drawn."""

    summary: str
    sweep: Sweep | Callable[[str], Sweep]  # a function takes the solver's name
    draw: Callable[[Sequence[Point]], Figure]
    problem: SparseProblem = field(default_factory=SparseProblem)
    solvers: tuple[str, ...] = COMPARED_SOLVERS
    settings: Mapping[str, Mapping[str, Any]] = field(default_factory=lambda: _SETTINGS)
    needs: str | None = None  # an option without which a solver cannot take part

    def takes(self, solver: str) -> bool:
        """Return whether the experiment makes sense for a solver."""
        return self.needs is None or self.needs in option_names(get_solver(solver))

    def cases(self, solvers: Mapping[str, Mapping[str, Any]]) -> list[Case]:
        """Return the cases of the named solvers, whose options overrule the experiment's."""
        cases = []
        for name, options in solvers.items():
            solver = get_solver(name, **{**self.settings.get(name, {}), **options})
            sweep = self.sweep(name) if callable(self.sweep) else self.sweep
            cases += expand(sweep, [solver], self.problem)
        return cases
