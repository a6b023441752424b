"""Repeats a comparison for each value of camera settings and solver options."""

import dataclasses
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

from blockcs.errors import InputError
from blockcs.simulation.acquisition import Acquisition
from blockcs.solvers.protocols import Solver
from blockcs.solvers.registry import SolverLike
from blockcs.studies.grids import Grid, combinations
from blockcs.studies.solver_options import shared_out, split_settings, with_options
from blockcs.studies.tables.cells import Cell

Point = dict[str, Any]

_NOISES_WITH = {
    "noise_level": ("gmm", "gaussian"),
    "outlier_rate": ("gmm",),
    "outlier_variance": ("gmm",),
    "alpha": ("alpha-stable",),
    "gamma": ("alpha-stable",),
}


class Sweep:
    """The distinct ``solvers`` and ``scenarios`` that all combinations of ``values`` need.

    ``scenarios_at`` makes the scenarios that have some camera settings. ``options`` go to the
    solvers throughout.
    """

    def __init__(
        self,
        values: Grid,
        solvers: Mapping[str, SolverLike],
        scenarios_at: Callable[[Point], Iterable[Acquisition]],
        options: Mapping[str, Any],
    ) -> None:
        points = combinations(values)
        _check_distinct(points)
        self.solvers: dict[str, Solver] = {}
        self._places: dict[tuple[str, Acquisition], list[tuple[str, Point]]] = {}
        for point in points:
            camera, swept = split_settings(point, Acquisition)
            scenarios = list(scenarios_at(camera))
            shown = {name: _plain(value) for name, value in point.items()}
            for label, own in shared_out(solvers, {**options, **swept}).items():
                key = ",".join([label, *(f"{k}={_plain(own[k])!r}" for k in own if k in swept)])
                if key not in self.solvers:
                    self.solvers[key] = with_options(solvers[label], own)
                for scenario in scenarios:
                    self._places.setdefault((key, scenario), []).append((label, shown))
        self.scenarios = list(dict.fromkeys(scenario for _, scenario in self._places))
        _check_effect(points[0], self.scenarios)

    def __len__(self) -> int:
        """Return the number of cells that each image gets."""
        return sum(map(len, self._places.values()))

    def placed(self, cells: Iterable[Cell]) -> Iterator[Cell]:
        """Yield each solved cell at every point that it stands for.

        So a solver that lacks a swept option is run once, and is the same in every column.
        """
        for cell in cells:
            for label, point in self._places[cell.solver, cell.scenario]:
                yield dataclasses.replace(cell, solver=label, swept=point)


def _check_distinct(points: list[Point]) -> None:
    """Refuse a sweep in which two columns would have the same heading."""
    if len({tuple(map(_plain, point.values())) for point in points}) < len(points):
        raise InputError(
            f"two values in the sweep of {' or '.join(points[0])} are or read the same; "
            "leave one out"
        )


def _plain(value: Any) -> Any:
    """Return a value as a record can hold it: a number, None or text."""
    if value is None or isinstance(value, int | float | str):
        return value
    return getattr(value, "__name__", None) or getattr(value, "name", None) or str(value)


def _check_effect(names: Iterable[str], scenarios: list[Acquisition]) -> None:
    """Refuse to sweep a setting of a noise that no scenario has, since all columns would agree."""
    for name in _NOISES_WITH.keys() & set(names):
        if not any(scenario.noise in _NOISES_WITH[name] for scenario in scenarios):
            raise InputError(
                f"{name} has no effect on this noise; give --noise {_NOISES_WITH[name][0]}, or "
                f"sweep solver.{name} if a solver's option is meant"
            )
