"""``blockcs measure``."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import blockcs
from blockcs.cli.console import show
from blockcs.cli.flags import settle_snapshot, with_acquisition_flags, with_image_flags

if TYPE_CHECKING:
    from blockcs import Measurements

MeasurementOutput = Annotated[
    Path, typer.Option("--output", "-o", metavar="FILE.npz", help="The measurement file to write.")
]


@with_acquisition_flags
@with_image_flags
def command(
    source: Annotated[
        Path, typer.Argument(metavar="IMAGE", help="The scene: a file, or FILE:VARIABLE.")
    ],
    output: MeasurementOutput,
    *,
    reading: dict[str, Any],
    acquisition: dict[str, Any],
) -> None:
    """Simulate a compressive camera, and write a measurement file."""
    from blockcs.cli.scene import labelled  # These are slow to import.
    from blockcs.io.pictures import read_scene

    check_measurement_output(output)
    wavelengths = reading.pop("wavelengths", None)
    settle_snapshot(acquisition, reading)
    camera, data_range = blockcs.Acquisition(**acquisition), reading.pop("data_range", None)
    measured = camera.measure(read_scene(source, **reading), data_range=data_range)
    blockcs.save_measurements(output, measured := labelled(measured, wavelengths, source))
    show(saved_line(output, measured))


def check_measurement_output(output: Path) -> None:
    """Refuse a name that cannot be written, before any work."""
    from blockcs.io.files import check_output
    from blockcs.io.measurement_file import MEASUREMENT_SUFFIXES

    check_output(output, MEASUREMENT_SUFFIXES)


def saved_line(output: Path, measured: "Measurements") -> str:
    """Return the line that tells what a new measurement file holds."""
    import numpy as np

    from blockcs.arrays import shape_text
    from blockcs.operators.blocks import as_block
    from blockcs.operators.limits import is_stack
    from blockcs.operators.optics import Optics

    known = measured.wavelengths
    span = "" if known is None else f", from {known[0]:.5g} to {known[-1]:.5g} nm"
    if isinstance(measured.patterns, Optics):
        shots, *sensor = measured.patterns.sensor_shape(measured.shape)
        pictures = f"{shots} picture{'s' * (shots > 1)} of {shape_text(tuple(sensor))}"
        return f"wrote {output}: {pictures}, of a scene of {shape_text(measured.shape)}{span}"
    count = float(np.sum(~np.isnan(measured.values), axis=1).mean())
    pixels = measured.patterns.shape[-1]
    mean = " on average" * (count < measured.n_measurements)
    blocks = f"{len(measured.values)} block{'s' * (len(measured.values) > 1)}"
    channels, rows, columns = measured.grid
    if known is not None or (channels > 1 and is_stack(measured.shape)):
        blocks = f"{channels} bands{' or frames' * (known is None)}"
        blocks += f" in {rows * columns} blocks" * (rows * columns > 1)
    digits = int(count < pixels / 100)
    return (
        f"wrote {output}: {blocks} of {shape_text(as_block(measured.block_size))}, "
        f"{round(count, 1):.10g} measurements of each{mean} ({count / pixels:.{digits}%}){span}"
    )
