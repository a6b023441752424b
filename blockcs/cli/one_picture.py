"""Takes one input of ``blockcs reconstruct`` from its file to its outputs."""

import math
from dataclasses import dataclass
from functools import partial
from pathlib import Path
from typing import Any, NamedTuple

import blockcs
from blockcs.cli.console import progress_bar
from blockcs.cli.error_map import check_error_map, error_line, map_depth, write_error_map
from blockcs.cli.scene import Scene, load_scene
from blockcs.errors import note
from blockcs.io.figure_output import FIGURE_SUFFIXES, write_figure
from blockcs.io.files import check_distinct, check_output
from blockcs.io.images.output import check_image_fits, check_image_output, write_image
from blockcs.io.records import without_infinities
from blockcs.solvers.protocols import Solver


class Outputs(NamedTuple):
    """The files to write."""

    picture: Path
    figure: Path | None = None
    error_map: Path | None = None


@dataclass(frozen=True)
class Job:
    """The flags that hold for every input. ``reading`` are keywords of `load_scene`."""

    name: str
    solver: Solver
    acquisition: dict[str, Any]
    reading: dict[str, Any]
    jobs: int
    calibrate: bool

    def check(self, outputs: Outputs) -> None:
        """Refuse outputs that cannot be written, before any work is done."""
        check_image_output(outputs.picture)
        if outputs.figure:
            check_output(outputs.figure, FIGURE_SUFFIXES)
        if outputs.error_map:
            check_error_map(outputs.error_map, self.solver)
        check_distinct(outputs)

    def loaded(self, source: Path, reference: Path | None = None) -> Scene:
        """Open a measurement file, or read and measure an image."""
        return load_scene(source, reference, self.acquisition, self.solver, **self.reading)

    def check_fit(self, scene: Scene, outputs: Outputs) -> None:
        """Require formats that can hold the result."""
        check_image_fits(outputs.picture, scene.measured.shape, scene.measured.bit_depth)
        if outputs.error_map:
            check_image_fits(outputs.error_map, scene.measured.shape, map_depth(outputs.error_map))

    def done(self, scene: Scene, outputs: Outputs) -> tuple[dict[str, Any], list[str]]:
        """Reconstruct a scene and write its outputs. Return the report, also as lines of text."""
        measured, (output, figure, error_map) = scene.measured, outputs
        with progress_bar(self.name) as progress:
            result = blockcs.reconstruct(
                measured, self.solver, n_jobs=self.jobs, progress=progress, calibrate=self.calibrate
            )
        stack = isinstance(measured.patterns, blockcs.Snapshot)
        write_image(
            output,
            result.image,
            data_range=scene.white_range,
            bit_depth=measured.bit_depth,
            wavelengths=result.wavelengths,
            stack=stack,
        )
        written = [write_error_map(error_map, result, stack=stack)] if error_map else []
        if figure:
            from blockcs.studies.pictures import reconstruction_figure

            drawn = reconstruction_figure(result, scene.original, data_range=scene.score_range)
            write_figure(figure, drawn)

        report: dict[str, Any] = {
            "solver": self.name,
            "shape": list(measured.shape),
            **scene.scores(result.image),
            "expected_error": result.expected_error,
            "seconds": result.seconds,
            "noise_std": result.noise_std,
            "outlier_rate": result.outlier_rate,
            "offset": result.offset,
            "drift": result.drift,
            "wander": result.wander,
            "repairs": measured.record.get("repairs", []),
            "output": str(output),
        }
        lines = [*_as_lines(report), *written]
        if result.iterates and scene.original is None:
            note("record_every gives the PSNR against steps only with --reference")
        elif result.iterates and scene.original is not None:
            score = partial(blockcs.psnr, scene.original, data_range=scene.score_range)
            curve = {str(step): score(picture) for step, picture in result.iterates.items()}
            report["psnr_by_step"] = without_infinities(curve)
            lines += [f"step {step}: PSNR {psnr:.2f} dB" for step, psnr in curve.items()]
        if scene.original is None and result.expected_error is not None:
            lines.insert(1, error_line(result.expected_error, result.image, scene.white_range))
        return report, lines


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
        lines.insert(-1, f"taken out: {' and '.join(found)}; --no-calibration undoes this")
    return lines
