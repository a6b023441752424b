"""A film from one coded exposure: a recurrent network in turns with the exact linear step.

The network gives a better film and each pixel's variance P. Since each pixel enters one reading,
``A P A'`` is diagonal, and the step ``P A' (A P A' + v)^-1 (y - A z)`` costs next to nothing.
"""

import math
from dataclasses import replace

import numpy as np

from blockcs.arrays import Array, running_sum
from blockcs.operators.optics import Snapshot
from blockcs.priors.onnx_model import OnnxModel
from blockcs.runtime.workers import Workers
from blockcs.solvers.protocols import ImageSolution
from blockcs.solvers.snapshot.shot import Shot

ROUNDS = 10
_MULTIPLE, _MEMORY, _ERROR_CELL = 8, 32, 4  # These are fixed by the network.
_VARIANCE = np.float32(2e-3)  # of a pixel, before the network has an opinion
_HEARINGS = (2, 4, 6)  # the rounds after which suspects that the film predicts are taken back
_BRIGHTEST, _LOUDEST = 0.8, 0.1  # Most training films stay under this peak and this noise.
_PREDICTED = 4.0  # deviations


def solve_film(
    shot: Shot, noise: float, is_bad: Array, rounds: int, workers: Workers
) -> ImageSolution:
    """Return the frames of a shot with this noise. ``is_bad`` are left out until cleared."""
    excess = max(1 / _BRIGHTEST, math.sqrt(noise) / _LOUDEST)
    shot, noise = shot.dimmed(excess), noise / excess**2
    height, width = shot.readings.shape
    every, readings, taken, is_bad = map(
        _padded, (shot.camera.planes(shot.frames), shot.readings, shot.taken, is_bad)
    )
    is_stuck, masks = _padded(shot.stuck), every * (taken & ~is_bad)

    def linear_step(film: Array, variance: Array | np.float32) -> Array:
        gains = variance * masks
        missed = readings - np.einsum("thw,thw->hw", masks, film)
        return np.asarray(
            gains * (missed / (np.einsum("thw,thw->hw", gains, masks) + noise + 1e-6))
        )

    still = _box(readings * masks.any(axis=0)) / _box(masks.sum(axis=0)).clip(1e-2)
    film = still + (step := linear_step(np.broadcast_to(still, masks.shape), _VARIANCE))
    memory = np.zeros((shot.frames, *(side // 2 for side in readings.shape), _MEMORY), np.float32)
    for done in range(1, rounds + 1):
        level = np.full_like(film, 20 * math.sqrt(noise))
        planes = [2 * film - 1, 12 * (film - film.mean(axis=0)), 30 * step, 2 * masks - 1, level]
        changes, memory, log_error = _refined(planes, memory, done - 1, workers)
        before, film = film, (film + changes[:, 0] / 16).clip(-0.5, 1.5)
        if done in (*_HEARINGS, rounds):
            error = np.exp(log_error[:, 0]).repeat(_ERROR_CELL, 1).repeat(_ERROR_CELL, 2)
            misses = np.square(readings - np.einsum("thw,thw->hw", every, film))
            is_bad &= is_stuck | (misses > _PREDICTED**2 * ((every**2 * error).sum(axis=0) + noise))
            masks = every * (taken & ~is_bad)
        film += (step := linear_step(film, _VARIANCE * np.exp(3 * np.tanh(changes[:, 1] / 3))))
        workers.report(done / rounds)
    # The last two rounds saw the film from different sides, so their mean is better than either.
    film = (film + before) / 2 if rounds > 1 else film
    within = np.s_[..., :height, :width]
    return shot.solution(film[within], noise, is_bad[within], error[within])


def _refined(planes: list[Array], memory: Array, turns: int, workers: Workers) -> list[Array]:
    """The network sees the film reversed and turned from round to round, and so errs elsewhere."""
    order = np.s_[:: (-1) ** turns]
    seen = np.stack([np.rot90(plane[order], turns, (1, 2)) for plane in planes], axis=1)
    inputs = {"planes": seen, "memory": memory}
    changes, memory, log_error = OnnxModel.shipped("snapshot").run(inputs, workers.count)
    changes, log_error = (
        np.rot90(one[order], -turns, (2, 3)).copy() for one in (changes, log_error)
    )
    return [changes, np.rot90(memory[::-1], 1, (1, 2)).copy(), log_error]


def solve_mirrored(
    shot: Shot, noise: float, is_bad: Array, rounds: int, workers: Workers
) -> ImageSolution:
    """Return the mean of four films, each of which was solved in a mirror image of its own."""
    first, planes = solve_film(shot, noise, is_bad, rounds, workers), []
    for axes in ((0,), (1,), (0, 1)):
        masks, readings, taken, left_out = (
            np.flip(array, axes) for array in (shot.camera.masks, shot.readings, shot.taken, is_bad)
        )
        mirrored = replace(shot, camera=Snapshot(masks), readings=readings, taken=taken)
        film = solve_film(mirrored, noise, left_out, rounds, workers).planes
        planes.append(np.flip(film, tuple(axis + 1 for axis in axes)))
    return replace(first, planes=np.mean([first.planes, *planes], axis=0))


def _padded(planes: Array) -> Array:
    """Mirrored masks and readings are those of a mirrored scene."""
    padding = [(0, 0)] * (planes.ndim - 2) + [(0, -side % _MULTIPLE) for side in planes.shape[-2:]]
    return np.pad(planes, padding, "symmetric")


def _box(picture: Array) -> Array:
    return running_sum(running_sum(picture, 3, 0), 3, 1).astype(np.float32)
