"""``blockcs measure``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import blockcs
from blockcs.cli.console import show
from blockcs.cli.flags import Grey, Page, Range, parse_page, parse_range, with_acquisition_flags

if TYPE_CHECKING:
    from blockcs import Measurements

MeasurementOutput = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE.npz", help="The measurement file to write.")
]


@with_acquisition_flags
def command(
    source: Annotated[Path, typer.Argument(metavar="IMAGE", help="The scene.")],
    output: MeasurementOutput,
    grey: Grey = False,
    page: Page = None,
    data_range: Range = None,
    *,
    acquisition: dict[str, Any],
) -> None:
    """Simulate a compressive camera, and write a measurement file."""
    check_measurement_output(output)
    camera, black_white = blockcs.Acquisition(**acquisition), parse_range(data_range)
    image = blockcs.read_image(source, page=parse_page(page), grey=grey)
    save(output, camera.measure(image, data_range=black_white))


def check_measurement_output(output: Path) -> None:
    """Refuse a name that cannot be written, before any work."""
    from blockcs.io.files import check_output
    from blockcs.io.measurement_file import MEASUREMENT_SUFFIXES

    check_output(output, MEASUREMENT_SUFFIXES)


def save(output: Path, measured: "Measurements") -> None:
    """Write the file, and say what is in it."""
    blockcs.save_measurements(output, measured)
    show(saved_line(output, measured))


def saved_line(output: Path, measured: "Measurements") -> str:
    """What a file that was written holds."""
    import numpy as np

    from blockcs.arrays import shape_text
    from blockcs.operators.blocks import as_block

    count = float(np.sum(~np.isnan(measured.values), axis=1).mean())
    pixels = measured.patterns.shape[-1]
    mean = " on average" * (count < measured.n_measurements)
    blocks = f"{len(measured.values)} block{'s' * (len(measured.values) > 1)}"
    digits = int(count < pixels / 100)
    return (
        f"wrote {output}: {blocks} of {shape_text(as_block(measured.block_size))}, "
        f"{round(count, 1):.10g} measurements of each{mean} ({count / pixels:.{digits}%})"
    )
