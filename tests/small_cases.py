"""Small scenes, and the faults that spoil their readings."""

from dataclasses import replace

import numpy as np
from PIL import Image

import blockcs
from tests.helpers import SAMPLES, astronaut, camera
from tests.odd_cameras import measured_by, patterns_of

RNG = np.random.default_rng
EXACT = 70.0  # dB; differences above this are invisible

FACE, COLOUR = camera(64, 64) / 255, astronaut(64, 64) / 255
GRAVEL = np.asarray(Image.open(SAMPLES / "gravel.png").reduce(4))[:64, :64] / 255
BRICK = np.asarray(Image.open(SAMPLES / "brick.png"))[:64, :64] / 255
_Y, _X = np.indices((64, 64))
CHART = (_X // 5 + _Y // 7) % 2 * (_X > 20) * (_Y < 45) * 1.0
STARS = np.zeros((16, 16))
STARS[[2, 7, 12], [11, 3, 9]] = 1, 0.6, 0.8


def case(scene, kind, ratio, noise=0.01, *, side=16, step=0.0, fault=None):
    """A function that gives the scene and its measurements. ``fault`` spoils values in place."""

    def made():
        patterns = patterns_of(kind, side, round(ratio * side**2), RNG(0))
        measured = measured_by(scene, patterns, noise, step, RNG(1))
        values = measured.values.copy()
        if fault:
            fault(values)
        return scene, replace(measured, values=values)

    return made


def hadamard(fault):
    """The same for random patterns of which one is flat, and so alone sees a block's mean."""

    def made():
        measured = blockcs.measure(FACE, patterns="hadamard", block_size=16, noise="gaussian")
        fault(measured.values)
        return FACE, measured

    return made


def outliers(rate, size=3.0):
    def spoil(values):
        rng = RNG(2)
        values += (rng.random(values.shape) < rate) * rng.normal(0, size, values.shape)

    return spoil


def setting(places, value):
    def spoil(values):
        values[places] = value

    return spoil


def gaps(rate):
    def spoil(values):
        values[RNG(2).random(values.shape) < rate] = np.nan

    return spoil


def psnr(scene, measured, solver="image-vamp"):
    image = blockcs.reconstruct(measured, solver, n_jobs=1).image
    return min(blockcs.psnr(scene, image, data_range=1), EXACT)


# Each case is named after the part of the default solver that it needs.
CASES = {
    "closing step": case(GRAVEL, "walsh", 0.5, 0),
    "momentum": case(CHART, "dct", 0.25, 0),
    "damping": case(BRICK, "gaussian", 0.1, 0),
    "noise in the level": case(BRICK, "walsh", 0.8, 0.05),
    "bandwidth": case(BRICK, "gaussian", 0.02, 0, side=32),
    "points prior": case(STARS, "gaussian", 0.15, 0.005),
    "outliers in the loop": case(FACE, "gaussian", 0.5, fault=outliers(0.05)),
    "search on ordered patterns": case(FACE, "walsh", 0.25, fault=outliers(0.02)),
    "search on other patterns": case(FACE, "raster", 0.5, fault=outliers(0.02)),
    "screening by the picture": hadamard(outliers(0.2, 10)),
    "overloads": hadamard(setting((5, 0), 1e7)),
    "context of a reading": case(FACE, "walsh", 0.25, fault=outliers(0.02)),
    "filling of ordered gaps": case(FACE, "walsh", 0.25, fault=setting((5, 0), np.nan)),
    "benefit of the doubt": case(
        0.1 + 0.8 * ((_X // 4 + _Y // 4) % 2)[:32, :32], "walsh", 0.25, side=32
    ),
    "rates of each pattern": case(FACE, "gaussian", 0.5, fault=setting(np.s_[:, ::8], 0)),
    "exact path": case(FACE, "walsh", 1, 0),
    "dead blocks and the noise": case(FACE, "walsh", 0.8, 0.05, fault=setting(5, 0)),
    "fitted exponent's say": case(BRICK, "blurred", 0.25, 0),
    "usual exponent's say": case(CHART, "walsh", 0.25, 0),
    "growth rule": case(BRICK, "gaussian", 0.1, 0),
    "rounding floor": case(BRICK, "walsh", 0.5, 0, step=0.1),
    "colour axes": case(COLOUR, "walsh", 0.5, 0.05),
    "spare readings": case(RNG(0).random((32, 32)), "repeated", 0.9, 0.1),
    "noise among many gaps": case(FACE, "raster", 1, 0.05, fault=gaps(0.6)),
    "ceiling on the noise": case(FACE, "spots", 0.8, 0),
    "nearest block's mean": case(FACE, "gaussian", 0.5, fault=setting(5, np.nan)),
}
