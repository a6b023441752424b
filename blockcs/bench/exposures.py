"""Imports the pictures of a snapshot or a lensless camera, which need no stage of decoding."""

import os
from typing import Any

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.bench.lensless import saturation_of, through_psf
from blockcs.errors import InputError, note
from blockcs.io.variables import one_array
from blockcs.measurements import Measurements
from blockcs.operators.limits import check_image_shape
from blockcs.operators.optics import ONE_MASK, PSF, Optics, Snapshot

Shape = tuple[int, ...]

_SWAPPED = "check that --values are the shots and --patterns the masks"
_ROWS_TO_JUDGE, _PLANES_TO_JUDGE = 256, 32
# Sensors of 8 to 16 bits keep theirs at either end of a word.
_LIMITS = {(2**bits - 1) << spare for bits in range(8, 17) for spare in (0, 16 - bits)}
_CHANCE = 4  # standard deviations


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
    from blockcs.io.pictures import pictures_in  # It is slow to import.

    for name, value in others.items():
        if not (value is None or value is False or (isinstance(value, str) and value == "row")):
            raise InputError(f"--{name.replace('_', '-')} is not for this camera; leave it out")
    frame = camera.masks.shape[:2] if isinstance(camera, Snapshot) else ()
    pictures = pictures_in(source, "values", frame, grey=bool(frame))
    if isinstance(camera, Snapshot):  # Too long a film is refused before anything is copied.
        check_image_shape(shape := _scene_of(np.atleast_3d(pictures).shape, camera, shape))
    pictures = np.array(pictures, float)
    if saturation is None and calibrate and isinstance(camera, PSF):
        saturation = saturation_of(pictures)
    is_lost = (pictures == missing) | (pictures >= (np.inf if saturation is None else saturation))
    if saturation is None and calibrate and frame:
        is_lost |= _saturated(pictures)
    if is_lost.any():
        note(f"{is_lost.sum()} pixels are saturated or missing, and are left out")
    pictures[is_lost] = np.nan
    if isinstance(dark, str | os.PathLike):
        dark = pictures_in(dark, "dark level", frame, grey=bool(frame))
    if dark is not None:
        dark = one_array(dark, "dark level").astype(float)
        if dark.size > 1 and dark.shape not in (pictures.shape, sensor := pictures.shape[:2]):
            raise InputError(f"--dark is one number, or a picture of {shape_text(sensor)}")
        dark = np.atleast_3d(dark) if pictures.ndim == 3 else dark
    if isinstance(camera, PSF):
        return through_psf(pictures, camera.picture, shape, dark, calibrate)
    assert isinstance(camera, Snapshot) and shape
    shots = np.moveaxis(np.atleast_3d(pictures - (0 if dark is None else dark)), 2, 0)
    masks = camera.planes(shape[2] // len(shots))
    if camera.masks.ndim == 2 and len(shots) > 1:  # The masks must tell where a shot ends.
        camera = Snapshot(np.moveaxis(masks, 0, 2), camera.shift)
    measured = Measurements(camera, shots.reshape(len(shots), -1), shape)
    if calibrate:
        _check_imprint(shots, masks, camera.shift)
    return measured


def _scene_of(shots: Shape, camera: Snapshot, stated: Shape | None) -> Shape:
    """Return the shape of the scene that gives shots of this shape, or refuse them."""
    (height, width), step = camera.masks.shape[:2], abs(camera.shift)
    if not (counts := camera.masks.shape[2:] or (stated or ())[2:]) and not step:
        raise InputError(f"{ONE_MASK}; or {_SWAPPED}")
    spare = shots[1] - width
    frames = counts[0] if counts else max(spare, 0) // step + 1
    if shots[:2] != (due := (height, width + step * (frames - 1))):
        cure = f"{_SWAPPED}, and any --shift"
        if shots[1] == height != shots[0]:
            cure = "transpose the shots or the masks"
        elif spare > 0 and counts and not spare % max(frames - 1, 1):
            cure = f"give --shift {spare // max(frames - 1, 1)}"
        raise InputError(
            f"masks of {shape_text(camera.masks.shape)} with a shift of {camera.shift} give shots "
            f"of {shape_text(due)}, but these are {shape_text(shots[:2])}; {cure}"
        )
    shape = height, width, frames * shots[2]
    if stated not in (None, shape, (height, width), (height, width, frames)):
        raise InputError(
            f"{camera} and shots of {shape_text(shots)} make "
            f"a scene of {shape_text(shape)}, not {shape_text(stated or ())}; check --shape"
        )
    return shape


def _saturated(shots: Array) -> Array:
    """Return the pixels at a sensor's limit, except inside a glare, which nothing else can fill."""
    from scipy.ndimage import uniform_filter  # It is slow to import.

    top = np.nanmax(shots, initial=0)
    if top not in _LIMITS or saturation_of(shots.flat[:: shots.size // 2**22 | 1]) != top:
        return np.zeros(shots.shape, bool)
    is_top = shots == top
    return np.asarray(is_top & (uniform_filter(np.float32(is_top), (5, 5, 1)[: shots.ndim]) < 0.9))


def _check_imprint(shots: Array, masks: Array, shift: int) -> None:
    """Check that the shots are brighter where more masks are open, and not the other way round."""
    middle = slice(top := max(shots.shape[1] - _ROWS_TO_JUDGE, 0) // 2, top + _ROWS_TO_JUDGE)
    shots, masks = np.nan_to_num(shots[:_PLANES_TO_JUDGE, middle]), masks[:, middle]
    light = Snapshot(np.ones(masks.shape[1:]), shift).forward(masks)
    imprint, grades = _imprint(shots, light), [len(np.unique(one)) for one in (shots, masks)]
    is_lit = np.median(shots) > shots.std() / 2 > 0
    if not shift and len(shots) > 1 and grades[0] > 1 and grades[1] > 2:
        backwards = is_lit * _imprint(masks[:_PLANES_TO_JUDGE], shots.sum(axis=0))
        is_backwards = backwards > 1.2 * max(imprint, _CHANCE) and _scenery(masks) > _scenery(shots)
        if grades[0] == 2 or is_backwards:
            raise InputError(
                f"the values look like masks, and the patterns like their shots; {_SWAPPED}, or "
                "give --no-calibration"
            )
    # There is no imprint on a dark scene, nor of masks that pass the same light everywhere.
    if is_lit and light.std() > masks.std() / 4 and light.size > 1000 and imprint < _CHANCE:
        note(
            "the shots do not show the pattern of these masks, so the result may be noise; check "
            "that they belong together, and that neither is transposed, flipped or moved"
        )


def _scenery(pictures: Array) -> float:
    """Return the share of the variance that whole rows and columns have, as in a scene."""
    return sum(float(pictures.mean(axis).var(1).mean()) for axis in (1, 2)) / float(pictures.var())


def _imprint(pictures: Array, light: Array) -> float:
    """Return how plainly the pictures step up and down with the light, in standard deviations."""
    steps = (np.sign(np.diff(pictures, axis=axis)) * np.diff(light, axis=axis) for axis in (-2, -1))
    agreement = np.hstack([one.reshape(len(pictures), -1) for one in steps])
    return float(np.median(agreement.sum(axis=1) / (np.linalg.norm(agreement, axis=1) + 1e-30)))
