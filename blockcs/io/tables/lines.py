"""Turns bytes into lines as they come, without what programs print around numbers."""

import re

import webencodings

LONGEST_LINE = 2**25
# NULs are padding, or the high bytes of UTF-16 without a mark. A CR waits for its LF.
_LINE_END = re.compile(r"\r\0*\n|\n|\r(?=\0*[^\0])")
_HOLE = re.compile(r"(?<=[\d.])\0{4,}(?=[\d.])")
_UNSEEN = re.compile(r"\x1b\[[\d;]*[A-Za-z]|[\x1a\ufeff]")
_WRAPPINGS = [
    re.compile(r"^b?'(.*?)(?:\\r|\\n)*'$"),  # a line of bytes from a serial port
    re.compile(r"\b(?:np\.\w+|numpy\.\w+|array|tensor)\(([^()]*)\)"),
    re.compile(r"^\s*(?:\w+\s*[:=]\s*)?[\[({]+([^][(){}]*\d[^][(){}]*)[\])}]+[,;]?\s*$"),
]
_MAY_BE_WRAPPED = re.compile(r"[\0\x1a\x1b\ufeff'(\[{]")


class Lines:
    """The lines of a text. UTF-16 is told by its mark, and any other text is taken for UTF-8.

    A code page spoils only letters outside ASCII, which no number has.
    """

    def __init__(self) -> None:
        self._decoder = webencodings.IncrementalDecoder("utf-8", errors="replace")
        self.rest = ""  # a line that waits for its end

    def read(self, data: bytes, *, is_last: bool = False) -> list[str]:
        """Return the lines that these bytes complete."""
        *lines, rest = _LINE_END.split(self.rest + self._decoder.decode(data, final=is_last))
        self.rest = rest if len(rest) < LONGEST_LINE else "(too long) "
        return [unwrapped(line) if _MAY_BE_WRAPPED.search(line) else line for line in lines]


def unwrapped(line: str) -> str:
    """Return a line without padding and colours, and without Python's brackets and quotes.

    >>> unwrapped("[np.float64(2.62), np.int64(3)]")
    '2.62, 3'
    """
    line = _UNSEEN.sub("", _HOLE.sub("?", line).replace("\0", ""))
    if line.strip() in ("[]", "b''", "''"):  # a read that found nothing is no failed reading
        return "#"
    for wrapping in _WRAPPINGS:
        line = wrapping.sub(r"\1", line)
    return line
