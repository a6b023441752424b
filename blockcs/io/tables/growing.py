"""The readings in a text that is still being written."""

import codecs
import itertools
import re
from collections.abc import Sequence

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note, unnoted
from blockcs.io.tables.dialect import Dialect
from blockcs.io.tables.lines import LONGEST_LINE, Line, encoding_of, is_blank, is_comment, unwrapped
from blockcs.io.tables.log import read_log
from blockcs.io.tables.log_body import Body

_SAMPLE = 40  # numbers, by whose lines the layout is judged
_WIDEST_LOG = 16  # fields; a longer line is a burst of readings
_FEWEST_BYTES = 8  # that tell an encoding
_LINE_END = re.compile(r"\r\n|\n|\r(?=.)", re.DOTALL)


class GrowingLog:
    """Reads it as `read_log` would, and gives a row for each line. Half a line waits.

    ``columns`` are headings or numbers, and None stands for all the columns of readings.
    """

    def __init__(self, columns: Sequence[str | None] = (None,)) -> None:
        self._columns, self._bytes, self._rest = columns, b"", ""
        self._decoder: codecs.IncrementalDecoder | None = None
        self._count, self._shortest = 0, LONGEST_LINE
        self._start: list[Line] = []
        self._bodies: list[Body] = []
        self._steps: list[int] = []
        self._bursts: Dialect | None = None
        self._blanks = self._gaps = self._rows = 0
        self._has_complained = False

    @property
    def has_half_a_line(self) -> bool:
        """Whether some text waits for its line's end."""
        return not is_blank(self._rest)

    def read(self, data: bytes, *, is_last: bool = False) -> Array:
        """The rows that these bytes complete. ``is_last`` judges however few lines there are."""
        self._bytes += data
        if self._decoder is None and (is_last or len(self._bytes) >= _FEWEST_BYTES):
            self._decoder = codecs.getincrementaldecoder(encoding_of(self._bytes))("replace")
        if self._decoder is None:
            return np.empty((0, 1))
        text, self._bytes = self._rest + self._decoder.decode(self._bytes), b""
        if "\0" in text or len(text) >= LONGEST_LINE:
            raise InputError("it is no text of numbers; write a line for each reading")
        *lines, self._rest = _LINE_END.split(text)
        return self._rows_of(lines, is_last)

    def finish(self) -> Array:
        """At the text's end. A last line without an end counts, unless it looks cut off."""
        rows, last = self.read(b"", is_last=self._decoder is None), self._rest.rstrip("\r")
        is_cut = last == self._rest and len(last) < self._shortest < LONGEST_LINE
        if is_cut and not is_blank(last):
            note(f"the last line, {last[:30]!r}, has no end and looks cut off, so it is left out")
        self._rest, more = "", self._rows_of([] if is_cut else [last], True)
        return np.concatenate([rows, more]) if rows.size and more.size else max(rows, more, key=len)

    def _rows_of(self, texts: list[str], is_last: bool) -> Array:
        lines = list(zip(itertools.count(self._count + 1), map(unwrapped, texts)))
        self._count += len(lines)
        self._shortest = min([self._shortest, *filter(None, map(len, texts))])
        if not (self._bodies or self._bursts):
            self._start += lines
            if not (lines := self._judged(is_last)):
                return np.empty((0, 1))
        if dialect := self._bursts:
            filled = (line for line in lines if not (is_blank(line[1]) or is_comment(line[1])))
            parts = [self._burst(dialect, *line) for line in filled]
            return np.concatenate([[], *parts])[:, None]
        rows = [row for line in lines for row in self._row(*line)]
        table = np.array(rows).reshape(-1, sum(len(body.columns) for body in self._bodies))
        return np.where(np.isinf(table), np.nan, table)

    def _judged(self, is_last: bool) -> list[Line]:
        """The lines from the first reading on, once there are enough to tell the layout."""
        numeric = [
            line for _, line in self._start if re.match(r"\W*\d", line) and not is_comment(line)
        ]
        if not numeric:
            return []
        dialect = Dialect.sniff(numeric)
        widths = [sum(map(dialect.is_number, dialect.split(line))) for line in numeric]
        if np.median(widths) > _WIDEST_LOG and self._columns == (None,):
            self._bursts, first = dialect, numeric[0]
            return list(itertools.dropwhile(lambda line: line[1] != first, self._start))
        if len(numeric) < _SAMPLE and not is_last:
            return []
        with unnoted():
            logs = [read_log(self._start, column) for column in self._columns]
        for message in logs[0].notes:
            note(message)
        self._bodies, self._steps = [log.body for log in logs], [log.step for log in logs]
        return self._start[len(logs[0].body.titles) :]

    def _row(self, number: int, line: str) -> list[list[float]]:
        if not line[:1].isdigit():
            if is_blank(line) and line.strip() != '""':
                self._blanks += 1
                return []
            if is_comment(line):
                return []
        row: list[float] = []
        for body, step in zip(self._bodies, self._steps, strict=True):
            try:
                if (part := body.row(number, line)) is None:
                    return []
            except InputError as error:
                if not self._complain(error, line):
                    return []
                part = [np.nan] * len(body.columns)
            row += part[::step]
        # The odd blank line of a single column is a reading that failed.
        blanks, self._blanks, self._rows = self._blanks, 0, self._rows + 1
        self._gaps += bool(blanks)
        is_odd = len(self._bodies[0].layout.numeric) == 1 and 2 * self._gaps < self._rows - 1
        return [[np.nan] * len(row)] * (blanks * is_odd) + [row]

    def _burst(self, dialect: Dialect, number: int, line: str) -> Array:
        fields = dialect.split(line)
        try:
            return dialect.readings(fields)
        except ValueError as error:
            if not self._complain(InputError(f"line {number}: {error}"), line):
                return np.empty(0)
        return dialect.readings([field * dialect.is_number(field) for field in fields])

    def _complain(self, error: InputError, line: str) -> bool:
        """A run must not end for one line. Returns whether that stands for a reading."""
        is_reading = not line.lstrip("([*_-=' ")[:1].isalpha()
        if not self._has_complained:
            note(
                f"{str(error).partition(';')[0]}; such a line counts as a reading that failed, or "
                "is passed over if it starts with a word"
            )
        self._has_complained = True
        return is_reading
