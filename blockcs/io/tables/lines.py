"""Turns bytes into lines as they come, without what programs print around numbers."""

import re
from collections.abc import Iterator

import webencodings

LONGEST_LINE = 2**25
# NULs are padding, or the high bytes of UTF-16 without a mark. A CR waits for its LF.
_LINE_END = re.compile(r"\r\0*\n|\n|\r(?=\0*[^\0])")
_HOLE = re.compile(r"(?<=[\d.])\0{4,}(?=[\d.])")
_PADDING = re.compile(r"\0{4,}|\x0c")
_UNSEEN = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\x1a\ufeff]")
_BLOCK_HEADER = "|".join(rf"{n}\d{{{n}}}" for n in range(1, 10))
# Of each of these, only the groups are kept.
_WRAPPINGS = [
    re.compile(r"^(?:bytearray\()?b?'([^']*?)(?:\\r|\\n)*'\)?$"),  # a line from a serial port
    re.compile(r"'([-+.\deE]+)'"),
    re.compile(r"^:.*;(?=:\w+ [-+.\deE]+,)"),  # a scope's settings, before its :CURVE
    re.compile(rf"(?<!\S)#(?:{_BLOCK_HEADER}) *(?=[-+.\deE]+,)"),  # IEEE 488.2's #9000002559
    re.compile(r"\b(?:np\.\w+|numpy\.\w+|array|tensor)\(([^()]*)\)"),
    re.compile(r"^\s*(\w+\s*[:=]\s*)?[\[({]+(?=[^][(){}]*\d)([^][(){}]*)[\])}]+[,;]?\s*$"),
]
_MAY_BE_WRAPPED = re.compile(r"[\0\x0c\x1a\x1b\ufeff'(\[{#]|^:")
_OPEN_LIST = re.compile(r"\[\s*[-+]?\.?\d[-+.,\de\snaif]*$")  # The letters are of nan and inf.
_LIST = re.compile(r"[^][#]*\[+(\s*[-+]?\.?\d[^][]*)\]+[^][]*")
_LONG = 16  # numbers; a title's list, such as a range, has fewer


class Lines:
    """The lines of a text. UTF-16 is told by its mark, and any other text is taken for UTF-8.

    A code page spoils only letters outside ASCII, which no number has.
    """

    def __init__(self) -> None:
        self._decoder = webencodings.IncrementalDecoder("utf-8", errors="replace")
        self._rest = ""  # a line that waits for its end
        self._open: list[str] = []  # the lines of a list that is not closed yet
        self._has_long_lists = False

    @property
    def has_half_a_line(self) -> bool:
        """Whether some text waits for its line's end."""
        return bool(unwrapped(self._rest).strip("#\r\t "))

    def read(self, data: bytes) -> list[str]:
        """Return the lines that these bytes complete."""
        *lines, rest = _LINE_END.split(text := self._rest + self._decoder.decode(data))
        self._rest = rest if len(rest) < LONGEST_LINE else "(too long) "
        if self._open or "[" in text:
            lines = list(self._joined(lines))
        return [self._bare(line) if _MAY_BE_WRAPPED.search(line) else line for line in lines]

    def finish(self) -> list[str]:
        """Return the lines that still wait. The last has no end, unless it keeps a CR."""
        last, self._rest = self._rest + self._decoder.decode(b"", final=True), ""
        return [*map(self._bare, [*self._joined([last]), *self._closed()])]

    def _joined(self, lines: list[str]) -> Iterator[str]:
        """Yield a list that goes on in indented lines, as NumPy prints it, as one line."""
        for line in lines:
            if not (text := line.replace("\0", "")).startswith(" "):
                yield from self._closed()
            self._open.append(line)
            if not (self._open[1:] and "]" not in line) and not _OPEN_LIST.search(text):
                yield from self._closed()

    def _closed(self) -> list[str]:
        """Return the lines that wait as one, after comments that keep the lines' count."""
        parts, self._open = self._open, []
        return [*"#" * (len(parts) - 1), "".join(parts)] if parts else []

    def _bare(self, line: str) -> str:
        """Return a line unwrapped. Once a long list has come, all around a list is dropped too."""
        if found := _LIST.fullmatch(line := unwrapped(line)):
            self._has_long_lists |= len(found[1].replace(",", " ").split()) > _LONG
        return found[1] if found and self._has_long_lists else line


def unwrapped(line: str) -> str:
    """Return a line without padding and colours, and without Python's brackets and quotes.

    >>> unwrapped("[np.float64(2.62), np.int64(3)]")
    '2.62, 3'
    """
    is_padding = _PADDING.fullmatch(line)
    line = _UNSEEN.sub("", _HOLE.sub("?", line).replace("\0", ""))
    if is_padding or line.strip() in ("[]", "b''", "''"):  # These are no failed readings.
        return "#"
    for wrapping in _WRAPPINGS:
        line = wrapping.sub(lambda found: "".join(found.groups("")), line)
    return line.replace(r"\t", "\t")
