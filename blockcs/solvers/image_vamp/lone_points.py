"""Keeps a denoiser from drawing bright points that the readings do not show."""

import numpy as np

from blockcs.arrays import Array
from blockcs.solvers.image_vamp.draft import Draft

_SHOWN = 2.5  # deviations of the error in what the denoiser saw
_HARMLESS = 0.18  # of the picture's range


def without_lone_points(draft: Draft) -> Draft:
    """Remove them from a picture by message passing, which knows the error that it denoised."""
    if not draft.step.is_white:
        return draft
    problem, levels = draft.step.problem, np.max(draft.state.level, 1, keepdims=True)
    deviations = problem.planes(np.broadcast_to(np.sqrt(levels), draft.blocks.shape))
    held = held_near_medians(problem.planes(draft.blocks), deviations)
    return draft._replace(blocks=problem.blocks(held))


def held_near_medians(planes: Array, deviations: Array) -> Array:
    """Return the planes with each pixel held near its 3x3 median, unless the readings show it.

    ``deviations`` are those of the white error under which the denoiser saw each pixel.
    """
    limit, wide = _HARMLESS * np.ptp(planes), np.pad(planes, ((0, 0), (1, 1), (1, 1)), "edge")
    around = (wide[:, :-2, 1:-1] + wide[:, 2:, 1:-1] + wide[:, 1:-1, :-2] + wide[:, 1:-1, 2:]) / 4
    places = np.nonzero((np.abs(planes - around) > limit / 3) & (_SHOWN * deviations > limit))
    windows = np.lib.stride_tricks.sliding_window_view(wide, (3, 3), (1, 2))[places]
    excess = planes[places] - np.median(windows.reshape(-1, 9), axis=1)
    is_unshown = np.abs(excess) < _SHOWN * deviations[places]
    held = planes.copy()
    held[places] -= is_unshown * (excess - excess.clip(-limit, limit))
    return held
