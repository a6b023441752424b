"""Finds how a real camera's optics blur and move its mask.

A mask is recorded in light of one colour. A band is a range of colours, which the prism smears, so
the readings show a softer code. Taken for sharp, that code turns bright parts into streaks.
"""

from dataclasses import replace

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.operators.optics import Snapshot
from blockcs.solvers.snapshot.sensor import sensor_of
from blockcs.solvers.snapshot.shot import Shot

_ROWS = 64  # the brightest, which judge
_FIRST_BLUR = 0.7  # pixels
_PLAINLY = 0.8  # the misfit with that blur, over the misfit without
_TRIES = 60


def registered(camera: Snapshot, frames: int, values: Array) -> Snapshot:
    """Return the camera with its masks as the shot shows them, if they plainly fit it better so."""
    light = np.convolve(np.nansum(values, axis=1), np.ones(min(_ROWS, len(values))), "valid")
    rows = slice(top := int(light.argmax()), top + _ROWS)
    strip = Shot.of(replace(camera, masks=camera.masks[rows]), frames, values[rows])

    def misfit(guess: Array) -> float:
        return sensor_of(replace(strip, camera=_softened(strip.camera, guess))).misfit

    first = np.array([_FIRST_BLUR, _FIRST_BLUR, 0, 0])
    if not misfit(first) < _PLAINLY * sensor_of(strip).misfit:
        return camera
    options = {"maxfev": _TRIES, "initial_simplex": first + np.eye(5, 4, -1) / 2}
    best = scipy.optimize.minimize(misfit, first, method="Nelder-Mead", options=options).x
    note(
        f"the shot fits the mask better if that is blurred by {np.abs(best[:2]).mean():.1f} pixels "
        f"and moved by {np.hypot(*best[2:]):.1f}, so it is; --no-calibration undoes this"
    )
    return _softened(camera, best)


def _softened(camera: Snapshot, guess: Array) -> Snapshot:
    """The guess is a blur down and across, and then a move down and across."""
    rest = [0] * (camera.masks.ndim - 2)
    masks = scipy.ndimage.gaussian_filter(camera.masks, [*np.abs(guess[:2]), *rest])
    return replace(
        camera, masks=scipy.ndimage.shift(masks, [*guess[2:], *rest], order=1, mode="nearest")
    )
