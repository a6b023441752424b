"""Seeded cases that a mean would hide: faults of the detector, and test targets."""

import warnings
from dataclasses import replace

import numpy as np

import blockcs
from tests.odd_cameras import measured_by, patterns_of

CAMERAS = ("walsh", "dct", "blurred 0/1", "walsh 0/1", "gaussian", "local", "cyclic")
FAULTS = ("spikes", "saturation", "dropouts")
TARGETS = ("chessboard", "grating", "knife edge", "ring", "bars")
NAMED = ("walsh", "dct", "fourier", "gaussian")
EXACT = 50.0  # dB, above which nobody sees a difference


def psnr(scene, measured, solver="image-vamp"):
    with warnings.catch_warnings(action="ignore", category=blockcs.BlockcsWarning):
        image = blockcs.reconstruct(measured, solver, n_jobs=1).image
    return min(blockcs.psnr(scene, image, data_range=1), EXACT)


def cost_of_faults(scene, index):
    """A name, and the dB that are lost against knowing which readings are wrong."""
    rng, camera, fault = np.random.default_rng(index), CAMERAS[index % 7], FAULTS[index % 3]
    ratio, rate = rng.uniform(0.1, 0.5), rng.uniform(0.005, 0.05)
    measured = measured_by(scene, patterns_of(camera, 16, round(256 * ratio), rng), 0.005, rng=rng)
    values = measured.values
    is_wrong = rng.random(values.shape) < rate
    wrong = {"spikes": values + rng.normal(0, 3, values.shape), "saturation": 1.5 * values.max()}
    known, found = (
        psnr(scene, replace(measured, values=np.where(is_wrong, instead, values)))
        for instead in (np.nan, wrong.get(fault, 0))
    )
    return f"{camera} at {ratio:.0%}, {rate:.1%} {fault}", known - found


def target(name, side, rng):
    down, across = np.indices((side, side))
    period, middle = 2 ** rng.integers(3, 5), rng.uniform(0.3, 0.7) * side
    shapes = {
        "chessboard": (2 * down // period + 2 * across // period) % 2,
        "grating": np.cos(np.pi * (across + 2 * down) / period) ** 2,
        "knife edge": across + 0.1 * down > middle,
        "ring": abs(np.hypot(down - middle, across - side / 2) - side / 5) < side / 12,
        "bars": (2 * across // period % 2) * (abs(down - middle) < side / 4),
    }
    return 0.1 + 0.7 * shapes[name]


def cost_on_a_target(index, side=64):
    """A name, and the dB by which the default is under the best of the simple solvers."""
    rng, name, patterns = np.random.default_rng(index), TARGETS[index % 5], NAMED[index % 4]
    scene, ratio = target(name, side, rng), float(rng.choice([0.15, 0.3, 0.6, 1]))
    block = 16 if patterns == "gaussian" else side
    noise = {"noise": "gaussian", "noise_level": (0.005 * block) ** 2, "seed": index}
    measured = blockcs.measure(scene, patterns=patterns, block_size=block, ratio=ratio, **noise)
    simple = max(psnr(scene, measured, solver) for solver in ("inverse", "linear", "tv"))
    return f"{name}, {patterns} at {ratio:.0%}", simple - psnr(scene, measured)
