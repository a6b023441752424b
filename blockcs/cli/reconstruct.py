"""``blockcs reconstruct``."""

import json
import math
from pathlib import Path
from typing import Annotated, Any

import typer

import blockcs
from blockcs.cli.console import progress_bar, show
from blockcs.cli.flags import (
    Grey,
    Jobs,
    Page,
    Range,
    Scheduler,
    Settings,
    backend,
    parse_page,
    parse_range,
    parse_settings,
    with_acquisition_flags,
)


@with_acquisition_flags
def command(
    source: Annotated[
        Path, typer.Argument(metavar="INPUT", help="An image, or a measurement file.")
    ],
    output: Annotated[
        Path | None,
        typer.Option("--output", "-o", help="A picture, or .npy.  [default: STEM.SOLVER.png]"),
    ] = None,
    solver: Annotated[
        str | None, typer.Option(help="See 'blockcs solvers'.  [default: image-vamp]")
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
    grey: Grey = False,
    page: Page = None,
    data_range: Range = None,
    no_calibration: Annotated[
        bool,
        typer.Option(
            "--no-calibration", help="Leave any offset, drift or wandering light in the readings."
        ),
    ] = False,
    *,
    acquisition: dict[str, Any],
) -> None:
    """Reconstruct a measurement file, or simulate and reconstruct.

    An image as INPUT is first measured by the simulated camera.
    """
    from blockcs.cli.error_map import check_error_map, error_line, map_depth, write_error_map
    from blockcs.cli.scene import load_scene
    from blockcs.io.figure_output import FIGURE_SUFFIXES, write_figure
    from blockcs.io.files import check_distinct, check_output
    from blockcs.io.images.output import check_image_fits, check_image_output, write_image
    from blockcs.io.raw_readings import check_not_raw_readings
    from blockcs.io.records import without_infinities
    from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER

    solver = solver or DEFAULT_IMAGE_SOLVER
    chosen = blockcs.get_solver(solver, **parse_settings(settings))
    check_not_raw_readings(source)
    output = check_image_output(output or f"{source.stem}.{solver}.png")
    if figure:
        check_output(figure, FIGURE_SUFFIXES)
    if error_map:
        check_error_map(error_map, chosen)
    check_distinct([output, figure, error_map])
    scene = load_scene(
        source,
        reference,
        acquisition,
        chosen,
        grey=grey,
        page=parse_page(page),
        data_range=parse_range(data_range),
    )
    measured = scene.measured
    check_image_fits(output, measured.shape, measured.bit_depth)
    if error_map:
        check_image_fits(error_map, measured.shape, map_depth(error_map))

    with backend(scheduler), progress_bar(solver) as progress:
        result = blockcs.reconstruct(
            measured, chosen, n_jobs=jobs, progress=progress, calibrate=not no_calibration
        )
    write_image(output, result.image, data_range=scene.white_range, bit_depth=measured.bit_depth)
    written = [write_error_map(error_map, result)] if error_map else []
    if figure:
        from blockcs.studies.pictures import reconstruction_figure

        drawn = reconstruction_figure(result, scene.original, data_range=scene.score_range)
        write_figure(figure, drawn)

    report = {
        "solver": solver,
        "shape": list(measured.shape),
        **scene.scores(result.image),
        "expected_error": result.expected_error,
        "seconds": result.seconds,
        "noise_std": result.noise_std,
        "outlier_rate": result.outlier_rate,
        "offset": result.offset,
        "drift": result.drift,
        "wander": result.wander,
        "output": str(output),
    }
    lines = [*_as_lines(report), *written]
    if scene.original is None and result.expected_error is not None:
        lines.insert(1, error_line(result.expected_error, result.image, scene.white_range))
    show(json.dumps(without_infinities(report)) if as_json else "\n".join(lines))


def _as_lines(report: dict[str, Any]) -> list[str]:
    forms = {"psnr": "PSNR {:.2f} dB", "ssim": "SSIM {:.4f}", "seconds": "{:.2f} s"}
    known = (name for name in forms if report[name] is not None and not math.isnan(report[name]))
    figures = ", ".join(forms[name].format(report[name]) for name in known)
    lines = [f"{report['solver']}: {figures}", f"wrote {report['output']}"]
    if report["noise_std"] is not None:
        lines.insert(
            1, "noise: deviation {noise_std:.3g}, outliers {outlier_rate:.2%}".format(**report)
        )
    faults = {
        "offset": "an offset of {:.4g}",
        "drift": "a drift of {:.1%}",
        "wander": "wandering light of deviation {:.3g}",
    }
    if found := [form.format(report[name]) for name, form in faults.items() if report[name]]:
        lines.insert(-1, f"taken out: {' and '.join(found)}")
    return lines
