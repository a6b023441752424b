"""Scenes and readings that mislead a solver which finds its own noise and outliers."""

from dataclasses import replace

import numpy as np
import pytest
from PIL import Image
from scipy.ndimage import maximum_filter

import blockcs
from tests import small_cases
from tests.helpers import SAMPLES, astronaut, camera, score
from tests.odd_cameras import measured_by, patterns_of, quality
from tests.small_cases import BRICK, COLOUR, FACE, GRAVEL

RNG = np.random.default_rng


@pytest.mark.parametrize(("kind", "rate", "most_cost"), [("walsh", 0.02, 1.2), ("dct", 0.1, 3)])
def test_outliers_on_ordered_patterns_cost_little_more_than_gaps(kind, rate, most_cost):
    scene, rng = camera(128, 128) / 255, RNG(1)
    measured = measured_by(scene, patterns_of(kind, 32, 256, None), noise=0.01)
    is_wild = rng.random(measured.values.shape) < rate
    errors = is_wild * rng.normal(0, 0.01, is_wild.shape)
    dropped = quality(scene, replace(measured, values=np.where(is_wild, np.nan, measured.values)))
    for size in (300, 10_000):
        spoilt = replace(measured, values=measured.values + size * errors)
        assert quality(scene, spoilt) > dropped - most_cost


@pytest.mark.parametrize("kind", ["gaussian", "0/1"])
@pytest.mark.parametrize("count", [255, 256])
def test_nearly_complete_random_readings_do_not_blow_up_their_noise(kind, count):
    measured = measured_by(FACE, patterns_of(kind, 16, count, RNG(0)), noise=0.1)
    assert quality(FACE, measured) > quality(FACE, measured, "linear")


def test_a_texture_is_not_taken_for_noise():
    gravel = np.asarray(Image.open(SAMPLES / "gravel.png").resize((64, 64))) / 255
    measured = blockcs.measure(gravel, patterns="walsh", ratio=0.25, noise="none")
    assert quality(gravel, measured) > quality(gravel, measured, "inverse") - 0.3


def test_complete_noiseless_readings_of_a_drawing_are_exact():
    y, x = np.indices((64, 64))
    drawing = 1.0 - ((np.abs(np.hypot(y - 30, x - 34) - 20) < 1) | (x == y) | (y % 13 == 5))
    measured = blockcs.measure(drawing, block_size=8, ratio=1, patterns="hadamard", noise="none")
    np.testing.assert_allclose(blockcs.reconstruct(measured).image, drawing, atol=1e-4)


@pytest.mark.filterwarnings("ignore:.*have no reading")
@pytest.mark.parametrize("kind", ["gaussian", "walsh"])
@pytest.mark.parametrize("value", [np.nan, 0.0])
def test_a_block_without_readings_leaves_the_noise_alone(kind, value):
    measured = measured_by(FACE, patterns_of(kind, 16, 128, RNG(0)), noise=0.05)
    measured.values[5] = value
    assert blockcs.reconstruct(measured).noise_std == pytest.approx(0.05, rel=0.3)


@pytest.mark.parametrize("kind", ["gaussian", "walsh"])
def test_a_dead_channel_among_unrelated_ones_leaves_the_noise_alone(kind):
    scene = np.dstack([FACE, BRICK, COLOUR[..., 0], GRAVEL])
    patterns = patterns_of(kind, 16, 128, RNG(0))
    values = measured_by(scene, patterns, noise=0.05).values
    is_alive = measured_by(scene * [1, 1, 1, 0], patterns).values != 0
    measured = blockcs.Measurements(patterns, values * is_alive, scene.shape)
    assert blockcs.reconstruct(measured).noise_std == pytest.approx(0.05, rel=0.3)


def test_few_readings_draw_no_lone_white_pixels():
    scene = camera(128, 128) / 255
    image = blockcs.reconstruct(blockcs.measure(scene, ratio=0.1)).image
    around = maximum_filter(image, footprint=np.arange(9).reshape(3, 3) != 4, mode="mirror")
    assert np.max(image - np.maximum(around, scene)) < 0.15


@pytest.mark.parametrize(
    ("lit", "least"), [(np.s_[[4, 4, 5], [5, 6, 5]], 0.95), (np.s_[2:8, 3:8], 0.8)]
)
def test_the_readings_choose_between_points_and_a_slab(lit, least):
    scene = np.zeros((10, 10))
    scene[lit] = 1
    cameras = (patterns_of("0/1", 10, 30, RNG(seed)) for seed in range(8))
    images = (blockcs.reconstruct(measured_by(scene, c, noise=0.01)).image for c in cameras)
    assert np.mean([np.corrcoef(image.ravel(), scene.ravel())[0, 1] for image in images]) > least


@pytest.mark.parametrize(("kind", "count"), [("gaussian", 128), ("walsh", 256)])
def test_a_known_noise_is_believed_in_the_values_units(kind, count):
    measured = measured_by(FACE, 40 * patterns_of(kind, 16, count, RNG(0)), noise=2)
    scores = {}
    for told in (0, 2, 20):
        result = blockcs.reconstruct(measured, blockcs.get_solver("image-vamp", noise_std=told))
        assert result.noise_std == pytest.approx(told, rel=1e-3, abs=1e-3)
        scores[told] = blockcs.psnr(FACE, result.image, data_range=1)
    assert scores[2] > max(scores[0], scores[20]) + 0.5


def test_a_negative_noise_is_refused():
    with pytest.raises(blockcs.InputError, match="noise_std"):
        blockcs.get_solver("image-vamp", noise_std=-1)


@pytest.mark.parametrize("kind", ["walsh", "dct"])
def test_outliers_are_found_in_a_single_small_frame(kind):
    spoilt, clean = (
        small_cases.psnr(*small_cases.case(FACE[:32, :32], kind, 0.25, side=32, fault=fault)())
        for fault in (small_cases.outliers(0.05), None)
    )
    assert spoilt > clean - 6


@pytest.mark.parametrize("side", [16, 32])
def test_stripes_are_not_taken_for_outliers(side):
    stripes = np.indices((64, 64))[1] // 3 % 2 * 1.0
    measured = small_cases.case(stripes, "dct", 0.25, side=side)()[1]
    assert blockcs.reconstruct(measured).outlier_rate == 0


def test_a_block_without_readings_among_single_pixels():
    blind = small_cases.case(FACE, "raster", 0.5, fault=small_cases.setting(5, np.nan))
    with pytest.warns(blockcs.BlockcsWarning):
        assert small_cases.psnr(*blind()) > 20


def test_a_dead_channel_of_a_colour_picture_leaves_the_noise_alone():
    dead = small_cases.case(COLOUR, "walsh", 0.5, 0.05, fault=small_cases.setting(np.s_[:16], 0))
    assert blockcs.reconstruct(dead()[1]).noise_std == pytest.approx(0.05, rel=0.2)


def test_the_gaps_of_a_sparse_scan_are_not_taken_for_quiet_regions():
    scan = small_cases.case(BRICK, "raster", 1, 0.1, fault=small_cases.gaps(0.7))
    assert blockcs.reconstruct(scan()[1]).noise_std == pytest.approx(0.1, rel=0.2)


def test_a_prior_with_a_threshold_does_not_run_away_on_few_readings():
    solver = blockcs.get_solver("image-vamp", prior="sliding-dct")
    assert score(astronaut(128, 128), solver, ratio=0.03, noise="none") > 21


def test_outliers_are_found_where_blocks_have_uneven_counts():
    measured = blockcs.measure(camera(128, 160), patterns="dct", ratio=0.15, adaptive=True)
    assert blockcs.reconstruct(measured).outlier_rate == pytest.approx(0.02, rel=0.4)
