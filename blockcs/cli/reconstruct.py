"""``blockcs reconstruct``."""

import json
import re
from pathlib import Path
from typing import Annotated, Any

import typer

from blockcs.cli.console import show
from blockcs.cli.flags import (
    Jobs,
    Scheduler,
    Settings,
    backend,
    settle_snapshot,
    with_acquisition_flags,
    with_image_flags,
)
from blockcs.errors import InputError
from blockcs.options import parsed_settings


@with_acquisition_flags
@with_image_flags
def command(
    source: Annotated[
        list[Path],
        typer.Argument(metavar="INPUT...", help="Images, measurement files, or folders of them."),
    ],
    output: Annotated[
        Path | None,
        typer.Option(
            "--output",
            "-o",
            help="A picture or .npy; for several inputs, a folder. Default: STEM.SOLVER.png, or "
            "pictures/.",
        ),
    ] = None,
    solver: Annotated[
        str | None,
        typer.Option(help="See 'blockcs solvers'; or FILE.py:NAME. Default: image-vamp."),
    ] = None,
    settings: Settings = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    reference: Annotated[Path | None, typer.Option(help="The original, for a PSNR.")] = None,
    figure: Annotated[Path | None, typer.Option(help="Also draw a figure in this file.")] = None,
    error_map: Annotated[
        Path | None,
        typer.Option(help="Also write each pixel's expected error: .npy, .tif or a picture."),
    ] = None,
    as_json: Annotated[bool, typer.Option("--json", help="Report as one JSON object.")] = False,
    no_calibration: Annotated[
        bool,
        typer.Option(
            "--no-calibration", help="Leave any offset, drift or wandering light in the readings."
        ),
    ] = False,
    *,
    reading: dict[str, Any],
    acquisition: dict[str, Any],
) -> None:
    """Reconstruct a measurement file, or simulate and reconstruct.

    An image as INPUT is first measured by the simulated camera. Several inputs, or a folder, give
    a folder of pictures and a summary table.
    """
    from blockcs.cli.one_picture import Job, Outputs
    from blockcs.io.records import without_infinities
    from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, get_solver, labels_of

    ((label, name),) = labels_of([solver or DEFAULT_IMAGE_SOLVER]).items()
    chosen = get_solver(name, **parsed_settings(settings))
    settle_snapshot(acquisition, reading)
    job = Job(label, chosen, acquisition, reading, jobs, not no_calibration)
    first, *others = source
    if others or first.is_dir():
        from blockcs.cli.many_pictures import reconstruct_all

        if reference or figure or error_map:
            raise InputError(
                "--reference, --figure and --error-map are for one input; leave them out"
            )
        reconstruct_all(job, source, output, scheduler, as_json=as_json)
        return
    file_label = re.sub(r"[^\w.=,-]+", "_", label)[:100]
    outputs = Outputs(output or Path(f"{first.stem}.{file_label}.png"), figure, error_map)
    job.check(outputs)
    job.check_fit(scene := job.loaded(first, reference), outputs)
    with backend(scheduler):
        report, lines = job.done(scene, outputs)
    show(json.dumps(without_infinities(report)) if as_json else "\n".join(lines))
