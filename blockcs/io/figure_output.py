"""Writes a matplotlib figure."""

import warnings
from typing import TYPE_CHECKING

from blockcs.io.files import PathLike, check_output, writing

if TYPE_CHECKING:
    from matplotlib.figure import Figure

FIGURE_SUFFIXES = (".png", ".pdf", ".svg", ".jpg", ".jpeg")


def write_figure(path: PathLike, figure: "Figure") -> None:
    """Write a figure in the format that the name's ending asks for."""
    suffix = check_output(path, FIGURE_SUFFIXES).suffix.lower()
    with writing(path) as stream, warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Glyph .* missing")  # Each letter would warn.
        figure.savefig(stream, format=suffix[1:])
