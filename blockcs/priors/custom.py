"""A user's own denoiser as the prior."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial

import numpy as np

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas

Function = Callable[[Array, float], Array]

_PROBE_SIZE = 0.1  # over the noise's standard deviation
_MOST_LEVELS = 4
_LEVEL_SPACING = 2.0


@dataclass(frozen=True)
class UsersFunction(Prior):
    """A function of a grey or RGB image and one noise level. It is promised the whole image."""

    function: Function

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        return canvas.denoise(partial(_denoise, self.function, canvas), noisy)


def _denoise(
    denoise: Function, canvas: Canvas, planes: Array, variance: Array
) -> tuple[Array, Array]:
    """Blocks differ in their noise, so the function is run at a few levels and the results are
    blended. Its derivative is not known, and is measured by a random probe."""
    rotation, unit = np.eye(1) if canvas.rotation is None else canvas.rotation, canvas.scale
    deviation = np.sqrt(variance.mean(axis=0))
    low, high = np.log(np.quantile(deviation, [0.05, 0.95]))
    count = min(1 + round((high - low) / math.log(_LEVEL_SPACING)), _MOST_LEVELS)
    levels = np.linspace(low, high, count) if count > 1 else np.array([(low + high) / 2])
    probe = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), planes.shape)

    def run(noisy: Array, sigma: float) -> Array:
        image = np.tensordot(noisy, rotation, (0, 0)).astype(np.float64) * unit
        image = image[..., 0] if len(noisy) == 1 else image
        result = real_array(denoise(image, sigma * unit), "the denoiser's result")
        if result.shape != image.shape:
            raise InputError(
                f"the denoiser turned a {shape_text(image.shape)} image into "
                f"{shape_text(result.shape)}; it must keep the shape"
            )
        return np.tensordot(rotation, np.atleast_3d(result) / unit, (1, 2))

    denoised, slope = np.zeros_like(planes), np.zeros_like(planes)
    for sigma, corner in zip(np.exp(levels).tolist(), np.eye(count), strict=True):
        share = np.interp(np.log(deviation), levels, corner)
        result, nudge = run(planes, sigma), _PROBE_SIZE * sigma
        denoised += share * result
        if canvas.is_white:
            slope += share * probe * (run(planes + nudge * probe, sigma) - result) / nudge
    return denoised, slope
