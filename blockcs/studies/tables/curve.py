"""A comparison as curves of PSNR against whatever varies."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blockcs.errors import InputError
from blockcs.studies.figure import PRINT_POINTS, NotebookFigure, inches, label_text
from blockcs.studies.tables.axis import Axis, are_numbers, axis_of, in_order
from blockcs.studies.tables.cells import Cell, listed_cells
from blockcs.studies.tables.groups import Group, groups_of

_MARKERS = "osD^v<>PX*h"
_PANEL_INCHES = 5.5
_LEAST_PANEL_INCHES = 2.3
_LETTERS_AT_ONE_POINT = 115  # So many fit in an inch.


def curve_figure(
    cells: Iterable[Cell], *, width: float | str | None = None, latex_labels: bool = False
) -> Figure:
    """Draw the mean PSNR of each solver against what varies in the cells of `compare`.

    With several seeds, a band shows their standard deviation. If a second thing varies, each of
    its values has a panel.

    Parameters
    ----------
    width : "column", "page", inches, or a length such as "8.8cm", optional
        The figure is made to be printed at this width, with type of 8 points.
    latex_labels : bool
        What a solver's label has between dollar signs is maths.
    """
    axis, groups = _axis_and_groups(listed_cells(cells))
    rows = list(dict.fromkeys(row for group in groups for row in group.rows))
    whole = _PANEL_INCHES * min(len(groups), 3) if width is None else inches(width)
    points = 10 if width is None else PRINT_POINTS
    across = max(1, min(len(groups), 3, int(whole / _LEAST_PANEL_INCHES)))
    down, letters = -(-len(groups) // across), int(whole * _LETTERS_AT_ONE_POINT / points)
    longest = min(max(map(len, rows)), 34, letters - 8)
    in_a_line = min(letters // (longest + 8), len(rows))
    legend_lines = -(-len(rows) // in_a_line) * -(-max(map(len, rows)) // longest)
    height = down * min(0.55 * whole / across + 0.6, 4) + legend_lines * points / 48
    figure = NotebookFigure((whole, height), 150 if width is None else 300, layout="constrained")
    styles = {
        row: {"color": f"C{at}", "marker": marker, "markersize": 4, "linewidth": points / 8}
        for at, (row, marker) in enumerate(zip(rows, itertools.cycle(_MARKERS)))
    }
    lines: dict[str, Line2D] = {}
    for at, group in enumerate(groups):
        axes = figure.add_subplot(down, across, at + 1)
        lines |= _draw(axes, group, axis, styles)
        title = "measurements per pixel (%)" if axis.name == "ratio" else axis.title
        axes.set_xlabel(title, size=points, parse_math=False)
        axes.set_ylabel("PSNR (dB)", size=points)
        axes.set_title(
            textwrap.fill(group.title, letters // across - 6), size=points, parse_math=False
        )
        axes.tick_params(labelsize=points)
        axes.xaxis.get_offset_text().set_fontsize(points)
        axes.grid(alpha=0.3)
    # The texts are set afterwards, since matplotlib hides a label that starts with an underscore.
    blanks = [" "] * len(lines)
    place: Any = "outside lower center"
    legend = figure.legend(
        lines.values(), blanks, loc=place, ncols=in_a_line, frameon=False, fontsize=points
    )
    for text, row in zip(legend.get_texts(), lines, strict=True):
        text.set(**label_text(row, longest, latex_labels))
    return figure


def _axis_and_groups(cells: list[Cell]) -> tuple[Axis, list[Group]]:
    """Return the groups to draw. Scenarios that no one setting orders stand side by side."""
    axis = axis_of(cells)
    groups = groups_of(cells, axis)
    if len(groups) == 1 or any(len(row) > 1 for group in groups for row in group.rows.values()):
        return axis, groups
    rows: dict[str, dict[Any, list[Cell]]] = {}
    for group in groups:
        for label, row in group.rows.items():
            rows.setdefault(label, {})[group.title] = [cell for own in row.values() for cell in own]
    return axis._replace(name="scenario"), [Group("", rows, groups[0].images)]


def _draw(
    axes: Axes, group: Group, axis: Axis, styles: dict[str, dict[str, Any]]
) -> dict[str, Line2D]:
    levels = in_order([level for row in group.rows.values() for level in row])
    places, lines = dict(zip(levels, _laid_out(axes, axis, levels), strict=True)), {}
    for row, cells in group.rows.items():
        own = [level for level in levels if level in cells]
        means = np.array([group.mean(row, level, "psnr") for level in own], float)
        psnr, spread = np.where(np.isfinite(means), means, np.nan).T
        x = [places[level] for level in own]
        (lines[row],) = axes.plot(x, psnr, **styles[row])
        if not np.isnan(spread).all():
            band = psnr - spread, psnr + spread
            axes.fill_between(x, *band, color=styles[row]["color"], alpha=0.25, linewidth=0)
    return lines


def _laid_out(axes: Axes, axis: Axis, levels: list[Any]) -> list[float]:
    """Set the scale and the ticks that suit the levels, and return where each level lies."""
    if not are_numbers(levels):
        names = [textwrap.fill(axis.heading(level), 14) for level in levels]
        axes.set_xticks(range(len(levels)), names, parse_math=False)
        axes.set_xlim(-0.5, len(levels) - 0.5)
        return list(range(len(levels)))
    if axis.name == "ratio":
        if levels[0] < 0:
            raise InputError("patterns on the whole frame need a ratio for a curve, not a count")
        return [100 * level for level in levels]
    if levels[0] > 0 and levels[-1] >= 100 * levels[0]:
        axes.set_xscale("log")
    return levels
