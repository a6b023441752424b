"""The default solver behind a point spread function."""

import numpy as np
import pytest
import scipy

import blockcs
from blockcs.operators.convolution import Convolution
from tests.helpers import astronaut, camera

SCENE = camera(48, 64) / 255
NOISE = 0.004


def bell(deviation):
    profile = np.exp(-((np.arange(-6, 7) / deviation) ** 2) / 2)
    return np.outer(profile, profile) / profile.sum() ** 2


def speckles():
    dots = scipy.ndimage.gaussian_filter(
        1.0 * (np.random.default_rng(0).random((32, 40)) < 0.03), 1
    )
    return dots / dots.sum()


def read(scene, kernel, noise=NOISE):
    values = blockcs.measure(scene, patterns=blockcs.PSF(kernel), noise="none").values
    return values + np.random.default_rng(1).normal(0, noise, values.shape)


def solved(values, kernel, solver="image-vamp", shape=SCENE.shape, **keywords):
    measured = blockcs.Measurements(blockcs.PSF(kernel), values, shape)
    return blockcs.reconstruct(measured, solver, **keywords)


@pytest.mark.parametrize("kernel", [bell(1.2), speckles()], ids=["compact", "wide"])
def test_it_finds_the_noise_and_beats_the_linear_estimate(kernel):
    values = read(SCENE, kernel)
    result, linear = solved(values, kernel), solved(values, kernel, "linear")
    assert blockcs.psnr(SCENE, result.image) > blockcs.psnr(SCENE, linear.image) + 0.3
    assert result.noise_std == pytest.approx(NOISE, rel=0.2)
    assert 0.5 < result.expected_error / np.sqrt(np.mean((result.image - SCENE) ** 2)) < 2
    assert result.outlier_rate == 0


def test_hot_and_dead_pixels_are_left_out():
    clean = read(SCENE, kernel := speckles())
    draws = np.random.default_rng(2).random(clean.shape)
    values = np.where(draws < 0.005, 2.0, np.where(draws > 0.995, 0.0, clean))
    result, best = solved(values, kernel), solved(clean, kernel)
    assert blockcs.psnr(SCENE, result.image) > blockcs.psnr(SCENE, best.image) - 0.3
    np.testing.assert_array_equal(result.outlier_probability > 0.5, values != clean)
    assert solved(values, kernel, "image-vamp,keep_readings=true").outlier_rate == 0


@pytest.mark.parametrize("deviation", [0.3, 0.5, 0.8, 1.5])
def test_stars_are_no_hot_pixels(deviation):
    stars = np.zeros(SCENE.shape)
    stars[8::16, 8::16] = 1
    result = solved(read(stars, bell(deviation), 1e-3), bell(deviation))
    assert result.outlier_rate == 0
    assert scipy.ndimage.uniform_filter(result.image, 5)[stars > 0] * 25 == pytest.approx(
        1, abs=0.2
    )


def test_a_scene_that_ends_with_the_sensor_has_clean_edges():
    errors = solved(read(SCENE, bell(1), 0), bell(1)).image - SCENE
    assert np.sqrt(np.mean(errors[:, [0, -1]] ** 2)) < 1.5 * errors.std() < 0.03


@pytest.mark.parametrize("seed", range(3))
def test_a_flat_scene_stays_flat(seed):
    kernel = np.ones((7, 7)) / 49
    values = np.random.default_rng(seed).normal(read(0 * SCENE + 0.5, kernel, 0), NOISE)
    assert np.abs(solved(values, kernel).image - 0.5).max() < 0.02


def test_a_signed_scene_is_not_clipped():
    result = solved(read(SCENE, bell(1)) - read(0 * SCENE + 0.5, bell(1), 0), bell(1))
    assert blockcs.psnr(SCENE, result.image + 0.5) > 25


@pytest.mark.parametrize(("shape", "level"), [((1, 9), 0.5), ((4, 4), 0.0), ((16, 16), 3e7)])
def test_a_flat_picture_of_any_size_stays_flat(shape, level):
    kernel = np.ones((1, 1))
    image = solved(np.full((1, np.prod(shape)), level), kernel, shape=shape).image
    np.testing.assert_allclose(image, level, rtol=0.02, atol=1e-3)


@pytest.mark.parametrize("prior", ["sliding-dct", lambda image, sigma: image])
def test_the_prior_is_the_users_choice(prior):
    values = read(SCENE, bell(1))
    result = solved(values, bell(1), blockcs.get_solver("image-vamp", prior=prior))
    assert not np.allclose(result.image, solved(values, bell(1)).image, atol=1e-3)
    assert np.corrcoef(result.image.ravel(), SCENE.ravel())[0, 1] > 0.9


def test_many_channels_keep_their_order_whatever_the_jobs():
    stack = np.dstack([astronaut(24, 24), astronaut(24, 24)[::-1, :, :2]]) / 255
    values = read(stack, bell(0.7), 1e-3)
    one, two = (solved(values, bell(0.7), shape=stack.shape, n_jobs=n).image for n in (1, 2))
    np.testing.assert_allclose(one, two, atol=1e-4)
    assert blockcs.psnr(stack[2:-2, 2:-2], one[2:-2, 2:-2]) > 28


@pytest.mark.parametrize(("deviation", "noise", "least"), [(0.3, 0.002, 50), (1.2, NOISE, 32)])
def test_a_blur_as_a_users_operator(deviation, noise, least):
    """A slight blur's readings are a picture, not a wandering lamp. A strong one hides noise."""
    operator = Convolution(bell(deviation)[None], SCENE.shape).as_operator()
    measured = blockcs.Measurements(operator, read(SCENE, bell(deviation), noise), SCENE.shape)
    assert blockcs.psnr(SCENE, blockcs.reconstruct(measured).image) > least
