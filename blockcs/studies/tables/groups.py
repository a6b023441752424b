"""Sorts cells into sections, rows and levels, and averages them over images and seeds."""

import dataclasses
import math
import statistics
from collections.abc import Sequence
from functools import cache
from typing import Any, NamedTuple

from blockcs.simulation.acquisition import FRAME_KINDS, Acquisition, count_and_ratio, settings_of
from blockcs.studies.grouping import grouped
from blockcs.studies.tables.axis import OF_A_CAMERA, SIZES, Axis, camera_of
from blockcs.studies.tables.cells import Cell

_NOISES = {"gmm": "GMM", "gaussian": "Gaussian", "poisson": "Poisson", "none": "No"}
_EXACT = 100  # Above so many dB, a PSNR measures only the rounding of numbers.


class Mean(NamedTuple):
    """A mean over the images and then the seeds, with its standard deviation over the seeds."""

    value: float = math.nan
    deviation: float | None = None


class Group(NamedTuple):
    """Cells that can be compared, by row and level, and the images that their means are over."""

    title: str
    rows: dict[str, dict[Any, list[Cell]]]
    images: set[str]

    def seeds(self, level: Any, images: set[str]) -> set[int]:
        """Return the seeds with which every row at this level was run on all these images."""
        whole = [
            {
                seed
                for seed, cells in grouped(row[level], lambda cell: cell.scenario.seed).items()
                if images <= {cell.image for cell in cells}
            }
            for row in self.rows.values()
            if level in row
        ]
        return set.intersection(*whole) if whole else set()

    def mean(self, row: str, level: Any, figure: str, image: str | None = None) -> Mean:
        """Return the mean of a figure over `seeds`. It is NaN if one of its cells has failed."""
        images = self.images if image is None else {image}
        seeds = self.seeds(level, self.images) or self.seeds(level, images)
        own = (cell for cell in self.rows[row].get(level, []) if cell.image in images)
        means = [
            statistics.fmean(getattr(cell, figure) for cell in cells)
            for seed, cells in grouped(own, lambda cell: cell.scenario.seed).items()
            if seed in seeds
        ]
        if not means:
            return Mean()
        has_spread = len(means) > 1 and all(map(math.isfinite, means))
        return Mean(statistics.fmean(means), statistics.stdev(means) if has_spread else None)


def groups_of(cells: Sequence[Cell], axis: Axis) -> list[Group]:
    """Return a group for each kind of noise and scene, with a row for each solver and camera."""
    solved, exact = {cell.image for cell in cells if not cell.error}, _exact_images(cells, axis)
    conditions, groups = cache(lambda scenario: _conditions(scenario, axis)), []
    for own in grouped(cells, lambda c: (conditions(c.scenario), _others(c, axis))).values():
        cameras = _cameras(own, axis)
        rows = grouped(own, lambda c, named=cameras: c.solver + named[c.scenario])  # type: ignore[misc]
        group = Group("", {row: grouped(rows[row], axis.level) for row in rows}, solved - exact)
        words = _settings_in_words(own, axis)
        counts = {len(group.seeds(level, group.images)) for level in grouped(own, axis.level)} - {0}
        if max(counts, default=1) > 1:
            words.append(" to ".join(map(str, sorted({min(counts), max(counts)}))) + " seeds")
        if exact:
            words.append(f"means without {', '.join(sorted(exact))} (recovered exactly)")
        groups.append(group._replace(title=", ".join(words)))
    return groups


def _exact_images(cells: Sequence[Cell], axis: Axis) -> set[str]:
    """Return the images, such as blank ones, whose PSNR would outweigh all others in a mean.

    A solver recovers them exactly where no solver does so for some other image.
    """
    solved, found = [cell for cell in cells if not cell.error], set()
    for alike in grouped(solved, lambda cell: (cell.scenario, axis.level(cell))).values():
        for least in (_EXACT, math.inf):
            if (exact := {c.image for c in alike if c.psnr >= least}) < {c.image for c in alike}:
                found |= exact
    return found if found < {cell.image for cell in solved} else set()


def _conditions(scenario: Acquisition, axis: Axis) -> tuple[object, ...]:
    apart = (*OF_A_CAMERA, "seed", axis.name, *(SIZES if axis.name in SIZES else ()))
    return tuple(item for item in settings_of(scenario).items() if item[0] not in apart)


def _others(cell: Cell, axis: Axis) -> tuple[tuple[str, Any], ...]:
    """Return a cell's swept settings that are not on the axis."""
    return tuple(item for item in cell.swept.items() if item[0] != axis.name)


def _cameras(cells: list[Cell], axis: Axis) -> dict[Acquisition, str]:
    """Return what follows the solver's name in each scenario's row, to tell the rows apart."""
    places = dict.fromkeys((cell.scenario, axis.level(cell)) for cell in cells)
    unseeded = {scenario: dataclasses.replace(scenario, seed=0) for scenario, _ in places}
    distinct = list(dict.fromkeys(unseeded.values()))

    def labels(depth: int) -> dict[Acquisition, str]:
        words = {}
        for camera in distinct:
            kind, block, order = camera_of(camera)
            name = getattr(camera.patterns, "name", kind) if depth > 2 else kind
            extras = [f"block {block}", *[str(order)] * bool(order)] if depth == 2 else []
            number = [f"no. {distinct.index(camera) + 1}"] * (depth > 3)
            words[camera] = ", ".join(["", str(name), *extras, *number]) if depth else ""
        return {scenario: words[camera] for scenario, camera in unseeded.items()}

    has_kinds = axis.name != "patterns" and len({camera_of(one)[0] for one in distinct}) > 1
    for depth in range(has_kinds, 5):
        found = labels(depth)
        if len({(found[s], at) for s, at in places}) == len(
            {(unseeded[s], at) for s, at in places}
        ):
            break
    return found


def _settings_in_words(cells: list[Cell], axis: Axis) -> list[str]:
    """Return the noise, the sparsity and the ratio, then what else is shared and is no default."""
    scenarios = list(dict.fromkeys(cell.scenario for cell in cells))
    first, others = scenarios[0], [settings_of(scenario) for scenario in scenarios]
    usual = Acquisition(patterns=first.patterns) if first.patterns in FRAME_KINDS else Acquisition()
    defaults = settings_of(usual) | {"patterns": Acquisition.patterns}
    shared = {
        name: value
        for name, value in others[0].items()
        if all(other.get(name) == value for other in others)
    }
    words = [f"{_NOISES.get(first.noise, first.noise)} noise"] * ("noise" in shared)
    words += [f"s={first.sparsity}"] * bool(shared.get("sparsity"))
    if len(sizes := set(map(count_and_ratio, scenarios))) == 1 and any(*sizes):
        count, ratio = sizes.pop()
        words.append(
            f"M={count}" + f" ({ratio or 0:.0%})" * bool(ratio) if count else f"M/N={ratio:.0%}"
        )
    elif axis.name not in SIZES and (first.ratio or first.n_measurements):
        words.append(f"M/N={first.ratio:.0%}" if first.ratio else f"M={first.n_measurements}")
    unusual = {name: value for name, value in shared.items() if value != defaults.get(name)}
    for name, value in (unusual | dict(_others(cells[0], axis))).items():
        if name not in ("noise", "sparsity", *SIZES):
            setting = axis._replace(name=name)
            words.append(name if value is True else f"{setting.title} {setting.heading(value)}")
    return words
