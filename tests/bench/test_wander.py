from dataclasses import replace

import numpy as np
import pytest

import blockcs
from blockcs.bench.corrections.wander import wanders
from blockcs.operators.kinds import operator_of
from tests.helpers import camera

SCENE = camera(32, 32) / 255
CAMERAS = [
    {"patterns": "walsh", "order": "natural", "ratio": 1},
    {"patterns": "dct", "order": "zigzag"},
    {"patterns": "multiscale"},
    {"patterns": "binary", "block_size": 16},
]


@pytest.mark.filterwarnings("ignore:no image explains")  # while the wander is left in
@pytest.mark.parametrize("settings", CAMERAS)
def test_wander_is_found_and_taken_out(settings):
    steady = blockcs.measure(SCENE, noise="gaussian", **settings)
    walk = np.random.default_rng(1).standard_normal(steady.n_measurements).cumsum()
    walk *= 5 * np.median(np.abs(np.diff(steady.values))) / walk.std()
    measured = replace(steady, values=steady.values + walk - walk.mean())
    found, ignored = (blockcs.reconstruct(measured, "linear", calibrate=c) for c in (True, False))
    assert found.wander > 0 == ignored.wander
    assert blockcs.psnr(SCENE, found.image) > blockcs.psnr(SCENE, ignored.image) + 5


@pytest.mark.parametrize("settings", [*CAMERAS, {"block_size": 16, "adaptive": True}])
def test_none_is_found_in_steady_light(settings):
    star, (y, x) = np.zeros((32, 32)), np.indices((32, 32))
    star[16, 0] = star[1, 1] = 1  # these read as slow waves
    for seed, scene in enumerate([SCENE, SCENE.T, star, (x // 4 + y // 3) % 2 * 1.0]):
        measured = blockcs.measure(scene, seed=seed, noise="none" if seed else "gmm", **settings)
        assert not wanders(operator_of(measured.patterns), measured.values)


def test_patterns_that_change_slowly_are_no_wander():
    fresh = np.random.default_rng(0).standard_normal((520, 1024))
    patterns = np.lib.stride_tricks.sliding_window_view(fresh, 20, axis=0).sum(axis=-1)
    assert not wanders(operator_of(patterns), (patterns @ SCENE.ravel())[None])
