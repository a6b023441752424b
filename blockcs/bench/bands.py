"""Labels the bands of an import, cuts and bins them, and divides them by a white reference."""

import math
import os
from dataclasses import replace
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.files.spectra import mean_spectrum
from blockcs.errors import InputError
from blockcs.io.variables import one_array
from blockcs.io.wavelengths import ends_in, spectra_in, stated_wavelengths
from blockcs.measurements import Measurements
from blockcs.operators.optics import Optics, Snapshot
from blockcs.operators.varied import are_varied


def with_bands(measured: Measurements, dark: Any, **options: Any) -> Measurements:
    """Apply the options ``wavelengths``, ``bands``, ``bin`` and ``white`` of an import."""
    stated, span, size, white = map(options.get, ("wavelengths", "bands", "bin", "white"))
    has_shots = isinstance(measured.patterns, Snapshot) and len(measured.values) > 1
    if has_shots and (stated is not None or white is not None):
        raise InputError(
            f"--wavelengths and --white are for one cube, and there are {len(measured.values)} "
            "shots; import each by itself, as --values 'FILE:VARIABLE[:,:,0]'"
        )
    if stated is not None:
        measured = replace(measured, wavelengths=stated_wavelengths(stated, measured.shape))
    if span is None and size is None and white is None:
        return measured
    groups, camera = _groups(measured, span, 1 if size is None else size), measured.patterns
    light = np.ones(count := measured.shape[2])
    if white is not None:
        light = _spectrum(white, "--white", measured)
        light -= 0 if dark is None else _spectrum(dark, "--dark", measured)
    if unlit := np.count_nonzero(~((light := _means(light, groups)) > 0)):
        raise InputError(f"--white has no light in {unlit} of the bands; cut them off with --bands")
    if isinstance(camera, Snapshot):  # The bands are mixed, so the light joins their masks.
        masks = np.moveaxis(camera.planes(count), 0, 2) * light / light.max()
        values = measured.values / light.max()
        return replace(measured, patterns=Snapshot(masks, camera.shift), values=values)
    values = _means(measured.values.reshape(count, -1), groups) / light[:, None]
    known = measured.wavelengths if len(groups) > 1 else None
    return replace(
        measured,
        values=values.reshape(-1, measured.n_measurements),
        shape=measured.shape[:2] + (len(groups),) * (len(groups) > 1),
        wavelengths=None if known is None else _means(known, groups),
    )


def _groups(measured: Measurements, span: Any, size: Any) -> list[Array]:
    """Return the bands that make up each one of the result."""
    kept, known = np.arange(math.prod(measured.shape[2:])), measured.wavelengths
    if len(kept) < 2:
        raise InputError("--bands, --bin and --white are for spectra; give --shape their count")
    if not isinstance(size, int | np.integer) or size < 1:
        raise InputError(f"--bin is a whole number, 1 or more, not {size!r}")
    is_mixed = isinstance(measured.patterns, Optics) or are_varied(measured.patterns)
    if is_mixed and (size > 1 or span is not None):
        raise InputError("--bands and --bin need bands that share their masks; leave them out")
    if span is not None:
        if known is None or not (ends := ends_in(span)):
            raise InputError("--bands is FIRST:LAST in nanometres, and needs --wavelengths")
        if not len(kept := kept[(known >= min(ends)) & (known <= max(ends))]):
            raise InputError(f"the bands are from {known[0]:g} to {known[-1]:g} nm; check --bands")
    groups = np.split(kept, range(size, len(kept), size))
    if len(groups) == 3 != measured.shape[2] and known is None:
        raise InputError("three bands would pass for RGB; give --wavelengths, or another --bin")
    return groups


def _spectrum(source: Any, flag: str, measured: Measurements) -> Array:
    """Return the mean of one or more spectra, which must have the measurements' bands."""
    count, known = measured.shape[2], measured.wavelengths
    found = spectra_in(source) if isinstance(source, str | os.PathLike) else None
    spectra, own = found or (one_array(source, f"spectrum of {flag}").squeeze(), known)
    if flag == "--dark" and count not in spectra.shape:
        return np.full(count, spectra.mean())
    is_fit = spectra.ndim < 3 and count in spectra.shape
    if not is_fit or not (known is None or own is None or np.allclose(own, known, 0.002)):
        raise InputError(
            f"{flag} ({shape_text(spectra.shape)}) must have the values' own {count} bands, in "
            "their order, before they are cut or binned"
        )
    return mean_spectrum((spectra if len(spectra) == count else spectra.T).reshape(count, -1) * 1.0)


def _means(rows: Array, groups: list[Array]) -> Array:
    return np.array([rows[group].mean(axis=0) for group in groups])
