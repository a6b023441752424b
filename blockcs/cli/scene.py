"""What ``blockcs reconstruct`` starts from: measurements, and the original if there is one."""

from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, Literal

import blockcs
from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError, note
from blockcs.intensity import UNIT_RANGE, DataRange, in_units_of
from blockcs.io.images.cubes import wavelengths_in
from blockcs.io.measurement_file import is_measurement_file
from blockcs.io.pictures import read_scene
from blockcs.io.raw_readings import check_not_raw_readings
from blockcs.io.variables import split_source
from blockcs.io.wavelengths import stated_wavelengths
from blockcs.measurements import Measurements
from blockcs.operators.bases import FAST_KINDS
from blockcs.operators.limits import is_stack
from blockcs.pipeline.cost import check_cost
from blockcs.simulation.acquisition import block_of_camera, fitted, has_optics
from blockcs.solvers.protocols import Solver


@dataclass(frozen=True)
class Scene:
    """Measurements with their original, if it is known.

    ``white_range`` is the result's black and white, and ``score_range`` goes to the metrics.
    """

    measured: Measurements
    original: Array | None
    white_range: DataRange | None
    score_range: DataRange | None

    def scores(self, image: Array) -> dict[str, float | None]:
        """Return an image's PSNR and SSIM, which are None without an original."""
        if self.original is None:
            return {"psnr": None, "ssim": None}
        return {
            "psnr": blockcs.psnr(self.original, image, data_range=self.score_range),
            "ssim": blockcs.ssim(self.original, image, data_range=self.score_range),
        }


def labelled(measured: Measurements, stated: str | None, image: Path | None) -> Measurements:
    """Return the measurements with the stated wavelengths, or else those of their image file."""
    if stated is not None:
        return replace(measured, wavelengths=stated_wavelengths(stated, measured.shape))
    if image is None or len(measured.shape) == 2:
        return measured
    return replace(measured, wavelengths=wavelengths_in(split_source(image)[0]))


def load_scene(
    source: Path,
    reference: Path | None,
    acquisition: dict[str, Any],
    solver: Solver,
    *,
    grey: bool = False,
    page: int | Literal["all"] | None = None,
    data_range: DataRange | None = None,
    wavelengths: str | None = None,
) -> Scene:
    """Open a measurement file, or measure an image."""
    original = None
    if source.is_file() and is_measurement_file(source):
        check_not_raw_readings(source)  # A workbook is an archive too.
        if acquisition or (not reference and (grey or page is not None)):
            raise InputError(f"{source} is measured already; leave out the options for an image")
        measured = blockcs.load_measurements(source)
        if data_range and measured.data_range:
            raise InputError(f"{source} states its own data range; leave out --data-range")
    else:
        camera = blockcs.Acquisition(**acquisition)
        original = read_scene(source, page=page, grey=grey)
        if source.suffix.lower() == ".mat":  # It may hold a camera's shots too.
            note(f"a camera is simulated on the scene in {source}; 'blockcs import' takes readings")
        if not has_optics(camera):  # Its cost is checked before the work.
            camera = fitted(camera, original.shape)
            block, is_named = block_of_camera(camera), camera.patterns in (*FAST_KINDS, "scan")
            check_cost(solver, camera.pattern_count, block, is_matrix_free=is_named)
        measured = camera.measure(original, data_range=data_range)
    measured = labelled(measured, wavelengths, None if original is None else source)
    if reference:
        page = "all" if is_stack(measured.shape) or measured.wavelengths is not None else page
        page = page or ("all" if reference.suffix.lower() == ".mat" else None)
        original = read_scene(reference, page=page, grey=measured.shape[2:] != (3,))
        if original.shape != measured.shape:
            raise InputError(
                f"the reference {reference} is {shape_text(original.shape)}, but the measured "
                f"image is {shape_text(measured.shape)}"
            )

    white_range = score_range = measured.data_range or data_range
    if white_range == UNIT_RANGE and not data_range and measured.bit_depth < 32:
        score_range = None  # the original goes by its type
    elif original is not None and white_range and measured.bit_depth == 32:
        original = in_units_of(original, white_range)
    return Scene(measured, original, white_range, score_range)
