"""Reads a spectrometer's files: a table with its wavelengths, or a folder of single spectra."""

import os
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError
from blockcs.io.variables import one_array
from blockcs.io.wavelengths import spectra_in


def read_spectra(source: Any, shape: tuple[int, ...]) -> tuple[Array, Array | None] | None:
    """Return (bands, masks) values and any wavelengths, or None for any other source."""
    if not isinstance(source, str | os.PathLike):
        return None
    is_folder = os.path.isdir(source)  # noqa: PTH112  (A long name must not raise.)
    found = _of_folder(Path(source)) if is_folder else spectra_in(source) if shape[2:] else None
    if found and is_folder and shape[2:] != (count := len(found[0]),):
        cube = shape_text((*shape[:2], count))
        raise InputError(f"the spectra have {count} bands; give --shape {cube}")
    return found if found and shape[2:] == (len(found[0]),) else None


def _of_folder(folder: Path) -> tuple[Array, Array | None]:
    """Read each file's column after its wavelengths, or else its one list, in the names' order."""
    from blockcs.io.images.mask_stacks import by_numbers  # It is slow to import.

    files = sorted((f for f in folder.glob("[!.]*") if f.is_file()), key=by_numbers)
    if len(forms := {tuple(by_numbers(file)[::2]): file.name for file in files}) != 1:
        raise InputError(
            f"{folder} must hold only a spectrum for each mask, with names that differ only in "
            f"their numbers; it has {', '.join([*forms.values()][:4]) or 'no file'}"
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
