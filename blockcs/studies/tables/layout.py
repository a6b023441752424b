"""Cells arranged for reading: solvers down, and the ratios across, or else the images."""

import dataclasses
import math
from collections.abc import Sequence
from typing import NamedTuple

from blockcs.studies.tables.cells import Cell
from blockcs.studies.tables.groups import Group, Mean, groups_of, percent
from blockcs.studies.tables.scenarios import PAPER_SCENARIOS

_DIGITS = {"psnr": 2, "ssim": 4, "seconds": 2}


class Figure(NamedTuple):
    """As it is printed, with its deviation over the seeds if there are several."""

    text: str
    is_best: bool = False
    deviation: str = ""


Entry = list[Figure]


class Section(NamedTuple):
    """The rows of one `Group`."""

    title: str
    rows: dict[str, list[Entry]]


class Table(NamedTuple):
    """``legend`` says what an entry holds."""

    headings: list[str]
    sections: list[Section]
    legend: str


def table_of(cells: Sequence[Cell]) -> Table:
    """Of cells of which some may have failed or be missing. The paper's has only the PSNR."""
    groups, images = groups_of(cells), list(dict.fromkeys(cell.image for cell in cells))
    ratios = [{ratio for row in group.rows.values() for ratio in row} for group in groups]
    scenarios = {dataclasses.replace(one, seed=0) for one in {cell.scenario for cell in cells}}
    is_the_papers = scenarios <= set(PAPER_SCENARIOS)
    figures, legend = (
        (["psnr"], "PSNR in dB") if is_the_papers else (["psnr", "ssim"], "PSNR in dB/SSIM")
    )
    columns: list[tuple[str, float | None, str | None]]
    if max(map(len, ratios)) > 1:
        columns = [(percent(r), r, None) for r in sorted(set().union(*ratios), key=abs)]
        legend += f", mean of {len(images)} images" * (len(images) > 1)
    else:
        columns = [*((image, None, image) for image in images), ("mean", None, None)]
    sections = []
    for group in groups:
        filled = [_column(group, figures, ratio, image) for _, ratio, image in columns]
        filled.append(_column(group, ["seconds"], None, None))
        rows = dict(zip(group.rows, map(list, zip(*filled, strict=True)), strict=True))
        sections.append(Section(group.title, rows))
    return Table([*(heading for heading, _, _ in columns), "time (s)"], sections, legend)


def _column(
    group: Group, figures: list[str], ratio: float | None, image: str | None
) -> list[Entry]:
    parts = [
        _marked([group.mean(row, ratio, name, image) for row in group.rows], name)
        for name in figures
    ]
    entries = []
    for row, *entry in zip(group.rows.values(), *parts, strict=True):
        cells = (c for share in row if ratio in (None, share) for c in row[share])
        has_failed = (ratio or image) and any(c.error and image in (None, c.image) for c in cells)
        entries.append(entry if entry[0].text != "-" else [Figure("failed" if has_failed else "-")])
    return entries


def _marked(means: list[Mean], name: str) -> list[Figure]:
    digits, is_time = _DIGITS[name], name == "seconds"
    known = [round(mean.value, digits) for mean in means if not math.isnan(mean.value)]
    best = (min if is_time else max)(known, default=None)
    return [
        Figure(
            "-" if math.isnan(value) else f"{value:.{digits}f}",
            round(value, digits) == best,
            "" if deviation is None or is_time else f"{deviation:.{digits}f}",
        )
        for value, deviation in means
    ]
