"""The rows of a text, which are the same however its bytes arrive."""

import math
import re
from collections import Counter
from collections.abc import Iterator

from blockcs.errors import InputError, note
from blockcs.io.tables.cells import COMMENT, Row
from blockcs.io.tables.dialect import Dialect
from blockcs.io.tables.lines import Lines
from blockcs.io.tables.sample import Sample, usual

# A label is a name before a colon or an equals sign, or the header of an instrument's reply.
_LABEL = re.compile(
    r"[\"']?\b([^\W\d][\w./]*(?:[ :-][^\W\d][\w./]*)*)[\"']? *[:=] *(?=[-+]?\.?\d)"
    r"|^:?([A-Z]{3}[\w:]*|(?<=:)[\w:]+|[A-Z]\w*:[\w:]+) +(?=[-+.\deE]+[,;])"
)
_FEWEST_TO_TELL_A_CUT = 40  # lines


class TextRows:
    """Splits lines into cells. ``wanted`` may choose among lines with different labels."""

    def __init__(self, wanted: str | None = None) -> None:
        self._wanted, self._lines, self._sample = wanted, Lines(), Sample()
        self._dialect: Dialect | None = None
        self._labels: set[str] = set()
        self._unwanted: set[str] = set()
        self._count, self._shortest = 0, math.inf

    @property
    def has_half_a_line(self) -> bool:
        """Whether some text waits for its line's end."""
        return self._lines.has_half_a_line

    def read(self, data: bytes, *, at_once: bool = False) -> Iterator[list[Row]]:
        """Yield batches of rows. The first is the sample, which ``at_once`` cuts short."""
        yield from self._batches(self._lines.read(data), at_once)

    def finish(self) -> Iterator[list[Row]]:
        """Yield the last rows. A last line without an end counts, unless it looks cut off."""
        *lines, last = self._lines.finish()
        is_cut = "\r" not in last and self._count >= _FEWEST_TO_TELL_A_CUT
        if is_cut and last.strip("# \t") and len(last) < self._shortest:
            note(f"the last line, {last[:30]!r}, has no end and looks cut off, so it is left out")
            last = ""
        yield from self._batches([*lines, last.rstrip("\r")], True)

    def _batches(self, lines: list[str], at_once: bool) -> Iterator[list[Row]]:
        later = iter(lines)
        if self._dialect is None:
            is_whole = any(map(self._sample.is_whole_with, later))
            if not (is_whole or at_once) or not (body := usual(self._sample.lines)):
                return
            yield self._judged(self._sample.lines, body)
        yield self._rows(list(later))

    def _judged(self, lines: list[str], body: list[int]) -> list[Row]:
        """Return the sample's rows, where labels that all readings have become headings."""
        labels = [_labels_of(lines[at]) for at in body]
        counts = Counter(label for some in labels for label in some)
        self._labels = {label for label, count in counts.items() if 8 * count >= len(body)}
        turns = self._labels - set(labels[-1]).intersection(*labels[-8:])
        if self._wanted in turns:
            self._unwanted = turns - {self._wanted}
            body = [at for at in body if self._wanted in _labels_of(lines[at])]
        elif len(turns) > 1 and not all(re.match("(?i)pos|neg", label) for label in turns):
            raise InputError(
                f"its lines take turns with the labels {', '.join(sorted(turns))}; choose one as "
                "FILE:LABEL"
            )
        plain = [self._unlabelled(line) for line in lines]
        self._dialect = Dialect.sniffed([plain[at] for at in body], plain)
        rows, names = self._rows(lines), _labels_of(lines[body[0]])
        if names and len(rows[body[0]].cells) < 16:
            marked = _LABEL.sub(lambda found: _name(found).replace(" ", "") + "=", lines[body[0]])
            headings = [field.rpartition("=")[0] or "-" for field in self._dialect.split(marked)]
            rows.insert(body[0], Row(rows[body[0]].number - 1, [*headings], ""))
        return rows

    def _rows(self, lines: list[str]) -> list[Row]:
        assert self._dialect
        rows, cells_of, first = [], self._dialect.cells, self._count + 1
        self._count += len(lines)
        self._shortest = min([self._shortest, *filter(None, map(len, lines))])
        for number, line in enumerate(
            map(self._unlabelled, lines) if self._labels else lines, first
        ):
            if not line[:1].isdigit() and (mark := COMMENT.match(line)):
                rows.append(Row(number, [], line[mark.end() :]))
            else:  # CSV writers save a lone empty cell as ""
                rows.append(Row(number, [math.nan] if line == '""' else cells_of(line), line))
        return rows

    def _unlabelled(self, line: str) -> str:
        """Return a line without its usual labels. One that was not chosen becomes a comment."""
        if self._unwanted and self._unwanted.intersection(_labels_of(line)):
            return "#"
        for label in self._labels:
            line = re.sub(
                rf"[\"':>]?\b{re.escape(label)}([\"']? *[:=] *| +(?=\S+[,;]))", "", line, count=1
            )
        return line


def _name(found: re.Match[str]) -> str:
    return found[1] or found[2]


def _labels_of(line: str) -> list[str]:
    return [_name(found) for found in _LABEL.finditer(line[:2000])]
