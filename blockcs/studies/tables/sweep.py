"""Repeats a comparison for each value of camera settings and solver options."""

import dataclasses
import itertools
from collections.abc import Callable, Iterable, Iterator, Mapping
from typing import Any

import numpy as np

from blockcs.errors import InputError
from blockcs.options import option_names
from blockcs.simulation.acquisition import Acquisition
from blockcs.solvers.protocols import Solver
from blockcs.solvers.registry import SolverLike
from blockcs.studies.solver_options import shared_out, with_options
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
        values: Mapping[str, Iterable[Any]],
        solvers: Mapping[str, SolverLike],
        scenarios_at: Callable[[Point], Iterable[Acquisition]],
        options: Mapping[str, Any],
    ) -> None:
        if not isinstance(values, Mapping):
            raise InputError('a sweep maps names to values, as {"outlier_rate": [0, 0.1]} does')
        listed = {name.replace("-", "_"): _listed(name, values[name]) for name in values}
        self.solvers: dict[str, Solver] = {}
        self._places: dict[tuple[str, Acquisition], list[tuple[str, Point]]] = {}
        for combination in itertools.product(*listed.values()):
            point = dict(zip(listed, combination, strict=True))
            camera = {name: point[name] for name in point if name in option_names(Acquisition)}
            swept = {k.removeprefix("solver."): point[k] for k in point if k not in camera}
            scenarios = list(scenarios_at(camera))
            shown = {name: _plain(value) for name, value in point.items()}
            for label, own in shared_out(solvers, {**options, **swept}).items():
                key = ",".join([label, *(f"{k}={_plain(own[k])!r}" for k in own if k in swept)])
                if key not in self.solvers:
                    self.solvers[key] = with_options(solvers[label], own)
                for scenario in scenarios:
                    self._places.setdefault((key, scenario), []).append((label, shown))
        self.scenarios = list(dict.fromkeys(scenario for _, scenario in self._places))
        _check_effect(listed, self.scenarios)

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


def _listed(name: str, values: Iterable[Any]) -> list[Any]:
    listed = list(values) if isinstance(values, Iterable) and not isinstance(values, str) else []
    if not listed:
        raise InputError(f"a sweep of {name} needs a list of values, not {values!r}")
    if len(set(map(_plain, listed))) < len(listed):
        raise InputError(f"two values in the sweep of {name} are or read the same; leave one out")
    return listed


def _plain(value: Any) -> Any:
    """Return a value as a record can hold it: a number, None or text."""
    if isinstance(value, np.generic):
        return value.item()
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
