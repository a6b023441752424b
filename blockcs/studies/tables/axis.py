"""Finds what varies among cells: a table's columns, and a curve's axis."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

from blockcs.options import option_names
from blockcs.simulation.acquisition import Acquisition, count_and_ratio, settings_of
from blockcs.studies.tables.cells import Cell

OF_A_CAMERA = ("patterns", "block_size", "order")
SIZES = ("ratio", "n_measurements")
_TITLES = {"snr": "SNR (dB)", "noise_std": "noise deviation", "n_measurements": "measurements"}


class Axis(NamedTuple):
    """A setting's name, and the function that gives its level in a cell."""

    name: str
    level: Callable[[Cell], Any]

    @property
    def title(self) -> str:
        """The setting's name in words."""
        return _TITLES.get(self.name, self.name.removeprefix("solver.").replace("_", " "))

    def heading(self, level: Any) -> str:
        """Return a level as the heading of its column."""
        if self.name == "ratio":
            return f"{100 * level:g}%" if level > 0 else f"M={-level:.0f}"
        return f"{level:.12g}" if isinstance(level, float) else str(level)


def axis_of(cells: Sequence[Cell]) -> Axis:
    """Return the first swept setting, or else the ratio if it varies.

    Failing both, it is the numeric setting with the most values; the ratio if none has two.
    """
    if swept := next((name for cell in cells for name in cell.swept), None):
        return Axis(swept, lambda cell: cell.swept.get(swept, getattr(cell.scenario, swept, None)))
    ratios = _ratios(cells)
    counts = {
        name: len(values)
        for name in option_names(Acquisition)
        if name not in ("seed", *SIZES)
        and are_numbers(values := [*{getattr(scenario, name) for scenario in ratios}])
    }
    most = max(counts, key=counts.__getitem__)
    if counts[most] > 1 and len(set(ratios.values())) == 1:
        return Axis(most, lambda cell: getattr(cell.scenario, most))
    return Axis("ratio", lambda cell: ratios[cell.scenario])


def are_numbers(levels: Sequence[Any]) -> bool:
    """Return whether levels have an order and distances, which names and switches lack."""
    return all(type(level) in (int, float) for level in levels)


def in_order(levels: Sequence[Any]) -> list[Any]:
    """Return the distinct levels: numbers rising, and others as they first came."""
    distinct = list(dict.fromkeys(levels))
    return sorted(distinct) if are_numbers(distinct) else distinct


def camera_of(scenario: Acquisition) -> tuple[object, ...]:
    """Return the kind of patterns, the block size and the order."""
    settings = settings_of(scenario)
    return tuple(settings.get(name) for name in OF_A_CAMERA)


def _ratios(cells: Sequence[Cell]) -> dict[Acquisition, float]:
    """Round the ratios as far as keeps one camera's apart, so that 109 of 1089 goes with 10%."""
    exact = {}
    for cell in cells:
        count, ratio = count_and_ratio(cell.scenario)
        if ratio is None:  # the frame's size is not known, so the count stands in
            ratio = -float(count or 0)
        exact[cell.scenario] = ratio
    for digits in range(2, 9):
        rounded = {scenario: round(ratio, digits) for scenario, ratio in exact.items()}
        places = [{(camera_of(s), r[s]) for s in exact} for r in (exact, rounded)]
        is_near = all(abs(rounded[s] - exact[s]) <= abs(exact[s]) / 10 for s in exact)
        if is_near and len(places[0]) == len(places[1]):
            break
    return rounded
