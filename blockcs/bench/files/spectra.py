"""Reads a spectrometer's files: a table with its wavelengths, or a folder of single spectra."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.io.variables import one_array
from blockcs.io.wavelengths import spectra_in

_FEWEST_MASKS = 4  # Fewer columns are more likely the channels of a log.


def read_spectra(source: Any, shape: tuple[int, ...]) -> tuple[Array, Array | None] | None:
    """Return (bands, masks) values and any wavelengths, or None for any other source."""
    if not isinstance(source, str | os.PathLike):
        return None
    is_folder = os.path.isdir(source)  # noqa: PTH112  (A long name must not raise.)
    found = _of_folder(Path(source)) if is_folder else spectra_in(source) if shape[2:] else None
    if found and is_folder and shape[2:] != (len(found[0]),):
        raise InputError(_cure(shape, len(found[0])))
    return found if found and shape[2:] == (len(found[0]),) else None


def shape_for_spectra(source: Any, shape: tuple[int, ...]) -> str | None:
    """Return the cure if the source has wavelengths, and the shape another count of bands."""
    found = spectra_in(source) if isinstance(source, str | os.PathLike) else None
    if not found or shape[2:] == found[0].shape[:1] or found[0].shape[1] < _FEWEST_MASKS:
        return None
    return _cure(shape, len(found[0]))


def dark_spectrum(dark: Any, shape: tuple[int, ...]) -> Any:
    """Return a dark spectrum without its wavelengths, and any other dark level as it is."""
    found = spectra_in(dark) if shape[2:] and isinstance(dark, str | os.PathLike) else None
    return mean_spectrum(found[0]) if found and shape[2:] == found[0].shape[:1] else dark


def mean_spectrum(spectra: Array) -> Array:
    """Average the columns that repeat the first. An export's others hold a dark or a ratio."""
    distances = np.nansum(np.abs(spectra - spectra[:, :1]), axis=0)
    return np.asarray(spectra[:, distances <= np.nansum(np.abs(spectra[:, 0])) / 2].mean(axis=1))


def _cure(shape: tuple[int, ...], count: int) -> str:
    return f"the spectra have {count} bands; give --shape {shape_text((*shape[:2], count))}"


def _of_folder(folder: Path) -> tuple[Array, Array | None]:
    """Read each file's column after its wavelengths, or else its one list, in the names' order."""
    from blockcs.io.images.mask_stacks import by_numbers  # It is slow to import.

    files = sorted((f for f in folder.glob("[!.]*") if f.is_file()), key=by_numbers)
    if len(forms := {tuple(by_numbers(file)[::2]): file.name for file in files}) != 1:
        raise InputError(
            f"{folder} must hold only a spectrum for each mask, with names that differ only in "
            f"their numbers; it has {', '.join([*forms.values()][:4]) or 'no file'}"
        )
    # A count rises by one nearly throughout, and a clock's readings jump far.
    for numbers in zip(*(by_numbers(file)[1::2] for file in files), strict=True):
        steps = np.diff(np.array(numbers, float))
        if np.sum(steps == 1) > 0.9 * len(steps) and steps.min() > 0 and 1 < steps.max() < 10:
            raise InputError(
                f"the numbers in {folder} skip after {files[np.argmax(steps > 1)].name}; add the "
                "missing spectrum, or number the files anew"
            )
    spectra = [spectra_in(file) or (_one_list(file), None) for file in files]
    first, wavelengths = spectra[0]
    for file, (spectrum, own) in zip(files, spectra, strict=True):
        if spectrum.shape != first.shape or np.any(own != wavelengths):
            raise InputError(f"{file} has other bands than {files[0].name}; export them alike")
    return np.column_stack([spectrum[:, 0] for spectrum, _ in spectra]), wavelengths


def _one_list(file: Path) -> Array:
    if (spectrum := one_array(file, "spectrum").squeeze()).ndim != 1:
        raise InputError(f"{file} is no single spectrum; head its first column wavelength")
    return spectrum[:, None]
