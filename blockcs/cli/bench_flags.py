"""The flags that describe a bench, which ``import`` and ``live`` share."""

import operator
from pathlib import Path
from typing import Any

import typer

from blockcs.cli.flag_groups import Flag, with_flag_groups
from blockcs.cli.flags import ORDERS, PAIRS, PHASES, VARY, WAVELENGTHS, parse_block_size

PATTERNS_HELP = "A file or folder of the masks, or a name: multiscale, walsh, dct, fourier or scan."
_SOURCE, _ORDER = "FILE[:VARIABLE]", "row|column"


def source_option(description: str) -> Any:
    """Return a flag that names an array."""
    return typer.Option(metavar=_SOURCE, help=description)


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _number_or_file(text: str) -> float | str:
    return text if Path(text).is_file() else _number_or_word(text)


# The keywords are those of `import_measurements`.
_BENCH_FLAGS = {
    "The patterns": {
        "block_size": Flag(
            str, "By default the patterns' own, or the frame.", "B|HEIGHTxWIDTH", parse_block_size
        ),
        "seed": Flag(int, "The seed that the multiscale masks had. Default: 0."),
        "vary": VARY,
        "packed": Flag(str, "The order of the colours in bitmaps of 24 masks.", "GRB"),
    },
    "How the readings follow one another": {
        "order": Flag(str, ORDERS + "; or table, if reading (u, v) is at row u, column v."),
        "pairs": PAIRS,
        "phases": PHASES,
        "samples": Flag(
            str, "Each mask was read K times, which may be a fraction.", "K|auto", _number_or_word
        ),
        "trigger": Flag(
            str,
            "A channel whose rising edges start the masks; for live, a COLUMN of SOURCE.",
            _SOURCE,
        ),
        "measurements": Flag(int, "The run had M patterns; the rest is no reading.", "M"),
        "skip": Flag(int, "Readings before the first pattern's."),
        "serpentine": Flag(bool, "Every other row of a scan runs backwards."),
        "guess": Flag(bool, "Choose the flags of this group that are not given."),
    },
    "The detector": {
        "missing": Flag(float, "Leave out readings equal to it.", "VALUE"),
        "dark": Flag(str, "What is read without light.", "VALUE|FILE", _number_or_file),
        "saturation": Flag(float, "Leave out readings from this one up.", "LEVEL"),
        "calibrate": Flag(
            bool,
            "Plain means and differences; repair nothing.",
            read=operator.not_,
            name="--no-calibration",
        ),
    },
    "Rows and columns": {
        "pixel_order": Flag(
            str, "How a block is flattened: row by default, column in MATLAB.", _ORDER
        ),
        "block_order": Flag(str, "How the blocks follow one another. Default: row.", _ORDER),
        "values_by": Flag(
            str, "Whether a block's readings are a row or a column of a square array.", _ORDER
        ),
        "patterns_by": Flag(
            str, "Whether a pattern is a row or a column of a square array.", _ORDER
        ),
    },
}

_BAND_FLAGS = {
    "wavelengths": WAVELENGTHS,
    "bands": Flag(str, "Keep only the bands between these wavelengths.", "FIRST:LAST"),
    "bin": Flag(int, "Average every N neighbouring bands.", "N"),
    "white": Flag(str, "Divide by this spectrum of a white target.", _SOURCE),
}

with_bench_flags = with_flag_groups("bench", _BENCH_FLAGS)
with_band_flags = with_flag_groups("spectra", {"Spectra": _BAND_FLAGS})
