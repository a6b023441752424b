"""The optics of a simulated snapshot or lensless camera."""

import math

import numpy as np

from blockcs.arrays import shape_text
from blockcs.errors import InputError
from blockcs.operators.optics import PSF, Optics, Snapshot

_USUAL_FRAMES = 8


def optics_for(
    given: Optics | None, frames: int | None, shift: int, shape: tuple[int, ...], seed: int
) -> Optics:
    """Return the given optics, with masks cut to the scene, or else random binary masks."""
    if isinstance(given, PSF):
        given.sensor_shape(shape)  # It refuses a scene that does not fit.
        return given
    if (count := math.prod(shape[2:])) < 2:
        raise InputError(
            f"a snapshot is taken of a film or a cube, and this scene is {shape_text(shape)}; give "
            "a file of several frames"
        )
    if isinstance(given, Snapshot):
        return Snapshot(given.masks[: shape[0], : shape[1]], given.shift)
    frames = frames or (count if shift or count % _USUAL_FRAMES else _USUAL_FRAMES)
    rng = np.random.default_rng(seed).spawn(2)[0]
    masks = rng.integers(0, 2, (*shape[:2], 1 if shift else frames), np.uint8)
    return Snapshot(np.broadcast_to(masks, (*shape[:2], frames)).astype(np.float32), shift)
