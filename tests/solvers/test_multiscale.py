"""The default solver on multiscale patterns."""

import itertools

import numpy as np
import pytest

import blockcs
from blockcs.operators.multiscale import MultiscalePatterns
from tests.helpers import camera, score


def psnr_of(scene, ratio, fault=0.0):
    patterns = MultiscalePatterns(scene.shape, round(ratio * scene.size), scale=scene.size**-0.5)
    values = patterns.forward(scene.reshape(1, -1) / 255) + fault
    result = blockcs.reconstruct(blockcs.Measurements(patterns, values, scene.shape))
    return blockcs.psnr(scene, result.image)


@pytest.mark.parametrize("shape", [(128, 128), (131, 150)])
def test_they_beat_gaussian_blocks_at_any_size(shape):
    scene = camera(*shape)
    assert psnr_of(scene, 0.2) > score(scene, "image-vamp", ratio=0.2, noise="none") + 1


def test_each_prefix_is_better_than_the_last():
    scores = [psnr_of(camera(128, 128), ratio) for ratio in (0.01, 0.02, 0.04, 0.1)]
    assert (np.diff(scores) > 0.3).all(), scores


def test_wild_readings_of_the_coarse_picture_are_replaced():
    scene, fault = camera(128, 128), np.zeros(4096)
    fault[20::50] = 4
    assert psnr_of(scene, 0.25, fault) > psnr_of(scene, 0.25) - 1


def test_noise_is_found_among_nearly_complete_readings():
    noise = np.random.default_rng(0).normal(0, 0.05, 3686)
    assert psnr_of(camera(64, 64), 0.9, noise) > 30


def test_linear_beats_the_inverse_on_exact_readings_of_an_odd_frame():
    settings = {"patterns": "multiscale", "noise": "none"}
    linear, inverse = (score(camera(51, 67), s, **settings) for s in ("linear", "inverse"))
    assert linear > inverse + 3


@pytest.mark.parametrize("shape", [(128, 128), (131, 150)])
def test_the_coarse_cells_leave_no_mosaic(shape):
    measured = blockcs.measure(camera(*shape), patterns="multiscale", ratio=0.04, noise="none")
    steps = np.abs(np.diff(blockcs.reconstruct(measured).image, axis=1))
    at_borders, within_cells = (np.median(steps[:, first::8]) for first in (7, 3))
    assert at_borders < 1.8 * within_cells


def test_a_small_photograph_is_not_taken_for_points():
    photograph = camera(256, 256)
    for top, left in itertools.product(range(0, 192, 64), repeat=2):
        scene = photograph[top : top + 32, left : left + 32]
        settings = {"patterns": "multiscale", "ratio": 0.2, "noise": "none"}
        assert score(scene, "image-vamp", **settings) > score(scene, "linear", **settings) - 1


def test_a_few_readings_of_the_detail_do_not_erase_a_chart():
    y, x = np.mgrid[-1:1:64j, -1:1:64j]
    disc = 0.1 + 0.8 * (np.hypot(x, y) < 0.55)
    camera = {"patterns": "multiscale", "noise": "gaussian", "noise_level": 1e-3}
    measured = blockcs.measure(disc, n_measurements=280, **camera)
    assert blockcs.psnr(disc, blockcs.reconstruct(measured).image) > 20
