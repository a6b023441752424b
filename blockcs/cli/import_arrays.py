"""``blockcs import``."""

import re
from typing import Annotated, Any

import typer

import blockcs
from blockcs.cli.measure import MeasurementOutput, check_measurement_output, save
from blockcs.errors import InputError


def _source(description: str) -> Any:
    return typer.Option(metavar="FILE[:VARIABLE]", help=description)


def _order(description: str) -> Any:
    return typer.Option(metavar="row|column", help=description)


def command(
    values: Annotated[str, _source("M readings of each block: .npy, .npz, .mat or text.")],
    patterns: Annotated[str, _source("The M patterns of B*B pixels.")],
    shape: Annotated[str, typer.Option(metavar="HEIGHTxWIDTH", help="Add x3 for colour.")],
    output: MeasurementOutput,
    pixel_order: Annotated[str, _order("How a block is flattened; MATLAB's is column.")] = "row",
    block_order: Annotated[str, _order("How the blocks follow one another.")] = "row",
    values_by: Annotated[
        str | None, _order("Where a block lies, if the values are square.")
    ] = None,
    patterns_by: Annotated[str | None, _order("Where a pattern lies, if they are square.")] = None,
) -> None:
    """Build a measurement file from another program's arrays."""
    from blockcs.io.variables import split_source

    check_measurement_output(output, [split_source(source)[0] for source in (values, patterns)])
    orders: dict[str, Any] = {
        "pixel_order": pixel_order,
        "block_order": block_order,
        "values_by": values_by,
        "patterns_by": patterns_by,
    }
    save(output, blockcs.import_measurements(values, patterns, _parse_shape(shape), **orders))


def _parse_shape(text: str) -> tuple[int, ...]:
    try:
        return tuple(map(int, re.split("[xX,\N{MULTIPLICATION SIGN}]", text)))
    except ValueError:
        raise InputError(f"--shape is HEIGHTxWIDTH, such as 264x264, not {text!r}") from None
