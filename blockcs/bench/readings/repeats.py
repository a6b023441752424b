"""Arrays that hold several numbers for each pattern: a mask's samples, or a frequency's steps."""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field
from functools import partial

import numpy as np

from blockcs.arrays import Array, float_array
from blockcs.bench.readings.samples import Averaged, averaged
from blockcs.bench.report import report
from blockcs.io.variables import Variable


@dataclass
class Sampled:
    """Offers arrays of samples as arrays of readings, which are averaged when they are loaded."""

    samples: int
    skip: int | None  # numbers of a list, or rows of a table
    cleaned: Callable[[Array], Array]
    keeps_all: bool = False
    result: Averaged | None = field(default=None, init=False)

    def views(self, values: Variable) -> Iterator[Variable]:
        """As a table with the samples along its last or first axis, and as lists along either."""
        shape, skip = values.shape, self.skip or 0
        ends = dict.fromkeys((len(shape) - 1, 0) if shape else ())
        for axis in [at for at in ends if shape[at] == self.samples and len(shape) > 1][:1]:
            rest = shape[:axis] + shape[axis + 1 :]
            if rest[-1] > skip and max(rest) > 1:
                load = partial(self._table, values, axis)
                yield values._replace(shape=(*rest[:-1], rest[-1] - skip), load=load)
        for axis in ends:
            count, rest_of_one = divmod(shape[axis] - skip, self.samples)
            # Once the start is stated, a run may also have stopped within a mask.
            if count > 1 and (not rest_of_one or self.skip is not None):
                reduced = (*shape[:axis], count, *shape[axis + 1 :])
                yield values._replace(shape=reduced, load=partial(self._list, values, axis, count))

    def _table(self, values: Variable, axis: int) -> Array:
        return self._averaged(self._loaded(values, axis)[..., self.skip :, :])

    def _list(self, values: Variable, axis: int, count: int) -> Array:
        rows = self._loaded(values, axis)[..., self.skip :][..., : count * self.samples]
        first = rows.reshape(-1, rows.shape[-1])[0]
        report().trace, report().cuts = first, self.samples * np.arange(count + 1)
        return np.moveaxis(self._averaged(rows.reshape(*rows.shape[:-1], count, -1)), -1, axis)

    def _loaded(self, values: Variable, axis: int) -> Array:
        return np.moveaxis(float_array(values.load(), values.name, gaps=True), axis, -1)

    def _averaged(self, samples: Array) -> Array:
        samples = self.cleaned(samples.reshape(1, -1)).reshape(samples.shape)
        self.result = averaged(samples, keeps_all=self.keeps_all)
        return self.result.readings


def step_views(values: Variable, phases: int) -> Iterator[Variable]:
    """A table with a frequency's steps along its last or first axis as a list, and as it is."""
    shape = values.shape
    if len(shape) > 1 and phases in (shape[-1], shape[0]):
        axis = len(shape) - 1 if shape[-1] == phases else 0
        rest = shape[:axis] + shape[axis + 1 :]
        joined = (*rest[:-1], rest[-1] * phases)
        yield values._replace(
            shape=joined, load=lambda: np.moveaxis(values.load(), axis, -1).reshape(joined)
        )
    yield values
