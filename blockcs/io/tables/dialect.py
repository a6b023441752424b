"""How a text separates its fields and spells its numbers."""

import csv
import re
import unicodedata
from contextlib import suppress
from dataclasses import dataclass

from blockcs.errors import InputError
from blockcs.io.tables.cells import Cell, unit_of

AMBIGUOUS = re.compile(r"[-+]?\d{1,3}[.,]\d{3}")
_TRUTHS = {"true": 1.0, "false": 0.0}
_SPELLINGS = str.maketrans({"\N{MINUS SIGN}": "-", "d": "e", "D": "e"})
_NUMERIC = re.compile(r"([-+\N{MINUS SIGN}]?[.,]?\d[\d.,'\s]*?(?:[eEdD][-+]?\d+)?)\s?(\D*)")
_QUOTED_OR_TIME = re.compile(r'"[^"]*"|:\d\d,\d{3}(?=\s)')
_SPACED_NUMBERS = re.compile(r"(^|\t) *[-+\d.,eE]*\d +(?!\d{3}\b)[-+.,\deE]+(\s|$)")
_TWO_PARTS = re.compile(r"\s*[-+]?(0|[1-9]\d*)(?:,(\d+)(?:\.\d+)?(?:[eE][-+]?\d+)?)?\s*")
_NOTE_BESIDE = re.compile(r"\s*[-+]?\d[-+\d.,eE]*?([,;\t])\1*\"?[^\W\d_]{2}")
# No format of decimals writes both 809 and 1.140.
_POINTED_THOUSANDS = re.compile(
    r"(?=.*\.\d\d0 )(?=(.* )?-?\d{2,3} )((-?[1-9]\d{0,2}(\.\d{3})?|0) )+"
)
_RARE = 0.1  # of the numbers; so few may have been typed as text among true ones
# By the decimal mark, this is a whole part whose thousands are set off.
_GROUPED = {
    decimal: re.compile(rf"[-+]?[1-9]\d{{0,2}}([{other}'\s]\d{{3}})+(?!\d)")
    for decimal, other in (".,", ",.")
}


@dataclass(frozen=True)
class Dialect:
    """A delimiter, where None is any white space, and a way to spell numbers."""

    delimiter: str | None
    decimal: str = "."
    has_thousands: bool = True  # whether the other mark sets them off in 2,025 or 2.025
    has_units: bool = False  # as in 2.5mV

    @classmethod
    def sniffed(cls, body: list[str], every: list[str]) -> "Dialect":
        """Return the dialect of the lines of readings, which are among ``every`` line."""
        delimiter = _delimiter(body, every) or _mark_before_notes(body, every)
        rows = [cls(delimiter).split(line[: 2**16]) for line in body]
        for column in map(" ".join, zip(*rows, strict=False)):
            if _POINTED_THOUSANDS.fullmatch(f"{column} "):
                raise InputError(_unclear_mark(re.findall(r"\S+\.\S+", column)[0]))
        return cls.of_fields([field for row in rows for field in row], delimiter)

    @classmethod
    def of_fields(cls, fields: list[str], delimiter: str | None) -> "Dialect":
        """Return these fields' dialect. Thousands are believed if they are certain or common."""
        found = [one for one in map(_NUMERIC.fullmatch, fields) if one]
        found = [one for one in found if not one[2] or unit_of(one[2])]
        numbers, units = [one[1] for one in found], sum(bool(one[2]) for one in found)
        decimal = _decimal_mark(numbers, delimiter)
        grouped = [number for number in numbers if _GROUPED[decimal].match(number)]
        has_thousands = not all(map(AMBIGUOUS.fullmatch, grouped))
        has_thousands |= len(grouped) > _RARE * len(numbers)
        return cls(delimiter, decimal, has_thousands, units > _RARE * len(numbers))

    def split(self, line: str) -> list[str]:
        """Return a line's fields, without their quotes."""
        fields = line.split(self.delimiter)
        if '"' in line and line.count('"') % 2 == 0:
            text, delimiter = (line, self.delimiter) if self.delimiter else (" ".join(fields), " ")
            with suppress(csv.Error):
                fields = next(csv.reader([text], delimiter=delimiter, skipinitialspace=True))
        return [field.strip() for field in fields] or [""]

    def cells(self, line: str) -> list[Cell]:
        """Return a line's cells."""
        if self.decimal == "." or "." not in line:
            plain = line if self.decimal == "." else line.replace(",", ".")
            try:
                return [*map(float, plain.split(self.delimiter))] or [""]
            except ValueError:
                pass
        return [*map(self.cell, self.split(line))]

    def cell(self, field: str) -> Cell:
        """Return a field's value, or the field itself if it has none."""
        text, scale = unicodedata.normalize("NFKC", field), 1.0
        is_plain = self.decimal == "." and text.replace(".", "").isdigit()
        if not is_plain and (found := _NUMERIC.fullmatch(text)):
            if self.has_units and (unit := unit_of(found[2])):
                text, scale = found[1], 10.0 ** unit[1]
            text = text.translate(_SPELLINGS)
            if whole := _GROUPED[self.decimal].match(text):
                if not self.has_thousands and AMBIGUOUS.fullmatch(text):
                    return field
                text = re.sub(r"[^-\d]", "", whole[0]) + text[whole.end() :]
            if self.decimal == ",":
                text = text.replace(".", "?").replace(",", ".")
        try:
            return float(text) * scale
        except ValueError:
            return _TRUTHS.get(text.lower(), field)


def _delimiter(body: list[str], every: list[str]) -> str | None:
    bare = [_QUOTED_OR_TIME.sub("0", line[:2000]).rstrip() for line in body]
    marks = [mark for mark in ";|\t," if 2 * sum(mark in line for line in bare) > len(bare)]
    if "\t" not in marks and all("\t" in line for line in body):
        marks.append("\t")
    if "\t" in marks and _are_tabs_for_alignment(bare):
        marks.remove("\t")
    if marks[:1] != [","]:
        return next(iter(marks), None)
    above = next((line for line in every[: every.index(body[0])][::-1] if line.strip()), "")
    if above.count(",") == bare[0].count(",") and not re.search(r",\d", above):
        return ","
    words = [word for line in bare for word in line.split()[:50] if "," in word]
    are_numbers = any(all(isinstance(Dialect(None, m).cell(w), float) for w in words) for m in ".,")
    if are_numbers and re.search(r"[^,\s]\s+[^,\s]", bare[-1]):
        return None
    return None if _are_commas_within_numbers(body, above) else ","


def _are_tabs_for_alignment(lines: list[str]) -> bool:
    """Return whether tabs only align: beside another delimiter, or in counts that vary."""
    is_ragged = len({line.count("\t") for line in lines}) > 1
    is_full = len({len(line.split()) for line in lines}) == 1
    is_indent = all(
        "\t" not in line.strip() and re.search(r",.*[,.]|[,.].*,", line) for line in lines
    )
    return (is_ragged and is_full) or is_indent or any(map(_SPACED_NUMBERS.search, lines))


def _mark_before_notes(body: list[str], every: list[str]) -> str | None:
    """Return a single column's delimiter, which shows only where a note is beside a reading."""
    marks = {found[1] for line in every if (found := _NOTE_BESIDE.match(line))}
    others = [line.strip() for line in body if not _NOTE_BESIDE.match(line)]
    is_split = any(" " in line or "\t" in line or marks & set(line) for line in others)
    return marks.pop() if len(marks) == 1 and not is_split else None


def _are_commas_within_numbers(lines: list[str], above: str) -> bool:
    """Return whether 2,05 is one number. A second column would not have such zeros."""
    parts = [part for line in lines if (part := _TWO_PARTS.fullmatch(line))]
    heads, tails = [int(part[1]) for part in parts], [part[2] for part in parts if part[2]]
    is_a_count = len(heads) > 3 and heads == sorted(set(heads))
    if len(parts) < 0.8 * len(lines) or is_a_count or not tails:
        return False
    has_one_heading = len(above.split()) == 1 and not re.search(r"[,\d]", above)
    are_tenths = len(set(tails)) >= 8 and max(map(len, tails)) == 1 and max(heads) > 30
    has_zeros = any(re.search(r"^\s*-0,|,0\d", part.string) for part in parts)
    return has_one_heading or are_tenths or has_zeros


def _decimal_mark(numbers: list[str], delimiter: str | None) -> str:
    """Return the mark that some number uses in a way that cannot set off thousands."""
    if not (with_comma := [number for number in numbers if "," in number]):
        return "."
    if not all(_GROUPED["."].match(number) for number in with_comma):
        return ","
    if any("." in number for number in numbers) or len(with_comma) < _RARE * len(numbers):
        return "."
    if delimiter == ";":
        return ","
    raise InputError(_unclear_mark(with_comma[0]))


def _unclear_mark(number: str) -> str:
    return (
        f"the mark in {number!r} may set off decimals or thousands; save the file with decimal "
        "points and no thousands separator"
    )
