"""Small reconstructions under widely drawn cameras, each with its features and its true error."""

import warnings
from typing import Any, NamedTuple
from unittest import mock

import numpy as np
from numpy.random import Generator
from scipy import ndimage

import blockcs
from blockcs.arrays import Array
from blockcs.operators.blocks import as_block, to_blocks, to_planes
from blockcs.simulation.acquisition import patterns_of
from blockcs.solvers.image_vamp import error
from blockcs.solvers.image_vamp.error_features import Features, halved
from training.patches import Patches
from training.scenes import log_uniform

_KINDS = {"random": 0.2, "multiscale": 0.22, "ordered": 0.36, "other": 0.22}
_PRIORS = {"learned": 0.92, "block-dct": 0.08}
_LARGE_SHARES = {"random": 0, "multiscale": 0.4, "ordered": 0.12, "other": 0}
_LARGE = 128  # from this side, multiscale patterns have their larger cells


class Case(NamedTuple):
    """``excess`` is each cell's true squared error over its reference."""

    features: Features
    excess: Array


def draw_case(rng: Generator, patches: Patches, kind: str | None = None) -> Case | None:
    """None if the readings were inverted exactly."""
    kind = kind or str(rng.choice(list(_KINDS), p=list(_KINDS.values())))
    is_large = rng.random() < _LARGE_SHARES[kind]
    scene = _scene(rng, patches, _LARGE if is_large else 64)
    measured = _measured(rng, scene, *_camera(rng, kind, len(scene)))
    solver = blockcs.get_solver(
        "image-vamp", prior=str(rng.choice(list(_PRIORS), p=list(_PRIORS.values())))
    )
    seen: list[Features] = []

    def reference_alone(features: Features) -> Array:
        seen.append(features)
        return features.reference

    with mock.patch.object(error, "cell_variances", reference_alone), warnings.catch_warnings():
        warnings.simplefilter("ignore", blockcs.BlockcsWarning)
        result = blockcs.reconstruct(measured, solver, n_jobs=1, calibrate=False)
    if not seen:
        return None
    return Case(seen[0], halved(halved(np.square((result.image - scene) / result.error_std))))


def _scene(rng: Generator, patches: Patches, side: int) -> Array:
    """Mostly from a reduced photograph, since a camera's few pixels span a whole scene."""
    fitting = [picture for picture in patches.photographs if min(picture.shape) >= side]
    if not fitting or (side < _LARGE and rng.random() < 0.35):
        return patches.patch(rng)[:64, :64].astype(np.float64)
    picture = min((fitting[at] for at in rng.integers(len(fitting), size=2)), key=np.size)
    top, left = (rng.integers(length - side + 1) for length in picture.shape)
    return np.array(picture[top : top + side, left : left + side], np.float64)


def _camera(rng: Generator, kind: str, frame: int) -> tuple[Any, int]:
    """The patterns, and the side of a block."""
    sides = {"multiscale": [frame], "ordered": [8, 16, 32, 32, frame, frame]}.get(
        kind, [16, 32, 32]
    )
    side = int(rng.choice(sides))
    ratios = log_uniform(rng, 0.01, 0.1), log_uniform(rng, 0.08, 0.65), 1
    count = max(round(rng.choice(ratios, p=[0.2, 0.72, 0.08]) * side * side), 6)
    if kind == "other":
        return _other(rng, side, min(count, 300)), side
    settings: dict[str, Any] = {"patterns": kind, "seed": int(rng.integers(2**31))}
    if kind == "random":
        count, settings["patterns"] = (
            min(count, 512),
            str(rng.choice(["gaussian", "gaussian", "binary"])),
        )
    elif kind == "ordered":
        settings["patterns"] = str(rng.choice(["walsh", "dct", "fourier"], p=[0.55, 0.35, 0.1]))
        settings["order"] = str(
            rng.choice(["low-first", "zigzag", "cake-cutting"], p=[0.8, 0.1, 0.1])
        )
    return patterns_of(blockcs.Acquisition(block_size=side, n_measurements=count, **settings)), side


def _other(rng: Generator, side: int, count: int) -> Array:
    """Speckle, single pixels, local patterns, or ordered masks of 0 and 1."""
    patterns: Array = rng.standard_normal((count, side, side))
    kind = rng.integers(6)
    spots = np.eye(side * side)[rng.permutation(side * side)[:count]].reshape(patterns.shape)
    blur = rng.choice([0, rng.uniform(0.5, 1.6)])
    if kind < 2:
        patterns, blur = patterns > 0 if kind else patterns, rng.uniform(0.6, 1.8)
    elif kind < 4:
        patterns = spots
    elif kind == 4:
        patterns = np.sign(patterns) * ndimage.maximum_filter(spots, (1, *rng.integers(3, 8, 2)))
    else:
        camera = blockcs.Acquisition(block_size=side, n_measurements=count, patterns="walsh")
        patterns, blur = np.asarray(patterns_of(camera)).reshape(patterns.shape) > 0, 0
    return np.asarray(ndimage.gaussian_filter(1.0 * patterns, (0, blur, blur)).reshape(count, -1))


def _measured(rng: Generator, scene: Array, patterns: Any, side: int) -> blockcs.Measurements:
    """With noise, and at times with rounding, outliers or gaps."""
    values = (patterns @ to_blocks(to_planes(scene, side), as_block(side)).T).T
    norm = np.sqrt(np.square(patterns @ rng.standard_normal((side * side, 4))).mean())
    # None, a simulator's little, or as much as a bench has: there it rivals the scene.
    levels = 0, log_uniform(rng, 0.002, 0.04), (scene.std() + 0.01) * log_uniform(rng, 0.12, 1.2)
    deviation = norm * rng.choice(levels, p=[0.28, 0.52, 0.2])
    values = values + deviation * rng.standard_normal(values.shape)
    if step := deviation * rng.choice([0, rng.uniform(0.5, 3)], p=[0.85, 0.15]):
        values = step * np.round(values / step)
    fault, is_hit = rng.random(), rng.random(values.shape) < log_uniform(rng, 0.005, 0.05)
    is_hit[:, 0] = False  # nothing could mend the mean of so few blocks
    if fault < 0.15:
        values = values + is_hit * rng.normal(0, 3 * norm, values.shape)
    elif fault < 0.19:
        values = np.where(is_hit, np.nan, values)
    elif fault < 0.25:  # each block has its own count, as with adaptive sampling
        counts = 4 + values.shape[1] * rng.uniform(0.15, 1, (len(values), 1))
        values = np.where(np.arange(values.shape[1]) < counts, values, np.nan)
    return blockcs.Measurements(patterns, values, scene.shape)
