"""The expected error, as ``blockcs reconstruct`` prints and writes it."""

from pathlib import Path

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.intensity import DataRange
from blockcs.io.images.output import check_image_output, write_image
from blockcs.pipeline.result import Reconstruction
from blockcs.solvers.protocols import Solver
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER, name_of
from blockcs.studies.metrics import expected_psnr

_KEEP_UNITS = (".npy", ".tif", ".tiff", ".hdr")

_EXACT = 120  # dB


def check_error_map(path: Path, solver: Solver) -> None:
    """Refuse an error map that cannot be written, or that the solver does not give."""
    check_image_output(path)
    if name_of(solver) != DEFAULT_IMAGE_SOLVER:
        raise InputError(
            f"{name_of(solver)} gives no error map; use {DEFAULT_IMAGE_SOLVER}, or leave out "
            "--error-map"
        )


def map_depth(path: Path) -> int:
    """Return the error map's bits per pixel: 32 if the format holds floating point, or 8."""
    return 32 if path.suffix.lower() in _KEEP_UNITS else 8


def write_error_map(path: Path, result: Reconstruction, *, stack: bool) -> str:
    """Write the error map, and return a line that names its file and a picture's scale."""
    assert result.error_std is not None
    white = float(np.percentile(result.error_std, 99.8)) or 1.0
    depth = map_depth(path)
    bands = result.wavelengths if depth == 32 else None
    write_image(
        path,
        result.error_std,
        data_range=(0, white),
        bit_depth=depth,
        wavelengths=bands,
        stack=stack,
    )
    scale = "" if depth == 32 else f", in which white is an error of {white:.3g}"
    return f"wrote {path}{scale}"


def error_line(error: float, image: Array, data_range: DataRange | None) -> str:
    """Return a line with the expected error and the PSNR that it stands for."""
    if (psnr := expected_psnr(error, image, data_range)) > _EXACT:
        return "expected error: none, since the readings are complete and show no noise"
    return f"expected error: {error:.3g} rms, a PSNR of about {psnr:.0f} dB"
