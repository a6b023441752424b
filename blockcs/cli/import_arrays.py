"""``blockcs import``."""

import json
from pathlib import Path
from typing import Annotated, Any

import typer

import blockcs
from blockcs.cli.bench_flags import PATTERNS_HELP, source_option, with_band_flags, with_bench_flags
from blockcs.cli.console import show
from blockcs.cli.flags import parse_shape, snapshot_in
from blockcs.cli.measure import MeasurementOutput, check_measurement_output, saved_line
from blockcs.errors import InputError


@with_band_flags
@with_bench_flags
def command(
    values: Annotated[
        str,
        source_option(
            "The readings: .npy, .npz, .mat, HDF5, TDMS, a spreadsheet or text. FILE:HEADING or "
            "FILE:5 chooses a column, and FILE:NAME[0] a plane. A folder has a spectrum for "
            "each mask."
        ),
    ],
    output: MeasurementOutput,
    patterns: Annotated[str | None, source_option(PATTERNS_HELP)] = None,
    shape: Annotated[
        str | None,
        typer.Option(
            metavar="HEIGHTxWIDTH[xCOUNT]",
            help="The picture's size. COUNT is 3 for colour, or the number of bands or frames.",
        ),
    ] = None,
    snapshot: Annotated[
        bool, typer.Option("--snapshot", help="The frames or bands add up, each through its mask.")
    ] = False,
    shift: Annotated[
        int, typer.Option(metavar="PIXELS", help="How far a snapshot moves each band to the right.")
    ] = 0,
    psf: Annotated[str | None, source_option("A lensless camera's picture of a point.")] = None,
    figure: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw what was done to the values.")
    ] = None,
    as_json: Annotated[
        bool, typer.Option("--json", help="Report the file's record, with its repairs, as JSON.")
    ] = False,
    *,
    bench: dict[str, Any],
    spectra: dict[str, Any],
) -> None:
    """Build a measurement file from a camera's own files."""
    from blockcs.bench.bands import with_bands
    from blockcs.bench.exposures import imported_exposures
    from blockcs.bench.files.reading import flags_of
    from blockcs.bench.importing import imported
    from blockcs.io.figure_output import FIGURE_SUFFIXES, write_figure
    from blockcs.io.files import check_output
    from blockcs.io.pictures import pictures_in

    check_measurement_output(output)
    if figure:
        check_output(figure, FIGURE_SUFFIXES)
    sides, found = parse_shape(shape) if shape else None, None
    if (psf and (patterns or snapshot)) or (shift and not snapshot):
        raise InputError("give --psf alone, or --snapshot with --patterns and any --shift")
    if figure and (psf or snapshot):
        raise InputError("--figure draws a detector's trace, which this camera lacks; leave it out")
    if psf or snapshot:
        camera = (
            blockcs.PSF(pictures_in(psf, "psf")) if psf else snapshot_in(patterns, sides, shift)
        )
        measured = imported_exposures(values, camera, sides, **bench)
    else:
        measured = (found := imported(values, flags_of(patterns, sides, **bench))).measured
    blockcs.save_measurements(
        output, measured := with_bands(measured, bench.get("dark"), **spectra)
    )
    lines, record = [saved_line(output, measured)], measured.record
    if figure and found:
        from blockcs.studies.import_figure import import_figure  # slow to import

        write_figure(figure, import_figure(found))
        lines.append(f"wrote {figure}")
    if record.get("unpaired"):
        lines.append("the readings are those of masks from 0 to 1, without pairs")
    if "noise_std" in record:
        lines.append(
            f"{record['samples_kept']:.0%} of the samples are kept; their spread gives each mask's "
            f"reading a noise of {record['noise_std']:.3g}"
        )
    report = {"output": str(output), "patterns": measured.n_measurements, **record}
    show(json.dumps(report) if as_json else "\n".join(lines))
