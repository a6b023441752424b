"""The first lines of a text, by which its layout is judged.

Titles differ from one another, while the lines of readings differ only in their numbers.
"""

import re
from collections import Counter

from blockcs.io.tables.cells import COMMENT

_NUMBER = re.compile(r"(?<![\w.])[-+\N{MINUS SIGN}]?\.?\d[\d.]*(?:[eEdD][-+]?\d+)?|(?i:true|false)")
_WORDED = re.compile(r"[\"'*:\ufffd ]*(?!(?i:true|false))[^\W\d_]")
_ALIKE = 40  # lines
_ALIKE_IF_LONG, _MANY_NUMBERS = 5, 1000
_MOST = 400  # lines with numbers, however unlike they are
_COMPARED = 32  # characters of a line's shape, so that long lines are alike whatever their length


class Sample:
    """Takes lines until enough of them are alike. It never looks ahead of the line at hand."""

    def __init__(self) -> None:
        self.lines: list[str] = []
        self._shapes: Counter[str] = Counter()

    def is_whole_with(self, line: str) -> bool:
        """Add a line, and return whether the sample now shows the layout."""
        self.lines.append(line)
        shape, numbers = _shape(line)
        if not numbers:
            return False
        self._shapes[shape] += 1
        alike = self._shapes[shape]
        is_long = alike >= _ALIKE_IF_LONG and alike * numbers >= _MANY_NUMBERS
        return alike >= _ALIKE or is_long or self._shapes.total() >= _MOST


def usual(lines: list[str]) -> list[int]:
    """Return the places of the common lines. Those that start with no word are preferred."""
    shapes = {at: _shape(line) for at, line in enumerate(lines)}
    kinds = {at: re.sub(r"\d+", "0", shape) for at, (shape, numbers) in shapes.items() if numbers}
    counts = Counter(kinds.values())
    most = max(counts.values(), default=0)
    common = [at for at, kind in kinds.items() if 4 * counts[kind] >= most]
    bare = [at for at in common if not _WORDED.match(lines[at])]
    return bare if 20 * len(bare) >= len(common) else common


def _shape(line: str) -> tuple[str, int]:
    """Return a line's start with a 0 for each number, and the count of its numbers."""
    shape, numbers = _NUMBER.subn("0", "" if COMMENT.match(line) else line[: 2**16])
    return shape.replace(" ", "")[:_COMPARED], numbers
