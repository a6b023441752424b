"""The figure that every drawing function returns, and what fits it for print."""

import io
import re
import textwrap
from typing import Any

import matplotlib
from matplotlib.figure import Figure
from matplotlib.mathtext import MathTextParser

from blockcs.errors import InputError

PRINT_POINTS = 8
"""The size of the type in a figure of a stated width, which is that of a journal's captions."""

_INCHES = {"": 1, "in": 1, "cm": 1 / 2.54, "mm": 1 / 25.4, "pt": 1 / 72.27}
_NAMED_WIDTHS = {"column": "3.5in", "page": "7.16in"}  # These are IEEE's.


class NotebookFigure(Figure):
    """A figure that shows itself in a notebook without pyplot, and has fonts that journals take."""

    def savefig(self, *args: Any, **kwargs: Any) -> None:
        """Save the figure with TrueType fonts, in place of matplotlib's Type 3."""
        with matplotlib.rc_context({"pdf.fonttype": 42, "ps.fonttype": 42}):
            super().savefig(*args, **kwargs)

    def _repr_png_(self) -> bytes:
        stream = io.BytesIO()
        self.savefig(stream, format="png", bbox_inches="tight")
        return stream.getvalue()


def inches(width: float | str) -> float:
    """Return the inches of ``column``, ``page``, a number, or a length such as ``8.8cm``."""
    text = _NAMED_WIDTHS.get(str(width), str(width))
    length = re.fullmatch(r"(\d+\.?\d*) ?(in|cm|mm|pt|)", text)
    if not length or not 2 <= (size := float(length[1]) * _INCHES[length[2]]) <= 40:
        raise InputError(
            "a figure's width is column, page, or a length of 2 to 40 inches such as 3.5in, "
            f"8.8cm or 252pt, not {width!r}"
        )
    return size


def label_text(label: str, letters: int, has_maths: bool) -> dict[str, Any]:
    """Return the properties of a text that shows a label: as maths, or in lines of some letters."""
    if not (has_maths and "$" in label):
        return {"text": textwrap.fill(label, letters), "parse_math": False}
    try:
        MathTextParser("path").parse(label)
    except ValueError:
        raise InputError(
            f"matplotlib cannot draw the maths in the label {label}; close each $, and use only "
            "the commands of its mathtext"
        ) from None
    return {"text": label, "parse_math": True}
