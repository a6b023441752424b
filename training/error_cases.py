"""Small reconstructions under widely drawn cameras, each with its features and its true error."""

from typing import NamedTuple
from unittest import mock

import numpy as np
from numpy.random import Generator

from blockcs.arrays import Array
from blockcs.runtime.workers import IN_PLACE
from blockcs.solvers.image_vamp import error
from blockcs.solvers.image_vamp.error_features import Features, halved
from blockcs.solvers.image_vamp.tile import solve_tile
from training.cameras import coloured_camera, white_camera
from training.episodes import simulated, solver_schedule
from training.patches import Patches

_SMALL, _LARGE = 64, 128  # from the second, multiscale patterns have their larger cells
_LARGE_SHARE, _CHEAP_SHARE = 0.3, 0.08


class Case(NamedTuple):
    """``excess`` is each cell's true squared error over its reference."""

    features: Features
    excess: Array


def draw_case(rng: Generator, patches: Patches, *, is_white: bool) -> Case:
    """Mostly with the default prior."""
    scene = _scene(rng, patches, _LARGE if rng.random() < _LARGE_SHARE else _SMALL)
    camera = (white_camera if is_white else coloured_camera)(rng, len(scene))
    schedule = solver_schedule("block-dct" if rng.random() < _CHEAP_SHARE else "learned")
    seen: list[Features] = []

    def reference_alone(features: Features) -> Array:
        seen.append(features)
        return features.reference

    with mock.patch.object(error, "cell_variances", reference_alone):
        solution = solve_tile(simulated(rng, camera, scene[None]), schedule, IN_PLACE)
    excess = np.square((solution.planes[0] - scene) / solution.error_std)
    return Case(seen[0], halved(halved(excess)))


def _scene(rng: Generator, patches: Patches, side: int) -> Array:
    """Mostly from a reduced photograph, since a camera's few pixels span a whole scene."""
    fitting = [picture for picture in patches.photographs if min(picture.shape) >= side]
    if not fitting or (side < _LARGE and rng.random() < 0.35):
        return patches.patch(rng, side).astype(np.float64)
    picture = min((fitting[at] for at in rng.integers(len(fitting), size=2)), key=np.size)
    top, left = (rng.integers(length - side + 1) for length in picture.shape)
    return np.array(picture[top : top + side, left : left + side], np.float64)
