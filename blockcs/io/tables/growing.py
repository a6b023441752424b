"""Reads a text that is still being written, where no line may end the run."""

from collections.abc import Iterable, Sequence

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.io.tables.cells import Row
from blockcs.io.tables.table import Table
from blockcs.io.tables.text import TextRows


class GrowingLog:
    """Gives what `import` gives, but passes over a line that `import` would refuse.

    ``columns`` are headings or numbers, and None stands for all the columns of readings.
    """

    def __init__(self, columns: Sequence[str | None] = (None,)) -> None:
        self._text, self._table = TextRows(columns[0]), Table(columns, on_fault=self._pass_over)
        self._width, self._has_complained = len(columns), False
        self._failure: InputError | None = None

    @property
    def has_half_a_line(self) -> bool:
        """Whether some text waits for its line's end."""
        return self._text.has_half_a_line

    def read(self, data: bytes, *, is_last: bool = False) -> Array:
        """Return the readings that these bytes complete. ``is_last`` waits for no more lines."""
        return self._readings(self._text.read(data, at_once=is_last)).reshape(-1, self._width)

    def finish(self) -> Array:
        """Return the last readings, or raise the reason why the text gave none."""
        readings = self._readings(self._text.finish())
        if self._failure:
            raise self._failure
        return np.concatenate([readings, self._table.finish()]).reshape(-1, self._width)

    def _readings(self, batches: Iterable[list[Row]]) -> Array:
        try:
            return np.concatenate([[], *map(self._table.read, () if self._failure else batches)])
        except InputError as error:
            self._failure = error
            note(f"the text cannot be read: {error}")
            return np.empty(0)

    def _pass_over(self, error: InputError) -> None:
        if not self._has_complained:
            note(
                f"{str(error).partition(';')[0]}; such a line counts as a reading that failed, or "
                "is passed over if it has a word in the reading's place"
            )
        self._has_complained = True
