"""Takes the black level out of a picture and its point spread function, and bins the two."""

import math

import numpy as np

from blockcs.arrays import Array, shape_text
from blockcs.errors import InputError, note
from blockcs.measurements import Measurements
from blockcs.operators.limits import MAX_FRAME_SIZE
from blockcs.operators.optics import PSF

_CORNER = 1 / 16  # of a side; the PSF's darkest corner shows the black level
_FEWEST_SATURATED = 1e-4  # of the pixels; so many do not share the highest value by chance
_ROUNDING = 1e-7  # of the peak; a lower floor is none
_PLAINLY_SHARPER = 2


def through_psf(
    raw: Array, psf: Array, stated: tuple[int, ...] | None, dark: Array | None, calibrate: bool
) -> Measurements:
    """Return the measurements of both pictures, as a camera saved them."""
    frame, record = raw.shape[:2], {}
    if any(np.greater(psf.shape[:2], np.multiply(frame, 2))):
        raise InputError(
            f"a PSF of {shape_text(psf.shape)} is far larger than the picture of "
            f"{shape_text(raw.shape)}; give both as the camera saved them"
        )
    if stated and (any(np.greater(stated[:2], frame)) or stated[2:] not in ((), raw.shape[2:])):
        raise InputError(
            f"a picture of {shape_text(raw.shape)} cannot be binned to {shape_text(stated)}"
        )
    is_in_counts = psf.max() > 1 and not (psf % 1).any()
    is_saturated = saturation_of(psf) is not None
    if psf.shape[2:] == (3,) != raw.shape[2:]:
        psf = psf.mean(axis=2)
    floor = _floor_of(psf, is_whole=psf.shape[:2] == frame)
    if calibrate and is_saturated and floor.any():
        note("the PSF is saturated, which blurs the result; take it with a shorter exposure")
    # Either picture may have lost its black level already, or have another depth.
    if dark is None and calibrate and floor.any() and np.nanquantile(raw, 0.01) > floor.min() / 2:
        dark, record["black_level"] = floor, np.ravel(floor).tolist()
        note(f"a black level of {np.mean(floor):.4g} is taken out; --dark sets another")
    if dark is not None and dark.shape[:2] == psf.shape[:2] and floor.mean() > dark.mean() / 2:
        psf = psf - (dark.mean(axis=2) if dark.ndim > psf.ndim else dark)
    elif calibrate or dark is not None:
        psf = psf - floor
    raw = raw - (0 if dark is None else dark)
    if calibrate and psf.shape[:2] == frame and _is_sharper(raw, psf):
        raise InputError(
            "the picture is far sharper than the PSF that should have blurred it; check that "
            "--values and --psf are not swapped, or give --no-calibration"
        )
    if stated is None and (factor := math.ceil(max(frame) / MAX_FRAME_SIZE)) > 1:
        stated = frame[0] // factor, frame[1] // factor
        note(f"both pictures are binned to {shape_text(stated)}; --shape chooses another size")
    # Counts depend on the point's exposure, so the scene gets the units of its own picture.
    light = 1 if is_in_counts else psf.sum(axis=(0, 1)).mean()
    if stated and stated[:2] != frame:
        zoom = np.divide(stated[:2], frame)
        raw, psf = _binned(raw, zoom), _binned(psf, zoom)
    camera = PSF(psf * (light / PSF(psf).picture.sum(axis=(0, 1)).mean()))
    values = np.moveaxis(np.atleast_3d(raw), 2, 0).reshape(-1, math.prod(raw.shape[:2]))
    return Measurements(camera, values, raw.shape, record=record)


def saturation_of(picture: Array) -> float | None:
    """Return the highest value, if it is whole and far more pixels have it than the next."""
    levels, counts = np.unique(picture[picture >= np.nanquantile(picture, 0.5)], return_counts=True)
    is_plateau = counts[-1] > max(
        _FEWEST_SATURATED * picture.size, 4 * counts[-9:-1].max(initial=1)
    )
    return float(levels[-1]) if is_plateau and len(levels) > 16 and levels[-1] % 1 == 0 else None


def _floor_of(psf: Array, is_whole: bool) -> Array:
    """Return each colour's level where no light falls, or 0 for a kernel that is lit all over."""
    height, width = (max(math.ceil(side * _CORNER), 3) for side in psf.shape[:2])
    corners = [psf[::down, ::across][:height, :width] for down in (1, -1) for across in (1, -1)]
    darkest = min(corners, key=np.median)
    level = np.median(darkest, axis=(0, 1))
    spread = 3 * np.quantile(np.abs(darkest - level), 0.8)
    has_room = min(psf.shape[:2]) >= 16 and np.mean(np.abs(psf - level) <= spread) > 0.2
    stands_out = level.max() + 10 * spread < psf.max() < np.abs(level).max() / _ROUNDING
    if not (stands_out and (is_whole or has_room)):
        return np.zeros(())
    # A median of counts is too coarse. The mean takes in any corner that is as dark but for chance.
    means = np.clip(corners, level - spread, level + spread).mean(axis=(1, 2))
    is_as_dark = means <= means.min(axis=0) + spread / math.sqrt(height * width)
    return np.asarray(means.mean(axis=0, where=is_as_dark))


def _is_sharper(raw: Array, psf: Array) -> bool:
    """Return whether the picture's light covers a far smaller area than the PSF's does."""
    raw, psf = (np.nan_to_num(np.atleast_3d(one).mean(axis=2)) for one in (raw, psf))
    # The products of neighbours ignore noise and hot pixels.
    energy = np.sum(raw[:, 1:] * raw[:, :-1]) * psf.sum() ** 2
    return bool(energy > _PLAINLY_SHARPER * np.sum(psf**2) * np.abs(raw).sum() ** 2)


def _binned(picture: Array, zoom: Array) -> Array:
    """Return the means of bins. One that holds a missing pixel is missing."""
    from skimage.transform import resize_local_mean  # It is slow to import.

    sides = np.maximum(np.rint(picture.shape[:2] * zoom), 1).astype(int)
    means, lost = (
        resize_local_mean(p, sides, preserve_range=True)
        for p in (np.nan_to_num(picture), 1.0 * np.isnan(picture))
    )
    return np.where(lost > 0, np.nan, means)
