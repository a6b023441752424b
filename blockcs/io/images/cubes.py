"""Reads and writes the formats that keep a cube's wavelengths: ENVI and OME-TIFF."""

import math
import warnings
from collections.abc import Iterator
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory
from typing import Any
from xml.etree import ElementTree

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.files import check_input, first_bytes, reading, writing
from blockcs.io.images.decoded import TIFF_STARTS, Decoded, Page

ENVI_START = b"ENVI"
_NANOMETRES = {"nm": 1, "nanometers": 1, "um": 1e3, "µm": 1e3, "micrometers": 1e3, "microns": 1e3}


def in_nanometres(number: Any, unit: str | None) -> float:
    """Return a wavelength, or NaN for a foreign unit. A small one without a unit is micrometres."""
    if (unit := (unit or "unknown").lower()) == "unknown":
        unit = "um" if float(number) < 25 else "nm"
    return float(number) * _NANOMETRES.get(unit, math.nan)


def wavelengths_in(path: Path) -> Array | None:
    """Return the wavelengths of an image file's bands, if it has a distinct one for each."""
    count, found, start = 0, [], first_bytes(path)
    with reading(path, "an image"):
        if start.startswith(ENVI_START):
            count, bands = (cube := _opened(path)).nbands, cube.bands
            found = [in_nanometres(centre, bands.band_unit) for centre in bands.centers or ()]
        elif start.startswith(TIFF_STARTS):
            count, found = _ome_channels(path)
    is_whole = 1 < count == len(found) == len({one for one in found if one > 0})
    return np.array(found) if is_whole else None


def envi_pages(path: Path) -> Iterator[Page]:
    """Yield each band of an ENVI cube."""
    size = check_input((cube := _opened(path)).filename).stat().st_size
    if size < cube.offset + math.prod(cube.shape) * cube.sample_size:
        raise InputError("its data file is cut short; copy or export it again")
    for band in np.moveaxis(cube.open_memmap(interleave="bip"), 2, 0):
        scaled = np.array(band) if cube.scale_factor == 1 else band / cube.scale_factor
        yield partial(Decoded, scaled)


def write_envi(path: Path, cube: Array, wavelengths: Array | None) -> None:
    """Write a header, and beside it the pixels as floating point, one band after another."""
    from spectral.io import envi  # It is slow to import.

    if (bare := path.with_suffix("")).is_file():
        raise InputError(f"readers would take {bare} for the data of {path}; choose another name")
    header: dict[str, Any] = dict(zip(("lines", "samples", "bands"), cube.shape, strict=True))
    header |= {"header offset": 0, "data type": 4, "interleave": "bsq", "byte order": 0}
    if wavelengths is not None:  # Each gets a line, since some readers limit a line's length.
        listed = ",\n".join(map(str, wavelengths.tolist()))
        header |= {"wavelength units": "Nanometers", "wavelength": f"{{\n{listed}}}"}
    with writing(path) as text, writing(f"{bare}.img") as data, TemporaryDirectory() as folder:
        envi.write_envi_header(str(draft := Path(folder, "draft.hdr")), header)
        text.write(draft.read_bytes())
        text.flush()  # A full disk must show before the pixels take their place.
        data.write(np.moveaxis(cube, 2, 0).astype("<f4").tobytes())


def ome_description(pages: Array, wavelengths: Array | None) -> dict[str, Any]:
    """Return tifffile's metadata for grey or RGB pages. Bands are channels, and frames times."""
    if wavelengths is None:
        return {"axes": "TYXS"[: pages.ndim]}
    names = [f"{one:.6g} nm" for one in wavelengths]
    return {"axes": "CYX", "Channel": {"Name": names, "EmissionWavelength": wavelengths.tolist()}}


def _opened(path: Path) -> Any:
    from spectral.io import envi  # It is slow to import.

    with warnings.catch_warnings(action="ignore"):  # It warns of capitals in the header.
        try:
            return envi.open(str(path.absolute()))
        except envi.EnviDataFileNotFoundError:
            raise InputError(f"its data file is missing; put {path.stem}.img beside it") from None


def _ome_channels(path: Path) -> tuple[int, list[float]]:
    """Return the number of planes in an OME-TIFF, and its channels' wavelengths."""
    from tifffile import TiffFile  # It is slow to import.

    try:
        with TiffFile(path) as tiff:
            (pixels,) = ElementTree.fromstring(tiff.ome_metadata or "").iterfind(".//{*}Pixels")
        return math.prod(int(pixels.attrib[f"Size{axis}"]) for axis in "CZT"), [
            in_nanometres(one.get("EmissionWavelength"), one.get("EmissionWavelengthUnit"))
            for one in pixels.iterfind("{*}Channel")
        ]
    except Exception:  # Pixels can be read in spite of any fault in their description.
        return 0, []
