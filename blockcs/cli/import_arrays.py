"""``blockcs import``."""

from pathlib import Path
from typing import Annotated, Any

import typer

import blockcs
from blockcs.cli.console import show
from blockcs.cli.flags import Pairs, Phases, ReadingOrder, Vary, parse_shape, parse_size
from blockcs.cli.measure import MeasurementOutput, check_measurement_output, save


def _source(description: str) -> Any:
    return typer.Option(metavar="FILE[:VARIABLE]", help=description)


def _order(description: str) -> Any:
    return typer.Option(metavar="row|column", help=description)


def command(
    values: Annotated[
        str,
        _source(
            "The readings: .npy, .npz, .mat, HDF5, TDMS, a spreadsheet or text. FILE:HEADING or "
            "FILE:5 chooses a column, and FILE:NAME[0] a plane."
        ),
    ],
    patterns: Annotated[
        str,
        _source(
            "A file or folder of the masks, or a name: multiscale, walsh, dct, fourier or scan."
        ),
    ],
    shape: Annotated[
        str,
        typer.Option(
            metavar="HEIGHTxWIDTH[xCOUNT]",
            help="The picture's size. COUNT is 3 for colour, or the number of bands or frames.",
        ),
    ],
    output: MeasurementOutput,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw what was done to the values.")
    ] = None,
    block_size: Annotated[
        str | None,
        typer.Option(metavar="B|HEIGHTxWIDTH", help="By default the patterns' own, or the frame."),
    ] = None,
    order: ReadingOrder = None,
    seed: Annotated[
        int | None, typer.Option(help="The seed that the multiscale masks had.  [default: 0]")
    ] = None,
    vary: Vary = False,
    pairs: Pairs = None,
    phases: Phases = None,
    samples: Annotated[
        str | None,
        typer.Option(metavar="K|auto", help="Each mask was read K times, which may be a fraction."),
    ] = None,
    trigger: Annotated[str | None, _source("A channel whose rising edges start the masks.")] = None,
    measurements: Annotated[
        int | None,
        typer.Option(metavar="M", help="The run had M patterns; the rest is no reading."),
    ] = None,
    skip: Annotated[int | None, typer.Option(help="Readings before the first pattern's.")] = None,
    serpentine: Annotated[
        bool, typer.Option("--serpentine", help="Every other row of a scan runs backwards.")
    ] = False,
    guess: Annotated[
        bool, typer.Option("--guess", help="Choose the flags of this group that are not given.")
    ] = False,
    missing: Annotated[
        float | None, typer.Option(metavar="VALUE", help="Leave out readings equal to it.")
    ] = None,
    dark: Annotated[
        str | None, typer.Option(metavar="VALUE|FILE", help="What is read without light.")
    ] = None,
    saturation: Annotated[
        float | None, typer.Option(metavar="LEVEL", help="Leave out readings from this one up.")
    ] = None,
    no_calibration: Annotated[
        bool, typer.Option("--no-calibration", help="Plain means and differences; repair nothing.")
    ] = False,
    pixel_order: Annotated[str, _order("How a block is flattened; MATLAB's is column.")] = "row",
    block_order: Annotated[str, _order("How the blocks follow one another.")] = "row",
    values_by: Annotated[
        str | None,
        _order("Whether a block's readings are a row or a column, if their array is square."),
    ] = None,
    patterns_by: Annotated[
        str | None, _order("Whether a pattern is a row or a column, if their array is square.")
    ] = None,
) -> None:
    """Build a measurement file from a camera's own files."""
    from blockcs.bench.report import reporting
    from blockcs.io.figure_output import FIGURE_SUFFIXES, write_figure
    from blockcs.io.files import check_output

    check_measurement_output(output)
    if figure:
        check_output(figure, FIGURE_SUFFIXES)
    stated: dict[str, Any] = {
        "block_size": block_size and parse_size(block_size, "--block-size"),
        "order": order,
        "seed": seed,
        "vary": vary,
        "pairs": pairs,
        "phases": phases,
        "samples": samples and _number_or_word(samples),
        "trigger": trigger,
        "measurements": measurements,
        "skip": skip,
        "serpentine": serpentine,
        "guess": guess,
        "missing": missing,
        "dark": dark and _number_or_file(dark),
        "saturation": saturation,
        "calibrate": not no_calibration,
        "pixel_order": pixel_order,
        "block_order": block_order,
        "values_by": values_by,
        "patterns_by": patterns_by,
    }
    with reporting() as report:
        measured = blockcs.import_measurements(values, patterns, parse_shape(shape), **stated)
    save(output, measured)
    if figure:
        from blockcs.studies.import_figure import import_figure  # slow to import

        write_figure(figure, import_figure(report, measured))
        show(f"wrote {figure}")
    if measured.record.get("unpaired"):
        show("the readings are those of masks from 0 to 1, without pairs")
    if "noise_std" in (record := measured.record):
        show(
            f"{record['samples_kept']:.0%} of the samples are kept; their spread gives each mask's "
            f"reading a noise of {record['noise_std']:.3g}"
        )


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _number_or_file(text: str) -> float | str:
    return text if Path(text).is_file() else _number_or_word(text)
