"""Expands the sweep of a table or an experiment into its settings."""

import itertools
from collections.abc import Iterable, Mapping
from typing import Any

import numpy as np

from blockcs.errors import InputError

Grid = Mapping[str, Iterable[Any]]


def combinations(grid: Grid) -> list[dict[str, Any]]:
    """Return every combination of a grid's values. A lone value stands for a list of one."""
    if not isinstance(grid, Mapping):
        raise InputError('a sweep maps names to values, as {"outlier_rate": [0, 0.1]} does')
    axes = {name.replace("-", "_"): _listed(name, values) for name, values in grid.items()}
    return [dict(zip(axes, values, strict=True)) for values in itertools.product(*axes.values())]


def _listed(name: str, values: Any) -> list[Any]:
    given = [values] if isinstance(values, str) or not isinstance(values, Iterable) else values
    listed = [value.item() if isinstance(value, np.generic) else value for value in given]
    if not listed:
        raise InputError(f"the sweep has no values for {name}; give one or more")
    return listed
