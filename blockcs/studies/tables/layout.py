"""Cells arranged for reading: solvers down, and what varies across, or else the images."""

import dataclasses
import math
import statistics
from collections.abc import Sequence
from typing import Any, NamedTuple

from blockcs.studies.tables.axis import axis_of, in_order
from blockcs.studies.tables.cells import Cell
from blockcs.studies.tables.groups import Group, Mean, groups_of
from blockcs.studies.tables.scenarios import PAPER_SCENARIOS

_DIGITS = {"psnr": 2, "ssim": 4, "spectral_angle": 2, "seconds": 2}


class Figure(NamedTuple):
    """A number as it is printed, with its deviation over the seeds if there are several."""

    text: str
    is_best: bool = False
    deviation: str = ""


Entry = list[Figure]


class Section(NamedTuple):
    """The rows of one `Group`."""

    title: str
    rows: dict[str, list[Entry]]


class Table(NamedTuple):
    """A table's text. ``legend`` says what an entry holds, and ``across`` what columns vary."""

    headings: list[str]
    sections: list[Section]
    legend: str
    across: str = ""


def table_of(cells: Sequence[Cell]) -> Table:
    """Arrange cells, of which some may have failed or be missing. The paper's get only the PSNR."""
    axis = axis_of(cells)
    groups, images = groups_of(cells, axis), list(dict.fromkeys(cell.image for cell in cells))
    levels = [in_order([level for row in group.rows.values() for level in row]) for group in groups]
    scenarios = {dataclasses.replace(one, seed=0) for one in {cell.scenario for cell in cells}}
    is_the_papers = scenarios <= set(PAPER_SCENARIOS)
    figures, legend = (
        (["psnr"], "PSNR in dB") if is_the_papers else (["psnr", "ssim"], "PSNR in dB/SSIM")
    )
    if not all(math.isnan(cell.spectral_angle) for cell in cells):
        figures, legend = [*figures, "spectral_angle"], f"{legend}/spectral angle in degrees"
    has_levels = max(map(len, levels)) > 1 or bool(cells[0].swept)
    across = in_order([level for own in levels for level in own])
    if axis.name == "ratio":  # Counts stand in as negative numbers.
        across.sort(key=abs)
    if has_levels and len(groups[0].images) > 1:
        legend += f", mean of {len(groups[0].images)} images"
    sections = []
    for group, own in zip(groups, levels, strict=True):
        if has_levels:
            filled = [_column(group, figures, level, None) for level in across]
        else:
            filled = [_column(group, figures, own[0], image) for image in [*images, None]]
        times = _marked([_mean_time(group, row) for row in group.rows], "seconds")
        filled.append([[time] for time in times])
        rows = dict(zip(group.rows, map(list, zip(*filled, strict=True)), strict=True))
        sections.append(Section(group.title, rows))
    headings = [*map(axis.heading, across)] if has_levels else [*images, "mean"]
    name = axis.title if has_levels and axis.name != "ratio" else ""
    return Table([*headings, "time (s)"], sections, legend, name)


def _column(group: Group, figures: list[str], level: Any, image: str | None) -> list[Entry]:
    parts = [
        _marked([group.mean(row, level, name, image) for row in group.rows], name)
        for name in figures
    ]
    entries = []
    for row, *entry in zip(group.rows.values(), *parts, strict=True):
        has_failed = any(cell.error and image in (None, cell.image) for cell in row.get(level, []))
        entries.append(entry if entry[0].text != "-" else [Figure("failed" if has_failed else "-")])
    return entries


def _mean_time(group: Group, row: str) -> Mean:
    levels = [level for level in group.rows[row] if group.seeds(level, group.images)]
    times = [group.mean(row, level, "seconds").value for level in levels]
    return Mean(statistics.fmean(times)) if times else Mean()


def _marked(means: list[Mean], name: str) -> list[Figure]:
    digits, is_cost = _DIGITS[name], name in ("seconds", "spectral_angle")
    known = [round(mean.value, digits) for mean in means if not math.isnan(mean.value)]
    best = (min if is_cost else max)(known, default=None)
    return [
        Figure(
            "-" if math.isnan(value) else f"{value:.{digits}f}",
            round(value, digits) == best,
            "" if deviation is None else f"{deviation:.{digits}f}",
        )
        for value, deviation in means
    ]
