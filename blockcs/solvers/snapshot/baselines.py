"""The two snapshot reconstructions that the field compares with."""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import ImageSolution
from blockcs.solvers.snapshot.shot import Shot

MOST_STEPS = 80
_FIRST_WEIGHT, _LAST_WEIGHT = 0.5, 0.05
_VARIANCE = 0.01  # of a pixel's error, against which the noise is weighed


def least_norm(shot: Shot) -> ImageSolution:
    """Return ``A' (A A')^-1 y``, in which each frame shows its mask."""
    shares = np.divide(shot.readings, shot.energy, where=shot.energy > 0, out=0 * shot.energy)
    return ImageSolution(shot.camera.adjoint(shares) * np.float64(shot.scale))


def gap_tv(
    shot: Shot, noise: float, is_bad: Array, weight: float | None, steps: int, workers: Workers
) -> ImageSolution:
    """Return Yuan's generalised alternating projection, with total variation in each frame.

    Unless a ``weight`` is given, it starts high and falls to what the noise calls for.
    """
    from skimage.restoration import denoise_tv_chambolle  # It is slow to import.

    camera, last = shot.camera, _LAST_WEIGHT + 2 * math.sqrt(noise / shot.frames)
    gains = (shot.taken & ~is_bad) / (shot.energy + np.float32(noise / _VARIANCE + 1e-6))
    frames = camera.adjoint(shot.still) / camera.planes(shot.frames).clip(1e-6)
    # Misses are added back to the readings, which speeds it up unless they are noise.
    target, memory = shot.readings.copy(), 1 / (1 + noise / _VARIANCE**2)
    for done, strength in enumerate(np.geomspace(weight or _FIRST_WEIGHT, weight or last, steps)):
        seen = camera.forward(frames)
        target = shot.readings + memory * (target - seen)
        frames += camera.adjoint((target - seen) * gains)
        frames = denoise_tv_chambolle(frames, float(strength), max_num_iter=5, channel_axis=0)
        workers.report(done / steps)
    return ImageSolution(frames * np.float64(shot.scale))
