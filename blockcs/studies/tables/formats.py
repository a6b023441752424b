"""A comparison as text for a terminal, Markdown, LaTeX, CSV or JSON."""

import re
import textwrap
from collections.abc import Callable, Iterable, Iterator, Sequence

from rich.cells import cell_len, set_cell_size

from blockcs.io.files import PathLike, check_output, write_text
from blockcs.io.records import as_csv, as_json
from blockcs.studies.tables.cells import Cell, listed_cells
from blockcs.studies.tables.layout import Entry, Section, Table, table_of

TABLE_FORMATS = (".md", ".csv", ".tex", ".json")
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


def write_table(cells: Iterable[Cell], path: PathLike, *, latex_labels: bool = False) -> None:
    """Write the cells of `compare` as ``.md``, ``.tex``, ``.csv`` or ``.json``.

    The first two show means over the images and seeds, with whatever varies across. The others
    have a record for each cell. With ``latex_labels``, what a solver's label has between dollar
    signs is maths.
    """
    listed, suffix = listed_cells(cells), check_output(path, TABLE_FORMATS).suffix.lower()
    if suffix in (".csv", ".json"):
        text = (as_csv if suffix == ".csv" else as_json)([cell.record() for cell in listed])
    else:
        text = (_latex if suffix == ".tex" else _markdown)(table_of(listed), latex_labels)
    write_text(path, text)


def as_terminal_text(cells: Sequence[Cell], width: int) -> str:
    """Return the table as plain text. Columns that do not fit the width continue below."""
    table, parts = table_of(cells), []
    for section in table.sections:
        parts.append(textwrap.fill(_printable(section.title), width) + "\n")
        parts += ["\n".join(lines) + "\n\n" for lines in _bands(table.headings, section, width)]
    return "".join(parts) + f"{_legend(table)}; * marks the best of each column."


def _bands(headings: list[str], section: Section, width: int) -> Iterator[list[str]]:
    labels = ["solver", *(_shortened(_printable(row), width // 2) for row in section.rows)]
    label_width = max(map(cell_len, labels))
    lines = first = [set_cell_size(label, label_width) for label in labels]
    for i, heading in enumerate(headings):
        texts = [_shortened(_printable(heading), width - label_width - 3) + " "]
        texts += [
            _text(row[i], "{}*") + " " * (not row[i][-1].is_best) for row in section.rows.values()
        ]
        column_width = max(map(cell_len, texts)) + 2
        if cell_len(lines[0]) + column_width > width and lines is not first:
            yield [line.rstrip() for line in lines]
            lines = first
        padded = (" " * (column_width - cell_len(text)) + text for text in texts)
        lines = [line + text for line, text in zip(lines, padded, strict=True)]
    yield [line.rstrip() for line in lines]


def _shortened(text: str, width: int) -> str:
    """Cut a text from the left, since a path's end says the most."""
    if cell_len(text) <= width:
        return text
    return "..." + set_cell_size(text[::-1], max(width - 3, 1))[::-1]


def _legend(table: Table) -> str:
    return table.legend + f", against {table.across}" * bool(table.across)


def _label(text: str, escaped: Callable[[str], str], has_maths: bool) -> str:
    """Escape a label, except for any maths between dollar signs."""
    parts = re.split(r"(\$[^$]+\$)", text) if has_maths else [text]
    return "".join(part if at % 2 else escaped(part) for at, part in enumerate(parts))


def _markdown(table: Table, has_maths: bool) -> str:
    def escaped(text: str) -> str:
        return re.sub(r"[\\`*_\[\]<>|~&$]", r"\\\g<0>", _printable(text))

    lines = []
    for section in table.sections:
        rows = [["solver", *map(escaped, table.headings)]]
        rows.append([":--", *["--:"] * len(table.headings)])
        rows += [
            [_label(name, escaped, has_maths), *(_text(e, "**{}**") for e in row)]
            for name, row in section.rows.items()
        ]
        lines += [escaped(f"{section.title}: {_legend(table)}"), ""]
        lines += [*("| " + " | ".join(row) + " |" for row in rows), ""]
    return "\n".join(lines)


def _latex(table: Table, has_maths: bool) -> str:
    def escaped(text: str) -> str:
        return "".join(_LATEX_ESCAPES.get(character, character) for character in _printable(text))

    columns = len(table.headings)
    lines = [
        rf"% {table.legend}. Needs \usepackage{{booktabs}}.",
        r"\begin{tabular}{l" + "r" * columns + "}",
        r"\toprule",
    ]
    if table.across:
        lines.append(rf" & \multicolumn{{{columns - 1}}}{{c}}{{{escaped(table.across)}}} \\")
        lines.append(rf"\cmidrule(lr){{2-{columns}}}")
    lines.append(" & ".join(["solver", *map(escaped, table.headings)]) + r" \\")
    for section in table.sections:
        title = escaped(section.title)
        lines += [r"\midrule", rf"\multicolumn{{{columns + 1}}}{{l}}{{\emph{{{title}}}}} \\"]
        for name, row in section.rows.items():
            means = ([figure._replace(deviation="") for figure in entry] for entry in row)
            entries = (_text(entry, r"\textbf{{{}}}") for entry in means)
            lines.append(" & ".join([_label(name, escaped, has_maths), *entries]) + r" \\")
            # Beside their means, the deviations would make the table wider than a page.
            spreads = ["/".join(rf"$\pm${f.deviation}" for f in e if f.deviation) for e in row]
            if any(spreads):
                lines[-1] += "[-0.6ex]"
                lines.append(" & ".join(["", *(rf"{{\scriptsize {s}}}" for s in spreads)]) + r" \\")
    return "\n".join([*lines, r"\bottomrule", r"\end{tabular}", ""])


def _text(entry: Entry, best: str) -> str:
    """Join an entry's figures. ``best`` is the form of a best one, or of an entry of them."""
    texts = [f.text + f"\N{PLUS-MINUS SIGN}{f.deviation}" * bool(f.deviation) for f in entry]
    if all(figure.is_best for figure in entry):
        return best.format("/".join(texts))
    return "/".join(best.format(t) if f.is_best else t for f, t in zip(entry, texts, strict=True))


def _printable(name: str) -> str:
    """Spell out the line breaks and control codes that a file's name may hold."""
    return "".join(c if c.isprintable() else c.encode("unicode_escape").decode() for c in name)
