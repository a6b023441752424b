"""A comparison as text for a terminal, Markdown, LaTeX, CSV or JSON."""

import re
import textwrap
from collections.abc import Callable, Iterator, Sequence

from rich.cells import cell_len, set_cell_size

from blockcs.io.files import PathLike, check_output, write_text
from blockcs.io.records import as_csv, as_json
from blockcs.studies.table import Cell
from blockcs.studies.table_layout import Entry, Section, sections

_LATEX_ESCAPES = {character: "\\" + character for character in "&%$#_{}"} | {
    "\\": r"\textbackslash{}",
    "~": r"\textasciitilde{}",
    "^": r"\textasciicircum{}",
    "|": r"\textbar{}",
    "<": r"\textless{}",
    ">": r"\textgreater{}",
    "[": "{[}",
    "]": "{]}",
    "*": "{*}",
}


def write_table(path: PathLike, cells: Sequence[Cell]) -> None:
    """Write the format that the name's ending asks for."""
    write_text(path, TABLE_FORMATS[check_output(path, TABLE_FORMATS).suffix.lower()](cells))


def as_terminal_text(cells: Sequence[Cell], width: int) -> str:
    """Plain text. Columns that do not fit the width continue below."""
    parts = []
    for section in sections(cells):
        parts.append(textwrap.fill(section.title, width) + "\n")
        parts += ["\n".join(lines) + "\n\n" for lines in _bands(section, width)]
    return "".join(parts) + "PSNR in dB; * marks the best of each column."


def _bands(section: Section, width: int) -> Iterator[list[str]]:
    labels = ["solver", *section.rows]
    label_width = max(map(cell_len, labels))
    lines = first = [set_cell_size(label, label_width) for label in labels]
    for i, heading in enumerate(section.headings):
        texts = [_shortened(_printable(heading), width - label_width - 3) + " "]
        texts += [row[i].text + ("*" if row[i].is_best else " ") for row in section.rows.values()]
        column_width = max(map(cell_len, texts)) + 2
        if cell_len(lines[0]) + column_width > width and lines is not first:
            yield [line.rstrip() for line in lines]
            lines = first
        padded = (" " * (column_width - cell_len(text)) + text for text in texts)
        lines = [line + text for line, text in zip(lines, padded, strict=True)]
    yield [line.rstrip() for line in lines]


def _shortened(text: str, width: int) -> str:
    """A path's end says the most."""
    if cell_len(text) <= width:
        return text
    return "..." + set_cell_size(text[::-1], max(width - 3, 1))[::-1]


def _markdown(cells: Sequence[Cell]) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", _printable(text))

    lines = []
    for section in sections(cells):
        rows = [["solver", *map(escaped, section.headings)]]
        rows.append([":--", *["--:"] * len(section.headings)])
        rows += [[escaped(name), *_bold(row, "**{}**")] for name, row in section.rows.items()]
        lines += [f"{section.title}: PSNR in dB", ""]
        lines += [*("| " + " | ".join(row) + " |" for row in rows), ""]
    return "\n".join(lines)


def _latex(cells: Sequence[Cell]) -> str:
    def escaped(text: str) -> str:
        return "".join(_LATEX_ESCAPES.get(character, character) for character in _printable(text))

    parts = sections(cells)
    columns = len(parts[0].headings)
    lines = [
        r"% PSNR in dB. Needs \usepackage{booktabs}.",
        r"\begin{tabular}{l" + "r" * columns + "}",
        r"\toprule",
        " & ".join(["solver", *map(escaped, parts[0].headings)]) + r" \\",
    ]
    for section in parts:
        title = escaped(section.title)
        lines += [r"\midrule", rf"\multicolumn{{{columns + 1}}}{{l}}{{\emph{{{title}}}}} \\"]
        for name, row in section.rows.items():
            lines.append(" & ".join([escaped(name), *_bold(row, r"\textbf{{{}}}")]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _bold(row: list[Entry], form: str) -> list[str]:
    return [form.format(entry.text) if entry.is_best else entry.text for entry in row]


def _printable(name: str) -> str:
    """A file name may hold line breaks and a terminal's control codes."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)


TABLE_FORMATS: dict[str, Callable[[Sequence[Cell]], str]] = {
    ".md": _markdown,
    ".csv": lambda cells: as_csv([cell.record() for cell in cells]),
    ".tex": _latex,
    ".json": lambda cells: as_json([cell.record() for cell in cells]),
}
