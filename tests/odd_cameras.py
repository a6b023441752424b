"""Kinds of pattern that blockcs does not make itself, and a camera that shows them."""

import math

import numpy as np
import scipy.fft
import scipy.linalg
from scipy.ndimage import gaussian_filter

import blockcs
from blockcs.operators.blocks import to_blocks, to_planes


def _low_first(basis, count):
    u, v = np.divmod(np.arange(len(basis) ** 2), len(basis))
    return np.kron(basis, basis)[np.lexsort((v, u, u * u + v * v))[:count]]


def walsh(side, count, rng=None):
    rows = scipy.linalg.hadamard(side)
    return _low_first(rows[np.argsort(np.count_nonzero(np.diff(rows), axis=1))], count)


def _dct(side, count, rng):
    return _low_first(scipy.fft.dct(np.eye(side), axis=0, norm="ortho"), count)


def _gaussian(side, count, rng):
    return rng.standard_normal((count, side * side))


def _blurred(patterns, width):
    side = math.isqrt(patterns.shape[1])
    return gaussian_filter(patterns.reshape(-1, side, side) * 1.0, (0, width, width))


def _raster(side, count, rng):
    return np.eye(side * side)[rng.permutation(side * side)[:count]]


def _local(side, count, rng):
    corners = rng.integers(-2, side - 2, (2, count, 1))
    down, across = (np.arange(side) >= corners) & (np.arange(side) < corners + 5)
    return down[:, :, None] * across[:, None] * rng.choice([-1, 1], (count, side, side))


def _badly_conditioned(side, count, rng):
    mixing = np.linalg.qr(rng.standard_normal((count, count)))[0] * np.geomspace(1, 1e-3, count)
    return mixing @ _gaussian(side, count, rng)


KINDS = {
    "walsh": walsh,
    "dct": _dct,
    "walsh 0/1": lambda *size: walsh(*size) > 0,
    "natural": lambda side, count, rng: scipy.linalg.hadamard(side * side)[:count],
    "random walsh": lambda side, count, rng: walsh(side, side * side)[
        np.r_[0, 1 + rng.permutation(side * side - 1)[: count - 1]]
    ],
    "gaussian": _gaussian,
    "0/1": lambda *size: _gaussian(*size) > 0,
    "blurred": lambda *size: _blurred(_gaussian(*size), 1.5),
    "blurred 0/1": lambda *size: _blurred(_gaussian(*size) > 0, 0.7),
    "raster": _raster,
    "spots": lambda *size: _blurred(_raster(*size), 1.2),
    "local": _local,
    "repeated": lambda side, count, rng: np.tile(_gaussian(side, count // 2 + 1, rng), (2, 1))[
        :count
    ],
    "half rank": lambda side, count, rng: (
        rng.standard_normal((count, count // 2)) @ _gaussian(side, count // 2, rng)
    ),
    "ill-conditioned": _badly_conditioned,
    "cyclic": lambda side, count, rng: scipy.linalg.circulant(rng.integers(2, size=side * side))[
        :count
    ],
    "coarse": lambda side, count, rng: np.kron(
        rng.integers(2, size=(count, side // 2, side // 2)), np.ones((2, 2))
    ),
}


def patterns_of(kind, side, count, rng):
    """Of unit norm, in the mean square."""
    patterns = np.reshape(KINDS[kind](side, count, rng), (count, -1)).astype(float)
    return patterns / np.sqrt(np.square(patterns).sum(axis=1).mean())


def measured_by(scene, patterns, noise=0.0, step=0.0, rng=None):
    """A scene of 0..1, with Gaussian noise of this deviation, rounded to this step."""
    side = math.isqrt(patterns.shape[1])
    values = to_blocks(to_planes(scene, side), side) @ patterns.T
    values += (rng or np.random.default_rng(0)).normal(0, noise, values.shape)
    values = step * np.round(values / step) if step else values
    return blockcs.Measurements(patterns, values, scene.shape)


def quality(scene, measured, solver="image-vamp"):
    return blockcs.psnr(scene, blockcs.reconstruct(measured, solver).image, data_range=1)


def gain_over_linear(scene, patterns, noise, step, rng):
    measured = measured_by(scene, patterns, noise, step, rng)
    return quality(scene, measured) - quality(scene, measured, "linear")
