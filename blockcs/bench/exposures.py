"""Imports the pictures of a snapshot or a lensless camera, which need no stage of decoding."""

import math
import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError, note
from blockcs.io.files import check_input
from blockcs.io.variables import Variable, one_array, variables_of
from blockcs.measurements import Measurements
from blockcs.operators.limits import MAX_FRAME_SIZE, check_image_shape
from blockcs.operators.optics import ONE_MASK, PSF, Optics, Snapshot

Shape = tuple[int, ...]

_USUAL_NAMES = {"patterns": r"mask|phi|code", "values": r"meas|shot|raw|\by$", "psf": "psf"}
_CORNER = 1 / 16  # of a side; the PSF's darkest corner shows the black level
_FEWEST_SATURATED = 1e-4  # of the pixels; so many do not share the highest value by chance


def snapshot_in(source: Any, shape: Shape | None, shift: int) -> Snapshot:
    """Return the camera of a file of masks, whose frames may come first or last."""
    masks = _array_in(source, "patterns", shape)
    comes_first = masks.ndim == 3 and masks.shape[1:] == (shape or (0, 0))[:2] != masks.shape[:2]
    is_a_pile = masks.ndim == 3 and not shape and len(masks) < min(masks.shape[1:])
    return Snapshot(np.moveaxis(masks, 0, 2) if comes_first or is_a_pile else masks, shift)


def psf_in(source: Any) -> PSF:
    """Return the camera of a picture of a point."""
    return PSF(_array_in(source, "psf", None))


def imported_exposures(
    source: Any,
    camera: Optics,
    shape: Shape | None,
    *,
    dark: Any = None,
    saturation: float | None = None,
    missing: float | None = None,
    calibrate: bool = True,
    **others: Any,
) -> Measurements:
    """Return the sensor's pictures as measurements. The keywords are those of any import."""
    for name, value in others.items():
        if not (value is None or value is False or (isinstance(value, str) and value == "row")):
            raise InputError(f"--{name.replace('_', '-')} is not for this camera; leave it out")
    frame = camera.masks.shape[:2] if isinstance(camera, Snapshot) else None
    pictures = _array_in(source, "values", frame)
    if isinstance(camera, Snapshot):  # Too long a film is refused before anything is copied.
        height, width, *frames = camera.masks.shape
        shots = max(pictures.size // (height * (width + abs(camera.shift) * math.prod(frames))), 1)
        check_image_shape((height, width, shots * math.prod(frames)))
    pictures = np.array(pictures, float)
    if saturation is None and calibrate and isinstance(camera, PSF):
        saturation = _saturation(pictures)
    is_lost = (pictures == missing) | (pictures >= (np.inf if saturation is None else saturation))
    if is_lost.any():
        note(f"{is_lost.sum()} pixels are saturated or missing, and are left out")
    pictures[is_lost] = np.nan
    level = None if dark is None else _dark(dark, pictures)
    if isinstance(camera, PSF):
        return _through_psf(pictures, camera, shape, level, calibrate)
    assert isinstance(camera, Snapshot)
    return _of_shots(pictures - (0 if level is None else level), camera, shape)


def _of_shots(shots: Array, camera: Snapshot, stated: Shape | None) -> Measurements:
    (height, width), shots = camera.masks.shape[:2], np.atleast_3d(shots)
    if shots.shape[0] != height == shots.shape[1]:
        shots = np.moveaxis(shots, 0, 2)
    spare, step = shots.shape[1] - width, abs(camera.shift)
    if not (counts := camera.masks.shape[2:] or (stated or ())[2:]) and not step:
        raise InputError(ONE_MASK)
    frames = counts[0] if counts else max(spare, 0) // step + 1
    shape = height, width, frames * shots.shape[2]
    if stated not in (None, shape, (height, width), (height, width, frames)):
        raise InputError(
            f"{camera} and shots of {shape_text(shots.shape)} make "
            f"a scene of {shape_text(shape)}, not {shape_text(stated or ())}; check --shape"
        )
    if shots.shape[:2] != (due := (height, width + step * (frames - 1))):
        shift, left = divmod(spare, max(frames - 1, 1))
        cure = f"give --shift {shift}" if spare > 0 and not left else "check the files and --shift"
        raise InputError(
            f"{frames} masks of {height}x{width} with a shift of {camera.shift} give shots of "
            f"{shape_text(due)}, but these are {shape_text(shots.shape[:2])}; {cure}"
        )
    if camera.masks.ndim == 2 and shots.shape[2] > 1:  # The masks must tell where a shot ends.
        camera = Snapshot(np.moveaxis(camera.planes(frames), 0, 2), camera.shift)
    return Measurements(camera, np.moveaxis(shots, 2, 0).reshape(shots.shape[2], -1), shape)


def _through_psf(
    raw: Array, camera: PSF, stated: Shape | None, black: Array | None, calibrate: bool
) -> Measurements:
    """A PSF of the sensor's size is one of its pictures, with its black level and its limit."""
    psf, frame, record = camera.picture, raw.shape[:2], {}
    if any(np.greater(psf.shape[:2], np.multiply(frame, 2))):
        raise InputError(
            f"a PSF of {shape_text(psf.shape)} is far larger than the picture of "
            f"{shape_text(raw.shape)}; give both as the camera saved them"
        )
    if psf.shape[:2] == frame:
        if calibrate and _saturation(psf) is not None and np.mean(psf == psf.max()) < _CORNER**2:
            note("the PSF is saturated, which blurs the result; take it with a shorter exposure")
        if black is None and calibrate and (corner := _darkest_corner(psf)).any():
            black = corner
            record["black_level"] = np.ravel(black).tolist()
            note(f"a black level of {np.mean(black):.4g} is taken out; --dark sets another")
        psf = psf - (0 if black is None else black)
    raw = raw - (0 if black is None else black)
    if psf.ndim > raw.ndim:
        psf = psf.mean(axis=2)
    if stated is None and (factor := math.ceil(max(frame) / MAX_FRAME_SIZE)) > 1:
        stated = frame[0] // factor, frame[1] // factor
        note(f"both pictures are binned to {shape_text(stated)}; --shape chooses another size")
    if stated and (any(np.greater(stated[:2], frame)) or stated[2:] not in ((), raw.shape[2:])):
        raise InputError(
            f"a picture of {shape_text(raw.shape)} cannot be binned to {shape_text(stated)}"
        )
    if stated and stated[:2] != frame:
        zoom = np.divide(stated[:2], frame)
        raw, psf = _binned(raw, zoom), _binned(psf, zoom) / zoom.prod()
    return Measurements(
        PSF(psf),
        np.moveaxis(np.atleast_3d(raw), 2, 0).reshape(-1, math.prod(raw.shape[:2])),
        raw.shape,
        record=record,
    )


def _binned(picture: Array, zoom: Array) -> Array:
    """A bin that holds a missing pixel is missing."""
    from skimage.transform import resize_local_mean  # It is slow to import.

    sides = np.maximum(np.rint(picture.shape[:2] * zoom), 1).astype(int)
    means, lost = (
        resize_local_mean(p, sides, preserve_range=True)
        for p in (np.nan_to_num(picture), 1.0 * np.isnan(picture))
    )
    return np.where(lost > 0, np.nan, means)


def _darkest_corner(psf: Array) -> Array:
    height, width = (math.ceil(side * _CORNER) for side in psf.shape[:2])
    corners = [psf[::down, ::across][:height, :width] for down in (1, -1) for across in (1, -1)]
    return np.asarray(np.min([np.median(corner, axis=(0, 1)) for corner in corners], axis=0))


def _saturation(picture: Array) -> float | None:
    """Return the highest value, if it is whole and far more pixels have it than the next."""
    levels, counts = np.unique(picture[picture >= np.nanquantile(picture, 0.5)], return_counts=True)
    is_plateau = counts[-1] > max(
        _FEWEST_SATURATED * picture.size, 4 * counts[-9:-1].max(initial=1)
    )
    return float(levels[-1]) if is_plateau and len(levels) > 16 and levels[-1] % 1 == 0 else None


def _dark(source: Any, pictures: Array) -> Array:
    dark = (
        _array_in(source, "dark level", None)
        if isinstance(source, str | os.PathLike)
        else one_array(source, "dark level")
    )
    if dark.size > 1 and dark.shape not in (pictures.shape, pictures.shape[:2]):
        raise InputError(f"--dark is one number, or a picture of {shape_text(pictures.shape[:2])}")
    return np.asarray(np.atleast_3d(dark) if pictures.ndim == 3 else dark, float)


def _array_in(source: Any, role: str, frame: Shape | None) -> Array:
    """Return a picture, or a file's one array that has this height or the role's usual name."""
    if isinstance(source, str | os.PathLike):
        from blockcs.io.images.folders import is_image_name  # It is slow to import.

        if is_image_name(source) or Path(source).is_dir():
            return _pictures_in(Path(source), role, is_stack=role == "patterns" or bool(frame))
    found = [
        one
        for one in variables_of(source, role if role == "patterns" else "picture", deep=True)
        if sum(side > 1 for side in one.shape) > 1
    ]
    fitting = [one for one in found if not frame or frame[0] in one.shape[:2]] or found
    pattern = _USUAL_NAMES.get(role, "dark")
    named = [
        one for one in fitting if re.search(pattern, one.name.rpartition(":")[2], re.IGNORECASE)
    ]
    if len(chosen := named or fitting) != 1:
        raise InputError(
            f"choose one picture or stack for the {role}, as FILE:VARIABLE, from: {_listed(found)}"
        )
    check_image_shape(chosen[0].shape)
    return real_array(chosen[0].load(), chosen[0].name, gaps=role == "values")


def _pictures_in(path: Path, role: str, is_stack: bool) -> Array:
    """Return a file's picture, or its pages or a folder's pictures along a last axis."""
    from blockcs.io.images.mask_stacks import mask_pictures, numbered_images
    from blockcs.io.images.reader import read_image

    if not is_stack:
        return read_image(path)
    files = numbered_images(path) if path.is_dir() else [check_input(path)]
    shots = (read_image(file, page="all") for file in files)
    pictures: list[Array] = []
    for picture in mask_pictures(path) if role == "patterns" else shots:
        pictures.append(picture)
        if picture.shape[:2] != pictures[0].shape[:2]:
            raise InputError(f"the pictures in {path} differ in size; keep only one run's there")
        check_image_shape((*picture.shape[:2], len(pictures) * math.prod(picture.shape[2:])))
    return np.dstack(pictures) if len(pictures) > 1 else pictures[0]


def _listed(variables: list[Variable]) -> str:
    return ", ".join(f"{one.name} ({shape_text(one.shape)})" for one in variables) or "none"
