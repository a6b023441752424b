"""What an import starts from."""

import math
from dataclasses import dataclass, field
from functools import partial
from typing import Any

import numpy as np

from blockcs.arrays import Array, float_array, real_array
from blockcs.bench.layout.matching import Bench
from blockcs.bench.layout.shapes import Order
from blockcs.bench.readings.cleaning import (
    without_missing,
)
from blockcs.bench.readings.counters import as_counted
from blockcs.bench.traces.cutting import Cut
from blockcs.bench.values.scan import scan_variables
from blockcs.io.variables import Variable, variables_of
from blockcs.operators.kinds import kind_of


@dataclass(frozen=True)
class Recording:
    """The arrays or files, and all that the user has said of them but their `Schedule`."""

    values: Any
    patterns: Any
    name: str | None  # of the patterns, if they were given by one
    bench: Bench
    block_order: Order
    missing: float | None
    saturation: float | None
    dark: Any
    calibrate: bool = True
    most: int | None = None  # patterns that the run had
    are_coefficients: bool = False
    cut: Cut | None = None  # of the trace that the values came from
    _found: dict[bool, list[Variable]] = field(default_factory=dict, init=False)

    def variables(self, deep: bool) -> list[Variable]:
        """The arrays that may be the values. A file is read once."""
        if deep not in self._found:
            if self.name == "scan":
                found = scan_variables(self.values, self.bench, deep=deep)
            else:
                found = variables_of(self.values, "values", deep=deep)
            self._found[deep] = [one._replace(load=partial(self._loaded, one)) for one in found]
        return self._found[deep]

    def only_list(self) -> Variable | None:
        """The values, if they are one list and nothing else."""
        found = [one for one in self.variables(True) if math.prod(one.shape) > 1]
        return found[0] if len(found) == 1 and is_a_list(found[0]) else None

    def _loaded(self, values: Variable) -> Array:
        array = real_array(values.load(), values.name, gaps=True, overloads=True)
        if array.dtype.kind == "f" and np.isinf(array).any():
            array = np.where(np.isinf(array), np.nan, array)
        # A picture may well rise steadily, or hold only black and white.
        is_a_picture = self.name == "scan" or kind_of(self.patterns) == "own"
        if not self.calibrate or is_a_picture or self.are_coefficients or self.cut:
            return array
        marked = (
            array
            if self.missing is None
            else without_missing(float_array(array, "", gaps=True), self.missing)
        )
        return array if (counted := as_counted(marked)) is marked else counted


def is_a_list(values: Variable) -> bool:
    """Whether it has one axis to speak of."""
    return max(values.shape, default=0) == math.prod(values.shape)
