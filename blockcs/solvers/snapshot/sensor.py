"""The sensor's noise and black level, from the small windows where the scene is simplest.

In each window the readings are fitted by a scene that is a ramp in space and smooth from frame to
frame. Texture and motion spoil that fit in most windows, but noise spoils it in all.
"""

from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import dct_matrix
from blockcs.solvers.snapshot.shot import Shot

_SIDE = 8  # of a window
_QUIETEST = (0.03, 0.15)  # shares of the windows
_CHANCE = (0.68, 0.81)  # those quantiles of a window's variance over its mean, if all is noise
_SPREAD = 0.2
_MOST_GAIN = 10.0
_CERTAIN = 5.0  # deviations by which a black level must differ from 0


class Sensor(NamedTuple):
    """The noise's variance, and what is read without light, in the shot's units."""

    noise: float = 0.0
    black: float = 0.0
    gain: float = 0.0  # what a unit of light usually adds to the misfit
    misfit: float = 0.0  # the same with the scene's texture, by which two masks can be compared


def sensor_of(shot: Shot) -> Sensor:
    """Return what the shot's quietest windows show."""
    shape, trends = (shot.frames, *shot.camera.masks.shape[:2]), min(shot.frames // 3, 5) + 1
    curves = dct_matrix(shot.frames)[:trends, :, None, None].astype("f")
    responses = [shot.camera.forward(np.broadcast_to(curve, shape)) for curve in curves]
    ramps = [shot.light * (index % _SIDE) / _SIDE for index in np.indices(shot.light.shape)]
    kept = _windows(shot.taken & ~shot.suspects)
    columns = np.stack([_windows(one) * kept for one in (*responses, *ramps)], axis=-1)
    targets = np.stack([_windows(shot.readings) * kept, kept], axis=-1).astype(np.float64)
    gram = columns.mT @ columns + 1e-9 * np.eye(columns.shape[-1])
    left, constant = np.moveaxis(
        targets - columns @ np.linalg.solve(gram, columns.mT @ targets), 2, 0
    )
    # What the fit leaves of a constant tells the black level apart from the scene.
    leverage = np.vecdot(constant, constant) + 1e-9
    blacks, freedom = np.vecdot(left, constant) / leverage, kept.sum(axis=1) - columns.shape[-1] - 1
    variances = (np.vecdot(left, left) - blacks**2 * leverage) / freedom.clip(1)
    # A clipped or unlit window is quieter than the sensor is.
    is_heard = (freedom > _SIDE**2 / 2) & (np.ptp(_windows(shot.readings), axis=1) > 0)
    if not is_heard.any():
        return Sensor()
    # Where noise rules, many windows are as quiet as the quietest. Otherwise that is texture too.
    least, next_least = np.quantile(variances[is_heard], _QUIETEST) / _CHANCE
    noise = float(max(least - max(next_least - least, 0) / 2, 0))
    is_quiet = is_heard & (variances <= np.median(variances[is_heard]))
    misses = (left - blacks[:, None] * constant)[is_quiet] ** 2 * _SIDE**2 / freedom[is_quiet, None]
    noise = min(noise, _without_light(shot, is_quiet, misses))
    weights = is_heard * leverage / (np.maximum(variances, least) + 1e-12)
    black = float(np.average(blacks, weights=weights))
    spread = np.sqrt(np.sum(np.square(weights * (blacks - black)))) / weights.sum()
    black *= abs(black) > _CERTAIN * spread + 1e-3
    lights = _windows(shot.readings).mean(axis=1)[is_heard] - black
    is_bright = lights >= max(lights.mean(), 1e-3)
    gains = (variances[is_heard] - noise)[is_bright] / lights[is_bright]
    misfit = float(np.median(gains).clip(0)) if gains.size else 0.0
    # Texture looks the same, so no more is believed than the noise in the dark makes likely.
    return Sensor(noise, black, min(misfit, _MOST_GAIN * noise), misfit)


def _without_light(shot: Shot, chosen: Array, squares: Array) -> float:
    """Return a bound on an unlit pixel's squared miss. Those of a scene grow with the light."""
    light, energy = (_windows(one)[chosen].ravel() for one in (shot.light, shot.energy))
    terms = np.stack([np.ones_like(light), energy, light**2], axis=1).astype(np.float64)
    inverse = np.linalg.inv(terms.T @ terms + 1e-9 * np.eye(3))
    unlit = inverse[0] @ (terms.T @ squares.ravel()) + squares.std() * np.sqrt(inverse[0, 0])
    # The fit itself spreads a part of each miss over its window.
    return float(max(unlit - _SPREAD * squares.mean(), 0) / (1 - _SPREAD))


def _windows(picture: Array) -> Array:
    rows, columns = (side // _SIDE for side in picture.shape)
    cells = picture[: rows * _SIDE, : columns * _SIDE].reshape(rows, _SIDE, columns, _SIDE)
    return cells.swapaxes(1, 2).reshape(-1, _SIDE**2)
