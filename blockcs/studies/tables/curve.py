"""A comparison as curves of PSNR against the ratio."""

import itertools
import textwrap
from collections.abc import Iterable
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.lines import Line2D

from blockcs.errors import InputError
from blockcs.studies.figure import NotebookFigure
from blockcs.studies.tables.cells import Cell, listed_cells
from blockcs.studies.tables.groups import Group, groups_of

_MARKERS = "osD^v<>PX*h"
_PANEL_INCHES = (5.5, 4.0)


def curve_figure(cells: Iterable[Cell]) -> Figure:
    """The mean PSNR of each solver against the ratio, from the cells of `compare`.

    With several seeds, a band shows their standard deviation. Each kind of noise has a panel.
    """
    groups = groups_of(listed_cells(cells))
    rows = list(dict.fromkeys(row for group in groups for row in group.rows))
    width, height = _PANEL_INCHES
    figure = NotebookFigure(
        (width * len(groups), height + 0.1 * len(rows)), 150, layout="constrained"
    )
    styles = {
        row: {"color": f"C{at}", "marker": marker}
        for at, (row, marker) in enumerate(zip(rows, itertools.cycle(_MARKERS)))
    }
    lines: dict[str, Line2D] = {}
    for axes, group in zip(figure.subplots(1, len(groups), squeeze=False)[0], groups, strict=True):
        lines |= _draw(axes, group, styles)
    # Set afterwards, since matplotlib hides a label that starts with an underscore.
    blanks = [" "] * len(lines)
    place: Any = "outside lower center"
    legend = figure.legend(lines.values(), blanks, loc=place, ncols=2, frameon=False)
    for text, row in zip(legend.get_texts(), lines, strict=True):
        text.set(text=textwrap.fill(row, 34), parse_math=False)
    return figure


def _draw(axes: Axes, group: Group, styles: dict[str, dict[str, Any]]) -> dict[str, Line2D]:
    lines = {}
    for row, by_ratio in group.rows.items():
        if min(ratios := sorted(by_ratio)) < 0:
            raise InputError("patterns on the whole frame need a ratio for a curve, not a count")
        means = np.array([group.mean(row, ratio, "psnr") for ratio in ratios], float)
        (psnr, spread), shares = (
            np.where(np.isfinite(means), means, np.nan).T,
            np.multiply(ratios, 100),
        )
        (lines[row],) = axes.plot(shares, psnr, markersize=4, **styles[row])
        if not np.isnan(spread).all():
            band = psnr - spread, psnr + spread
            axes.fill_between(shares, *band, color=styles[row]["color"], alpha=0.25, linewidth=0)
    axes.set(xlabel="measurements per pixel (%)", ylabel="PSNR (dB)", xlim=(0, None))
    axes.set_title(textwrap.fill(group.title, 60), size="medium", parse_math=False)
    axes.grid(alpha=0.3)
    return lines
