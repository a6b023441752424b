"""The lines of a text file, however it was saved."""

import codecs
import re
from collections.abc import Iterator
from pathlib import Path

from blockcs.errors import InputError
from blockcs.io.files import first_bytes

Line = tuple[int, str]

LONGEST_LINE = 2**25
_CODE_PAGES = ("cp1252", "cp1250", "cp1251", "cp1253", "cp932", "gbk", "cp949", "cp950", "cp850")
# A spreadsheet's error, such as #DIV/0!, is a bad cell and no comment.
_COMMENT = re.compile(r"#(?!N/A|NV\b|[A-Z/0]+[!?])|%|//|```")
_BLANKS = ',;|"\x1a' + "".join(filter(str.isspace, map(chr, range(0x3001))))
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
}
# As print() and str() write NumPy's numbers, and lists of them.
_WRAPPED = re.compile(r"\b(?:np|numpy)\.\w+\(([^()]*)\)")
_LIST = re.compile(r"^\s*\[+([^][]*)\]+,?\s*$")


def numbered_lines(path: Path, heading: str = "") -> Iterator[Line]:
    """Each with its number, from 1. A heading that is expected there tells the code page."""
    with path.open(
        encoding=encoding_of(first_bytes(path, 2**14), heading), errors="replace"
    ) as stream:
        for number, line in enumerate(iter(lambda: stream.readline(LONGEST_LINE), ""), 1):
            if "\0" in line or len(line) == LONGEST_LINE:
                raise InputError(
                    "it is not a NumPy, MATLAB or text file of numbers, nor a spreadsheet or "
                    "HDF5; save it as one"
                )
            yield number, unwrapped(line)


def unwrapped(line: str) -> str:
    """Without its end, and without what Python prints around numbers."""
    line = _WRAPPED.sub(r"\1", line) if "(" in line else line
    return (_LIST.sub(r"\1", line) if "[" in line else line).rstrip("\n\x1a")


def is_blank(line: str) -> bool:
    """Whether it holds delimiters at most."""
    return not line.strip(_BLANKS)


def is_comment(line: str) -> bool:
    """Whether it starts as one."""
    return bool(_COMMENT.match(line.lstrip(' \t\xa0,;|"')))


def encoding_of(start: bytes, heading: str = "") -> str:
    """By a file's first bytes."""
    for mark, encoding in _MARKS.items():
        if start.startswith(mark):
            return encoding
    # UTF-16 without a mark: every other byte of a digit is zero.
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if high_bytes.count(0) > max(len(high_bytes) / 2, 0.9 * start.count(0)):
            return encoding
    try:
        codecs.getincrementaldecoder("utf-8")().decode(start)
    except UnicodeDecodeError:
        pages = (page for page in _CODE_PAGES if heading in start.decode(page, "replace"))
        return next(pages, _CODE_PAGES[0])
    return "utf-8-sig"
