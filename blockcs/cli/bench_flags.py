"""The flags that describe a bench, which ``import`` and ``live`` share."""

import functools
import inspect
from collections.abc import Callable
from pathlib import Path
from typing import Annotated, Any

import typer

from blockcs.cli.flags import Pairs, Phases, ReadingOrder, Vary, parse_size, with_parameters

PATTERNS_HELP = "A file or folder of the masks, or a name: multiscale, walsh, dct, fourier or scan."


def source_option(description: str) -> Any:
    """A flag that names an array."""
    return typer.Option(metavar="FILE[:VARIABLE]", help=description)


def with_bench_flags(command: Callable[..., None]) -> Callable[..., None]:
    """The command gets them as ``bench``: keywords of `import_measurements`."""
    added = list(inspect.signature(_keywords).parameters.values())

    @functools.wraps(command)
    def with_flags(**arguments: Any) -> None:
        bench = _keywords(**{flag.name: arguments.pop(flag.name) for flag in added})
        command(**arguments, bench=bench)

    return with_parameters(with_flags, "bench", added)


def _order(description: str) -> Any:
    return typer.Option(metavar="row|column", help=description)


def _keywords(
    *,
    block_size: Annotated[
        str | None,
        typer.Option(metavar="B|HEIGHTxWIDTH", help="By default the patterns' own, or the frame."),
    ] = None,
    order: ReadingOrder = None,
    seed: Annotated[
        int | None, typer.Option(help="The seed that the multiscale masks had.  [default: 0]")
    ] = None,
    vary: Vary = False,
    packed: Annotated[
        str | None,
        typer.Option(metavar="GRB", help="The order of the colours in bitmaps of 24 masks."),
    ] = None,
    pairs: Pairs = None,
    phases: Phases = None,
    samples: Annotated[
        str | None,
        typer.Option(metavar="K|auto", help="Each mask was read K times, which may be a fraction."),
    ] = None,
    trigger: Annotated[
        str | None,
        source_option(
            "A channel whose rising edges start the masks; for live, a COLUMN of SOURCE."
        ),
    ] = None,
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
) -> dict[str, Any]:
    return {
        "block_size": block_size and parse_size(block_size, "--block-size"),
        "order": order,
        "seed": seed,
        "vary": vary,
        "packed": packed,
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


def _number_or_word(text: str) -> float | str:
    try:
        return float(text)
    except ValueError:
        return text


def _number_or_file(text: str) -> float | str:
    return text if Path(text).is_file() else _number_or_word(text)
