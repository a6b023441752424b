"""The default solver, on what real instruments do."""

import dataclasses
import json

import numpy as np
import pytest
import scipy.linalg
from scipy.ndimage import gaussian_filter

import blockcs
from blockcs.operators.blocks import idct, to_blocks, to_planes
from tests.helpers import astronaut, camera, score

SCENE = camera(96, 128)
NOISE_STD = np.sqrt(0.04 / 500)


def vamp(**options):
    return blockcs.get_solver("image-vamp", **options)


def psnr_of(measured, solver="image-vamp"):
    return blockcs.psnr(SCENE, blockcs.reconstruct(measured, solver).image)


def with_patterns(patterns, noise):
    """The scene under these patterns, with the noise that Gaussian patterns would get."""
    usual = blockcs.measure(SCENE, n_measurements=len(patterns), noise=noise)
    blocks = to_blocks(to_planes(SCENE / 255, 32), 32)
    values = usual.values + blocks @ (patterns - usual.patterns).T
    return dataclasses.replace(usual, patterns=patterns, values=values)


@pytest.fixture(scope="module")
def without_outliers():
    return score(SCENE, "image-vamp", noise="gaussian")


def test_each_prior_beats_the_cheaper_one():
    solvers = ["l0-mcc", *(vamp(prior=name) for name in ("block-dct", "sliding-dct", "non-local"))]
    gains = np.diff([score(SCENE, solver) for solver in solvers])
    assert (gains > [2, 1.5, 0.3]).all(), gains


@pytest.mark.parametrize(("rate", "loss"), [(0.02, 0.5), (0.2, 2.5)])
def test_it_learns_the_noise_and_finds_the_outliers(without_outliers, rate, loss):
    measured = blockcs.measure(SCENE, outlier_rate=rate)
    noise = measured.values - blockcs.measure(SCENE, noise="none").values
    result = blockcs.reconstruct(measured)
    assert blockcs.psnr(SCENE, result.image) > without_outliers - loss
    drawn = np.mean(measured.values != blockcs.measure(SCENE, noise="gaussian").values)
    assert result.outlier_rate == pytest.approx(drawn, rel=0.1)
    assert result.noise_std == pytest.approx(NOISE_STD, rel=0.3)
    assert result.outlier_probability[np.abs(noise) > 1].min() > 0.9
    assert result.outlier_probability[np.abs(noise) < 0.02].mean() < rate / 4


@pytest.mark.parametrize("fault", ["one side", "dead patterns", "absurd"])
def test_faults_of_a_tenth_of_the_readings(without_outliers, fault):
    measured = blockcs.measure(SCENE, noise="gaussian")
    values = measured.values.copy()
    if fault == "dead patterns":
        values[:, ::10] = 0
    else:
        is_hit = np.random.default_rng(0).random(values.shape) < 0.1
        values[is_hit] += 3 if fault == "one side" else 1e200
    assert psnr_of(dataclasses.replace(measured, values=values)) > without_outliers - 1.5


@pytest.mark.parametrize("alpha", [0.5, 1, 1.5])
def test_heavy_tails(alpha):
    default, paper = (
        score(SCENE, solver, noise="alpha-stable", alpha=alpha)
        for solver in ("image-vamp", "mb-l0-mcc")
    )
    assert default > paper + 3


@pytest.mark.parametrize("patterns", ["rademacher", "binary", "hadamard", "sparse"])
def test_hardware_patterns(without_outliers, patterns):
    assert score(SCENE, "image-vamp", patterns=patterns) > without_outliers - 1


def test_orthonormal_and_repeated_patterns(without_outliers):
    gaussian = blockcs.measure(SCENE).patterns.astype(float)
    orthonormal = np.linalg.qr(gaussian.T)[0].T * np.sqrt(1024 / 500)
    assert psnr_of(with_patterns(orthonormal, "gmm")) > without_outliers - 0.5
    half, twice = (with_patterns(np.tile(gaussian[:250], (n, 1)), "gmm") for n in (1, 2))
    assert psnr_of(twice) > psnr_of(half)


def test_honest_readings_of_smooth_patterns_are_not_rejected():
    frequencies = np.add.outer(range(32), range(32)).ravel()
    lowest = idct(np.eye(1024)[np.argsort(frequencies, kind="stable")[:500]])
    result = blockcs.reconstruct(with_patterns(lowest, "none"))
    assert result.outlier_rate < 0.02
    assert blockcs.psnr(SCENE, result.image) > 28


def test_quality_rises_with_the_ratio():
    scores = [score(SCENE, "image-vamp", ratio=ratio) for ratio in (0.01, 0.04, 0.1, 0.3, 1)]
    assert scores[0] > blockcs.psnr(SCENE, np.full(SCENE.shape, SCENE.mean() / 255))
    assert (np.diff(scores) > 1.5).all(), scores


@pytest.mark.parametrize("patterns", ["gaussian", "binary", "hadamard", "sparse"])
@pytest.mark.parametrize("block_size", [4, 16])
def test_full_noiseless_sampling_is_exact(patterns, block_size):
    settings = {"patterns": patterns, "block_size": block_size, "ratio": 1, "noise": "none"}
    assert score(astronaut(), "image-vamp", **settings) > 150


@pytest.mark.parametrize("patterns", [np.eye(1024), scipy.linalg.hadamard(1024) / 32])
def test_full_structured_sampling_is_exact_unless_it_has_outliers(patterns):
    assert psnr_of(with_patterns(patterns, "none")) > 150
    assert blockcs.reconstruct(with_patterns(patterns, "gmm")).outlier_rate > 0.005


@pytest.mark.parametrize(("value_unit", "pattern_unit"), [(2.0**60, 1), (2.0**-70, 2.0**40)])
def test_change_of_units(value_unit, pattern_unit):
    measured = blockcs.measure(camera(), block_size=16)
    rescaled = dataclasses.replace(
        measured, values=measured.values * value_unit, patterns=measured.patterns * pattern_unit
    )
    usual, other = blockcs.reconstruct(measured), blockcs.reconstruct(rescaled)
    np.testing.assert_allclose(other.image * pattern_unit / value_unit, usual.image, atol=1e-4)
    assert other.noise_std / value_unit == pytest.approx(usual.noise_std, rel=1e-3)


def test_colour_channels_help_one_another():
    image = astronaut(96, 96)
    measured = blockcs.measure(image)
    planes = [
        blockcs.reconstruct(dataclasses.replace(measured, values=values, shape=(96, 96))).image
        for values in np.split(measured.values, 3)
    ]
    together = blockcs.psnr(image, blockcs.reconstruct(measured).image)
    assert together > blockcs.psnr(image, np.dstack(planes)) + 0.3


@pytest.mark.parametrize("image", [camera(), astronaut()], ids=["grey", "colour"])
def test_a_users_own_denoiser(image):
    calls = []

    def blur(noisy, sigma):
        calls.append((noisy.shape, float(noisy.mean()), sigma))
        return gaussian_filter(noisy, 1, axes=(0, 1))

    assert 22 < score(image, vamp(prior=blur)) < score(image, vamp())
    shapes, means, sigmas = zip(*calls, strict=True)
    assert set(shapes) == {image.shape}
    np.testing.assert_allclose(means, image.mean() / 255, atol=0.02)
    assert min(sigmas) > 0.001 and max(sigmas) < 0.5


def test_a_denoiser_must_keep_the_shape():
    with pytest.raises(blockcs.InputError, match="must keep the shape"):
        score(camera(), vamp(prior=lambda image, sigma: image[1:]))


def test_the_number_of_jobs_changes_nothing():
    measured = blockcs.measure(camera(300, 280), block_size=8)
    one, three = (blockcs.reconstruct(measured, n_jobs=n).image for n in (1, 3))
    np.testing.assert_array_equal(one, three)


def test_the_command_reports_what_was_learnt(cli):
    report = json.loads(cli("reconstruct", "scene.png", "--json", "--figure", "figure.png").out)
    assert report["solver"] == "image-vamp"
    assert report["outlier_rate"] == pytest.approx(0.02, rel=0.3)
    assert report["noise_std"] == pytest.approx(NOISE_STD, rel=0.3)


@pytest.mark.parametrize(("ratio", "least"), [(0.01, 17.1), (0.02, 19.6)])
def test_few_readings_do_not_become_a_hatching(ratio, least):
    scores = [score(SCENE, "image-vamp", ratio=ratio, seed=seed) for seed in range(5)]
    assert np.mean(scores) > least
