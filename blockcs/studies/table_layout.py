"""Cells arranged for reading: a section for each scenario, a row for each solver."""

import math
import statistics
from collections.abc import Sequence
from typing import NamedTuple

from blockcs.simulation.acquisition import (
    FRAME_KINDS,
    Acquisition,
    count_and_ratio,
    pixels_of,
    settings_of,
)
from blockcs.studies.table import Cell


class Entry(NamedTuple):
    """A figure as it is printed."""

    text: str
    is_best: bool = False


class Section(NamedTuple):
    """One scenario: the PSNR of each image, their mean, and the mean time."""

    title: str
    headings: list[str]
    rows: dict[str, list[Entry]]


def sections(cells: Sequence[Cell]) -> list[Section]:
    """Arrange the cells, of which some may have failed or be missing."""
    images = list(dict.fromkeys(cell.image for cell in cells))
    solvers = list(dict.fromkeys(cell.solver for cell in cells))
    return [
        _section([cell for cell in cells if cell.scenario == scenario], images, solvers)
        for scenario in dict.fromkeys(cell.scenario for cell in cells)
    ]


def scenario_title(scenario: Acquisition) -> str:
    """The noise, the sparsity and the ratio, then whatever else is not the default."""
    usual = (
        Acquisition(patterns=scenario.patterns)
        if scenario.patterns in FRAME_KINDS
        else Acquisition()
    )
    defaults = settings_of(usual) | {"patterns": Acquisition.patterns}
    noise = {"gmm": "GMM", "gaussian": "Gaussian", "poisson": "Poisson", "none": "No"}.get(
        scenario.noise, scenario.noise
    )
    others = [
        name if value is True else f"{name.replace('_', ' ')} {value}"
        for name, value in settings_of(scenario).items()
        if name not in ("noise", "sparsity", "n_measurements", "ratio")
        and value != defaults.get(name)
    ]
    return ", ".join([f"{noise} noise", _sizes(scenario), *others])


def _sizes(scenario: Acquisition) -> str:
    count, ratio = count_and_ratio(scenario)
    if count and scenario.block_size:
        pixels = pixels_of(scenario)
        return f"s={scenario.sparsity or pixels}, M={count} ({count / pixels:.0%})"
    return f"s={scenario.sparsity or 'N'}, " + (f"M={count}" if count else f"M/N={ratio:.0%}")


def _section(cells: list[Cell], images: list[str], solvers: list[str]) -> Section:
    by_place = {(cell.solver, cell.image): cell for cell in cells}
    # Means cover the same images for every solver, or they could not be compared.
    solved = {cell.image for cell in cells if not cell.error}

    def mean(solver: str, figure: str) -> float:
        found = [getattr(by_place.get((solver, image)), figure, math.nan) for image in solved]
        return statistics.fmean(found) if found else math.nan

    columns = []
    for image in images:
        column = [by_place.get((solver, image)) for solver in solvers]
        entries = _marked([cell.psnr if cell else math.nan for cell in column])
        pairs = zip(column, entries, strict=True)
        columns.append([Entry("failed") if cell and cell.error else entry for cell, entry in pairs])
    columns.append(_marked([mean(solver, "psnr") for solver in solvers]))
    columns.append(_marked([mean(solver, "seconds") for solver in solvers], lower_is_better=True))
    rows = {solver: [column[i] for column in columns] for i, solver in enumerate(solvers)}
    return Section(scenario_title(cells[0].scenario), [*images, "mean", "time (s)"], rows)


def _marked(figures: list[float], *, lower_is_better: bool = False) -> list[Entry]:
    known = [round(figure, 2) for figure in figures if not math.isnan(figure)]
    best = (min if lower_is_better else max)(known, default=None)
    return [
        Entry("-") if math.isnan(figure) else Entry(f"{figure:.2f}", round(figure, 2) == best)
        for figure in figures
    ]
