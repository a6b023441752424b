"""What an import did: the trace with its cuts, the readings, and the sums of the pairs."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from blockcs.arrays import Array
from blockcs.bench.flags import Pairs
from blockcs.bench.layout.members import pair_places
from blockcs.bench.plain import without_dark
from blockcs.bench.stages import Imported
from blockcs.studies.figure import NotebookFigure

_MOST_POINTS = 2000
_MASKS_SHOWN = 14
_INK, _FAINT, _FAULT = "#1f4e79", "#b8b8b8", "#c8372d"


def import_figure(found: Imported) -> Figure:
    """Draw the stages of the first block."""
    layout, cuts, measured = found.layout, found.decoded.starts, found.measured
    rows = [["trace", "trace", "start", "end"]] * (cuts is not None)
    rows += [4 * ["readings"]] + [4 * ["sums"]] * bool(layout.pairs)
    figure = NotebookFigure((12, 2.7 * len(rows)), layout="constrained")
    panels = figure.subplot_mosaic(rows)  # type: ignore[arg-type]
    if cuts is not None:
        trace, cuts = found.samples[0], cuts[: found.run.masks.shape[1] + 1]
        _whole_trace(panels["trace"], trace, cuts)
        _cuts(panels["start"], trace, cuts[:_MASKS_SHOWN], "The first masks")
        _cuts(panels["end"], trace, cuts[-_MASKS_SHOWN:], "The last masks")
    readings = measured.values[: None if measured.grid[1:] == (1, 1) else 1].ravel()
    _readings(panels["readings"], readings, [slip for r in found.repairs for slip in r.slips])
    if layout.pairs:
        plain = without_dark(layout, found.decoded.masks)
        _sums(
            panels["sums"], *(_sums_of(row, layout.pairs) for row in (plain[0], found.run.masks[0]))
        )
    for panel in panels.values():
        panel.spines[["top", "right"]].set_visible(False)
    return figure


def _draw(panel: Axes, values: Array, colour: str, label: str | None = None) -> None:
    """Plot a series. A long one is the band between its extremes, so that no spike is missed."""
    if (step := len(values) // _MOST_POINTS) < 2:
        panel.plot(np.arange(len(values)) + 1, values, color=colour, linewidth=0.7, label=label)
        return
    starts = np.arange(0, len(values), step)
    low, high = (extreme.reduceat(values, starts) for extreme in (np.fmin, np.fmax))
    panel.fill_between(starts + 1, low, high, color=colour, linewidth=0.7, label=label)


def _whole_trace(panel: Axes, trace: Array, cuts: Array) -> None:
    _draw(panel, trace, _INK)
    for ends in ((0, max(cuts[0], 0)), (min(cuts[-1], len(trace)), len(trace))):
        panel.axvspan(*ends, color=_FAINT, alpha=0.5, linewidth=0)
    panel.set(title="The trace; grey is outside the run", xlabel="Sample", xlim=(0, len(trace)))


def _cuts(panel: Axes, trace: Array, cuts: Array, title: str) -> None:
    margin = int(np.ptp(cuts)) // 8
    places = np.arange(max(cuts[0] - margin, 0), min(cuts[-1] + margin, len(trace)))
    for cut in cuts:
        panel.axvline(cut + 0.5, color=_FAINT, linewidth=0.8)
    panel.plot(places + 1, trace[places], ".", color=_INK, markersize=2.5)
    inside = trace[max(cuts[0], 0) : cuts[-1]].astype(float)
    if (height := np.nan_to_num(np.fmax.reduce(inside) - np.fmin.reduce(inside))) > 0:
        panel.set_ylim(np.nanmin(inside) - height / 8, np.nanmax(inside) + height / 8)
    panel.set(title=title, xlabel="Sample")
    panel.locator_params(axis="x", nbins=3)


def _readings(panel: Axes, readings: Array, slips: list[tuple[int, int]]) -> None:
    _draw(panel, readings, _INK)
    if (gaps := np.flatnonzero(np.isnan(readings))).size:
        gaps = gaps[:: len(gaps) // _MOST_POINTS + 1]
        panel.plot(gaps + 1, 0 * gaps, "x", color=_FAULT, label="Left out")
        panel.legend(loc="lower right")
    for place, step in slips:
        panel.axvline(place + 1, color=_FAULT, linewidth=1, linestyle="--")
        text, top = " lost" if step > 0 else " doubled", panel.get_xaxis_transform()
        panel.text(place + 1, 0.97, text, color=_FAULT, va="top", transform=top)
    # Ordered patterns read over several decades.
    if np.nanmax(np.abs(readings)) > 20 * (usual := float(np.nanmedian(np.abs(readings)))) > 0:
        panel.set_yscale("symlog", linthresh=10.0 ** np.ceil(np.log10(2 * usual)))
    panel.set(
        title="The readings, as they are saved", xlabel="Pattern", xlim=(0, len(readings) + 1)
    )


def _sums_of(masks: Array, pairs: Pairs) -> Array:
    return np.asarray(sum(masks[at] for at in pair_places(len(masks) // 2, pairs)))


def _sums(panel: Axes, given: Array, used: Array) -> None:
    _draw(panel, given, _FAINT, "As they came")
    _draw(panel, used, _INK, "After the repairs")
    low, high = np.nanquantile(np.r_[given[: len(used)], used], [0.01, 0.99])
    if high > low:
        panel.set_ylim(low - (high - low) / 2, high + (high - low) / 2)
    panel.set(
        title="The sums of the pairs, which should be level",
        xlabel="Pair",
        xlim=(0, len(given) + 1),
    )
    panel.legend(loc="upper right", ncols=2)
