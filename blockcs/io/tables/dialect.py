"""How a text file separates its fields and spells its numbers."""

import csv
import re
import unicodedata
from dataclasses import dataclass

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError

_WORDS = {"": "nan", "na": "nan", "n/a": "nan", "#n/a": "nan", "true": "1", "false": "0"}
# A typeset minus, and Fortran's exponent.
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "d": "e"})
# What instruments, spreadsheets and programs write in place of a number.
_FAILURE = re.compile(
    r"[-+]?(ovld|ovl|ovf|o\.?l\.?|over|(over|under)[ _-]?(load|flow|range)|inf(inity)?|∞|1\.#\w+)"
    r"|err(or)?([ :]?-?\d+)?|fail(ed|ure)?|time[ _-]?out|invalid|missing|sat(urated)?|none|null"
    r"|#[a-z/0]+[!?]|#nv|<na>|n\.a\.|[-\N{EN DASH}\N{EM DASH}?*]+",
    re.IGNORECASE,
)
_QUOTED = re.compile(r'"[^"]*"')
_SPACE_BETWEEN_NUMBERS = re.compile(r"[^,\s]\s+[^,\s]")
_MILLISECONDS = re.compile(r"(:\d\d),\d{3}(?=\s)")
_TWO_PARTS = re.compile(r"\s*[-+]?(0|[1-9]\d*)(?:,(\d+)(?:\.\d+)?(?:[eE][-+]?\d+)?)?\s*")
_DIGITS_AND_MARKS = re.compile(r"[-+\N{MINUS SIGN}]?[\d.,]*\d\.?([eEdD][-+]?\d+)?")
_NOTE_BESIDE = re.compile(r"\s*[-+]?\d[-+\d.,eE]*?([,;\t])\1*\"?[^\W\d_]{2}")
_AMBIGUOUS = re.compile(r"[-+]?\d{1,3}[.,]\d{3}")
_RARE = 0.1  # of the numbers; so few may have been typed as text among true ones


def _grouped(marks: str) -> re.Pattern[str]:
    """A whole part whose thousands are set off by one of these marks."""
    return re.compile(rf"[-+]?[1-9]\d{{0,2}}([{marks}]\d{{3}})+(?!\d)")


_GROUPED = {".": _grouped(r",'\s"), ",": _grouped(r".'\s")}  # by the decimal mark


@dataclass(frozen=True)
class Dialect:
    """A delimiter, where None is any white space, and a decimal mark."""

    delimiter: str | None
    decimal: str = "."
    has_thousands: bool = True  # whether the other mark sets them off in 2,025 or 2.025

    @classmethod
    def of_fields(cls, fields: list[str], delimiter: str | None) -> "Dialect":
        """Thousands are believed if a number leaves no doubt of them, or if they are common."""
        decimal, numbers = _decimal_mark(fields, delimiter), _numbers_among(fields)
        grouped = [field for field in numbers if _GROUPED[decimal].match(field)]
        is_plain = not all(map(_AMBIGUOUS.fullmatch, grouped))
        return cls(delimiter, decimal, is_plain or len(grouped) > _RARE * len(numbers))

    @classmethod
    def sniff(cls, lines: list[str]) -> "Dialect":
        """Judge by the lines that have more digits than letters, and most by the last ones."""
        every, lines = lines, [line for line in lines if _is_mostly_digits(line)] or lines
        votes = [_delimiter(line) for line in lines[:-10:-1]] or [None]
        delimiter = max(votes, key=votes.count)
        if delimiter is None and _are_cells_between_tabs(lines, every):
            delimiter = "\t"
        if delimiter == "," and _are_commas_within_numbers(lines, every):
            delimiter = None
        delimiter = delimiter or mark_before_notes(every)
        fields = [field for line in lines for field in cls(delimiter).split(line)]
        return cls.of_fields(fields, delimiter)

    def split(self, line: str, width: int = 0) -> list[str]:
        """A line's fields, without quotes or the empty ones at its end beyond ``width``."""
        if '"' in line:
            delimiter = self.delimiter or " "
            text = line if self.delimiter else " ".join(line.split())
            fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        else:
            fields = line.split(self.delimiter)
        fields = [field.strip() for field in fields]
        while len(fields) > width and not fields[-1]:
            fields.pop()
        return fields

    def numbers(self, fields: list[str]) -> Array:
        """The fields' values; ValueError names the first that has none."""
        if self.decimal == ".":
            try:
                return np.array(fields, float)
            except ValueError:
                pass
        return np.array([self._number(field) for field in fields])

    def readings(self, fields: list[str]) -> Array:
        """As `numbers`, with NaN for a reading that failed."""
        try:
            numbers = self.numbers(fields)
        except ValueError:
            numbers = self.numbers(["" if is_failure(field) else field for field in fields])
        return np.where(np.isinf(numbers), np.nan, numbers)

    def is_number(self, field: str) -> bool:
        """Whether a field is there and has a value."""
        try:
            self._number(field)
        except ValueError:
            return False
        return bool(field)

    def _number(self, field: str) -> float:
        text = unicodedata.normalize("NFKC", field).lower()
        text = _WORDS.get(text, text).translate(_SPELLINGS)
        if whole := _GROUPED[self.decimal].match(text):
            if not self.has_thousands and _AMBIGUOUS.fullmatch(text):
                raise ValueError(f"the mark in {field!r} may set off decimals or thousands")
            text = re.sub(r"[^-\d]", "", whole[0]) + text[whole.end() :]
        try:
            if self.decimal == ",":
                text = text.replace(".", "?").replace(",", ".")
            return float(text)
        except ValueError:
            raise ValueError(f"{field[:30]!r} is not a number") from None


def is_failure(field: str) -> bool:
    """Whether it says that there is no number: OVLD, #DIV/0!, None and the like."""
    return bool(_FAILURE.fullmatch(field))


def mark_before_notes(lines: list[str]) -> str | None:
    """A single column shows its delimiter only where a note stands beside a reading."""
    marks = {found[1] for line in lines if (found := _NOTE_BESIDE.match(line))}
    others = [line.strip() for line in lines[len(lines) // 2 :] if not _NOTE_BESIDE.match(line)]
    is_split = any(" " in line or "\t" in line or marks & set(line) for line in others)
    return marks.pop() if len(marks) == 1 and not is_split else None


def _delimiter(line: str) -> str | None:
    bare = _MILLISECONDS.sub(r"\1", _QUOTED.sub("0", line).strip(" "))
    delimiter = next((mark for mark in ";|\t" if mark in bare.strip("\t")), None)
    if delimiter is None and "," in bare:
        words = [word for word in bare.split() if "," in word]
        are_numbers = any(all(map(Dialect(None, mark).is_number, words)) for mark in ".,")
        return None if are_numbers and _SPACE_BETWEEN_NUMBERS.search(bare) else ","
    if delimiter == "\t" and re.search(r"^\t|\t\t|(^|\s)[-+\d.,eE]*\d +[-+.,\deE]+(\s|$)", bare):
        return None  # the tabs may only align the columns
    return delimiter


def _are_cells_between_tabs(body: list[str], lines: list[str]) -> bool:
    """Tabs that only align would not make rows of one length that are empty in different places."""
    if len(counts := {line.count("\t") for line in body}) != 1 or counts == {0}:
        return False
    rows = [line.split("\t") for line in lines if line.count("\t") in counts]
    rows = [row for row in rows if any(map(_is_mostly_digits, row))]
    return len({tuple(bool(cell.strip()) for cell in row) for row in rows}) > 1


def _are_commas_within_numbers(lines: list[str], every: list[str]) -> bool:
    """Whether 2,05 is one number: a second column would not have such zeros, or only digits."""
    parts = [part for line in lines if (part := _TWO_PARTS.fullmatch(line))]
    tails = [part[2] for part in parts if part[2]]
    if len(parts) < 0.8 * len(lines):
        return False
    heads = [int(part[1]) for part in parts]
    if len(heads) > 3 and heads == sorted(set(heads)):  # a count or a clock
        return False
    above = every[: every.index(parts[0].string)][-1:]
    has_one_heading = any(
        len(line.split()) == 1 and not re.search(r"[,\d]", line) for line in above
    )
    # Of many longer fractions, some would start with 0.
    if has_one_heading and sum(len(tail) > 1 for tail in tails) < 60:
        return True
    are_tenths = len(set(tails)) >= 8 and max(map(len, tails)) == 1 and max(heads) > 30
    has_minus_zero = any(part.string.lstrip().startswith("-0,") for part in parts)
    return are_tenths or has_minus_zero or any(len(tail) > 1 and tail[0] == "0" for tail in tails)


def _is_mostly_digits(line: str) -> bool:
    start = line[:200]
    return sum(map(str.isdigit, start)) > sum(map(str.isalpha, start))


def _numbers_among(fields: list[str]) -> list[str]:
    return [field for field in fields if _DIGITS_AND_MARKS.fullmatch(field)]


def _decimal_mark(fields: list[str], delimiter: str | None) -> str:
    """The mark that some number uses in a way that cannot set off thousands."""
    numbers = _numbers_among(fields)
    if not (with_comma := [field for field in numbers if "," in field]):
        return "."
    if not all(_GROUPED["."].match(field) for field in with_comma):
        return ","
    if any("." in field for field in numbers) or len(with_comma) < _RARE * len(numbers):
        return "."
    if delimiter == ";":
        return ","
    raise InputError(
        f"the comma in {with_comma[0]!r} may mark decimals or thousands; save the file with "
        "decimal points and no thousands separator"
    )
