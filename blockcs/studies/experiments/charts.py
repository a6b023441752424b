"""Figures of a sweep's points. Shaded bands are 95% confidence intervals."""

import itertools
from collections.abc import Callable, Hashable, Iterable, Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.colors import LogNorm
from matplotlib.figure import Figure

from blockcs.errors import InputError, unknown
from blockcs.studies.experiments.point import Estimate, Point
from blockcs.studies.figure import NotebookFigure
from blockcs.studies.grouping import grouped

_MEASURES = {
    "probability": "probability of recovery",
    "msd": "MSD",
    "msd_of_successes": "MSD of the successful runs",
    "diverged": "share of runs that diverge",
}
_SYMBOLS = {
    "sparsity": "$K$",
    "n_measurements": "$M$",
    "noise_level": r"$\sigma_A^2$",
    "outlier_rate": "$c$",
    "outlier_variance": r"$\sigma_B^2$",
    "alpha": r"$\alpha$",
    "step_size": r"$\mu$",
    "regularization": r"$\lambda$",
}
_MARKERS = "osD^v<>PX*"


def sweep_figure(
    points: Sequence[Point], measures: str | Sequence[str] = ("probability", "msd")
) -> Figure:
    """Draw each measure against the last parameter that varies, with a curve for each solver.

    ``measures`` are among ``probability``, ``msd``, ``msd_of_successes`` and ``diverged``.
    """
    if not (points := list(points)) or not all(isinstance(point, Point) for point in points):
        raise InputError(
            "sweep_figure takes the points of monte_carlo; for the cells of compare, use "
            "curve_figure"
        )
    measures = [measures] if isinstance(measures, str) else measures
    for measure in set(measures) - _MEASURES.keys():
        raise unknown("measure", measure, _MEASURES)
    *others, parameter = _varying(points) or list(points[0].settings)
    figure, panels = _panels(1, len(measures))
    for axes, measure in zip(panels[0], measures, strict=True):
        curves = grouped(points, lambda point: _label(point, others))
        _draw_curves(axes, curves, parameter, measure)
    _legend(figure, panels[0, 0])
    return figure


def learning_figure(points: Sequence[Point]) -> Figure:
    """Draw the MSD against the steps, in a panel for each setting."""
    names = _varying(points)
    settings = grouped(points, lambda point: _settings_text(point, names, "\n"))
    figure, panels = _panels(1, len(settings), width=3.6, shares_y=True)
    for axes, (title, group) in zip(panels[0], settings.items(), strict=True):
        for point in group:
            curve = point.learning_curve()
            _draw_curve(axes, list(curve)[1:], list(curve.values())[1:], point.solver, marker="")
        axes.set(title=title, xlabel="step", xscale="log", yscale="log")
    panels[0, 0].set(ylabel="MSD")
    _legend(figure, panels[0, 0])
    return figure


def surface_figure(points: Sequence[Point]) -> Figure:
    """Draw the MSD over two parameters, in a panel for each solver."""
    solvers = grouped(points, lambda point: point.solver)
    figure, panels = _panels(1, len(solvers))
    norm = LogNorm(*np.clip([min(point.msd.value for point in points), 1], 1e-12, [0.1, 1]))
    for axes, (solver, group) in zip(panels[0], solvers.items(), strict=True):
        down, across = group[0].settings
        rows, columns = (_distinct(group, name) for name in (down, across))
        msd = np.reshape([point.msd.value for point in group], (len(rows), len(columns)))
        drawn = axes.imshow(msd.clip(max=1), "viridis_r", norm, origin="lower", aspect="auto")
        for (row, column), value in np.ndenumerate(msd):
            colour = "black" if norm(min(value, 1)) < 0.5 else "white"
            axes.text(column, row, f"{value:.2g}", ha="center", va="center", size=7, color=colour)
        axes.set_xticks(range(len(columns)), [f"{value:g}" for value in columns])
        axes.set_yticks(range(len(rows)), [f"{value:g}" for value in rows])
        axes.set(title=solver, xlabel=_axis_label(across), ylabel=_axis_label(down))
        axes.grid(False)
    figure.colorbar(drawn, ax=panels, label="MSD")
    return figure


def stability_figure(bound_of: Callable[[Point], float], points: Sequence[Point]) -> Figure:
    """Draw recovery and divergence against the step size, for each kind of problem and kernel."""
    problems = grouped(
        points, lambda point: _settings_text(point, ["matrix", "noise", "noise_bound"], "\n")
    )
    figure, panels = _panels(2, len(problems), width=3.6, height=2.6)
    for column, (title, group) in zip(panels.T, problems.items(), strict=True):
        curves = grouped(group, lambda point: _label(point, ["kernel_floor"]))
        for axes, measure in zip(column, ("probability", "diverged"), strict=True):
            _draw_curves(axes, curves, "step_size", measure)
            for index, curve in enumerate(curves.values()):
                axes.axvline(bound_of(curve[0]), color=f"C{index}", linestyle=(4 * index, (4, 4)))
            axes.label_outer()
        column[0].set_title(title, size="medium")
    panels[0, 0].plot([], [], "k--", label="its bound")
    _legend(figure, panels[0, 0])
    return figure


def _panels(
    rows: int, columns: int, *, width: float = 5, height: float = 3.8, shares_y: bool = False
) -> tuple[Figure, Any]:
    figure = NotebookFigure((width * columns + 1.6, height * rows), dpi=110, layout="constrained")
    panels = figure.subplots(rows, columns, squeeze=False, sharey="row" if shares_y else False)
    for axes in panels.flat:
        axes.grid(alpha=0.3)
    return figure, panels


def _draw_curves(axes: Axes, curves: dict[str, list[Point]], parameter: str, measure: str) -> None:
    for (label, curve), marker in zip(curves.items(), itertools.cycle(_MARKERS)):
        levels = [point.settings[parameter] for point in curve]
        if not all(isinstance(level, int | float) for level in levels):
            levels = [str(level) for level in levels]
        _draw_curve(axes, levels, [getattr(point, measure) for point in curve], label, marker)
    axes.set(xlabel=_axis_label(parameter), ylabel=_MEASURES[measure])
    if not isinstance(levels[0], str):
        axes.update_datalim([(level, 1) for level in levels], updatey=False)  # even with no success
        axes.set_xscale("log" if 0 < 30 * min(levels) <= max(levels) else "linear")
    drawn = np.concatenate([line.get_ydata() for line in axes.lines])
    if not measure.startswith("msd"):
        axes.set_ylim(-0.03, 1.03)
    elif (drawn := drawn[drawn > 0]).size:  # the band of two or three runs would set the scale
        axes.set(yscale="log", ylim=(drawn.min() / 1.4, drawn.max() * 1.4))


def _draw_curve(
    axes: Axes, levels: list[Any], estimates: list[Estimate], label: str, marker: str
) -> None:
    table = np.reshape(estimates, (-1, 3))
    value, low, high = np.where(np.isfinite(table), table, np.nan).T
    (line,) = axes.plot(levels, value, marker=marker, markersize=4, linewidth=1.3, label=label)
    axes.fill_between(levels, low, high, color=line.get_color(), alpha=0.1, linewidth=0)


def _legend(figure: Figure, axes: Axes) -> None:
    lines = [line for line in axes.lines if not str(line.get_label()).startswith("_child")]
    legend = figure.legend(lines, ["."] * len(lines), loc="outside right center", frameon=False)
    for text, line in zip(legend.get_texts(), lines, strict=True):
        text.set(text=line.get_label(), parse_math=False)  # a label is the user's text


def _distinct(points: Iterable[Point], name: str) -> list[Hashable]:
    return list(dict.fromkeys(point.settings[name] for point in points))


def _varying(points: Sequence[Point]) -> list[str]:
    if len({tuple(point.settings) for point in points}) != 1 or not points[0].settings:
        raise InputError("a sweep's figure needs points that all have the same parameters")
    return [name for name in points[0].settings if len(_distinct(points, name)) > 1]


def _label(point: Point, names: Iterable[str]) -> str:
    return ", ".join(filter(None, [point.solver, _settings_text(point, names)]))


def _settings_text(point: Point, names: Iterable[str], separator: str = ", ") -> str:
    given = (name for name in names if point.settings[name] is not None)
    return separator.join(f"{name}={point.settings[name]}" for name in given)


def _axis_label(name: str) -> str:
    return f"{name}, {_SYMBOLS[name]}" if name in _SYMBOLS else name
