from dataclasses import replace

import numpy as np
import pytest

import blockcs
from blockcs.bench.corrections.light import find_light
from blockcs.operators.kinds import operator_of
from tests.helpers import astronaut, calibration_of, camera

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
        assert calibration_of(measured).faults.wander == 0


def test_patterns_that_change_slowly_are_no_wander():
    fresh = np.random.default_rng(0).standard_normal((520, 1024))
    patterns = np.lib.stride_tricks.sliding_window_view(fresh, 20, axis=0).sum(axis=-1)
    measured = blockcs.Measurements(patterns, (patterns @ SCENE.ravel())[None], SCENE.shape)
    assert calibration_of(measured).faults.wander == 0


def test_a_lamp_that_steps_is_taken_out_of_each_block_by_its_brightness():
    steady = blockcs.measure(camera(64, 96), patterns="binary", block_size=16, noise="gaussian")
    lamp = np.where(np.arange(steady.n_measurements) < steady.n_measurements / 2, 0.95, 1.05)
    found = calibration_of(replace(steady, values=steady.values * lamp))
    assert found.faults.wander > 0 == found.faults.drift
    assert np.std(found.values - steady.values) < 0.1 * np.std(steady.values * (lamp - 1))


def test_stray_light_that_rises_is_the_same_in_all_blocks_and_channels():
    steady = blockcs.measure(astronaut(), patterns="binary", block_size=16, noise="gaussian")
    stray = 0.1 * steady.values.mean() * np.linspace(-1, 1, steady.n_measurements)
    found = calibration_of(replace(steady, values=steady.values + stray))
    assert found.faults.wander == pytest.approx(stray.std(), rel=0.1)
    assert np.std(found.values - steady.values) < 0.1 * stray.std()


def test_a_points_two_values_do_not_hide_an_offset():
    point = np.zeros((32, 32))
    point[17, 6] = 1
    steady = blockcs.measure(point, patterns="walsh", ratio=0.5, noise="none")
    offset = np.abs(steady.values).max()
    found = find_light(operator_of(steady.patterns), steady.values + offset)
    assert found.offset == pytest.approx(offset, rel=0.1)


def test_the_referee_has_the_last_word_and_steady_light_does_not_call_it(monkeypatch):
    asked = []
    monkeypatch.setattr("blockcs.bench.corrections.calibrated.stands", lambda *v: asked.append(v))
    steady = blockcs.measure(SCENE, patterns="multiscale")
    calibration_of(steady)
    assert not asked
    found = calibration_of(replace(steady, values=steady.values + 5))
    assert len(asked) == 1
    assert found.faults == (0, 0, 0)
    np.testing.assert_array_equal(found.values, steady.values + 5)
