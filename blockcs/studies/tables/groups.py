"""Sorts cells into sections, rows and ratios, and averages them over images and seeds."""

import dataclasses
import math
import statistics
from collections.abc import Sequence
from functools import cache
from typing import NamedTuple

from blockcs.simulation.acquisition import FRAME_KINDS, Acquisition, count_and_ratio, settings_of
from blockcs.studies.grouping import grouped
from blockcs.studies.tables.cells import Cell

_NOISES = {"gmm": "GMM", "gaussian": "Gaussian", "poisson": "Poisson", "none": "No"}
_OF_A_CAMERA = ("patterns", "block_size", "order")


class Mean(NamedTuple):
    """Over the images, and then over the seeds, of which ``deviation`` is the standard one."""

    value: float = math.nan
    deviation: float | None = None


class Group(NamedTuple):
    """Cells that can be compared: for each row, those at each ratio."""

    title: str
    rows: dict[str, dict[float, list[Cell]]]

    def mean(self, row: str, ratio: float | None, figure: str, image: str | None = None) -> Mean:
        """NaN if the row lacks a cell that another has, since their means would not compare.

        A ratio of None stands for all.
        """

        def solved(row: str) -> dict[tuple[float, int, str], Cell]:
            return {
                (share, cell.scenario.seed, cell.image): cell
                for share, cells in self.rows[row].items()
                for cell in cells
                if not cell.error and ratio in (None, share) and image in (None, cell.image)
            }

        own = solved(row)
        due = {
            place for other in self.rows for place in solved(other) if place[0] in self.rows[row]
        }
        if not own or due - own.keys():
            return Mean()
        seeds = grouped(own.values(), lambda cell: cell.scenario.seed).values()
        # An interrupted run's last seed lacks images.
        means = [
            statistics.fmean(getattr(cell, figure) for cell in cells)
            for cells in seeds
            if len(cells) == max(map(len, seeds))
        ]
        has_spread = len(means) > 1 and all(map(math.isfinite, means))
        return Mean(statistics.fmean(means), statistics.stdev(means) if has_spread else None)


def groups_of(cells: Sequence[Cell]) -> list[Group]:
    """One for each kind of noise and scene. It has a row for each solver and camera."""
    ratio_of, conditions = _ratios(cells), cache(_conditions)
    groups = []
    for own in grouped(cells, lambda cell: conditions(cell.scenario)).values():
        scenarios = list(dict.fromkeys(cell.scenario for cell in own))
        cameras = _cameras(scenarios, ratio_of)
        rows = grouped(own, lambda c, named=cameras: c.solver + named[c.scenario])  # type: ignore[misc]
        by_ratio = {row: grouped(rows[row], lambda c: ratio_of[c.scenario]) for row in rows}
        groups.append(Group(_title(scenarios), by_ratio))
    return groups


def percent(ratio: float) -> str:
    """As a heading."""
    return f"{100 * ratio:g}%" if ratio > 0 else f"M={-ratio:.0f}"


def _ratios(cells: Sequence[Cell]) -> dict[Acquisition, float]:
    """Rounded as far as keeps one camera's apart, so that 109 of 1089 goes with 10%."""
    exact = {}
    for cell in cells:
        count, ratio = count_and_ratio(cell.scenario)
        if ratio is None:  # the frame's size is not known, so the count stands in
            ratio = -float(count or 0)
        exact[cell.scenario] = ratio
    for digits in range(2, 9):
        rounded = {scenario: round(ratio, digits) for scenario, ratio in exact.items()}
        places = [{(_camera(s), r[s]) for s in exact} for r in (exact, rounded)]
        is_near = all(abs(rounded[s] - exact[s]) <= abs(exact[s]) / 10 for s in exact)
        if is_near and len(places[0]) == len(places[1]):
            break
    return rounded


def _camera(scenario: Acquisition) -> tuple[object, ...]:
    settings = settings_of(scenario)
    return tuple(settings.get(name) for name in _OF_A_CAMERA)


def _conditions(scenario: Acquisition) -> tuple[object, ...]:
    apart = (*_OF_A_CAMERA, "seed", "ratio", "n_measurements")
    return tuple(item for item in settings_of(scenario).items() if item[0] not in apart)


def _cameras(
    scenarios: list[Acquisition], ratio_of: dict[Acquisition, float]
) -> dict[Acquisition, str]:
    """What follows the solver's name in each one's row: no more than tells the rows apart."""
    unseeded = {scenario: dataclasses.replace(scenario, seed=0) for scenario in scenarios}
    distinct = list(dict.fromkeys(unseeded.values()))

    def labels(depth: int) -> dict[Acquisition, str]:
        words = {}
        for camera in distinct:
            kind, block, order = _camera(camera)
            name = getattr(camera.patterns, "name", kind) if depth > 2 else kind
            extras = [f"block {block}", *[str(order)] * bool(order)] if depth == 2 else []
            number = [f"no. {distinct.index(camera) + 1}"] * (depth > 3)
            words[camera] = ", ".join(["", str(name), *extras, *number]) if depth else ""
        return {scenario: words[unseeded[scenario]] for scenario in scenarios}

    for depth in range(len({_camera(camera)[0] for camera in distinct}) > 1, 5):
        found = labels(depth)
        if len({(found[s], ratio_of[s]) for s in scenarios}) == len(distinct):
            break
    return found


def _title(scenarios: list[Acquisition]) -> str:
    """The noise, the sparsity and the ratio, then whatever else all share that is no default."""
    first, others = scenarios[0], [settings_of(scenario) for scenario in scenarios]
    usual = Acquisition(patterns=first.patterns) if first.patterns in FRAME_KINDS else Acquisition()
    defaults = settings_of(usual) | {"patterns": Acquisition.patterns}
    words = [f"{_NOISES.get(first.noise, first.noise)} noise"]
    words += [f"s={first.sparsity}"] * bool(first.sparsity)
    if len(sizes := set(map(count_and_ratio, scenarios))) == 1:
        count, ratio = sizes.pop()
        words.append(
            f"M={count}" + f" ({ratio or 0:.0%})" * bool(ratio) if count else f"M/N={ratio:.0%}"
        )
    for name, value in others[0].items():
        is_shared = all(other.get(name) == value for other in others)
        is_said = name in ("noise", "sparsity", "n_measurements", "ratio")
        if is_shared and not is_said and value != defaults.get(name):
            value = f"{value:g}" if isinstance(value, float) else value
            words.append(name if value is True else f"{name.replace('_', ' ')} {value}")
    if (seeds := len({scenario.seed for scenario in scenarios})) > 1:
        words.append(f"{seeds} seeds")
    return ", ".join(words)
