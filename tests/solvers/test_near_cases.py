"""Cameras that are nearly orthogonal or nearly complete, and pictures that are nearly exact."""

import numpy as np
import pytest
import scipy
from scipy.sparse.linalg import LinearOperator

import blockcs
from blockcs.solvers.image_vamp.lone_points import held_near_medians
from tests.helpers import SAMPLES, camera


def separable(rows):
    (count, side) = rows.shape
    return LinearOperator(
        (count**2, side**2),
        lambda x: (rows @ x.reshape(side, side) @ rows.T).ravel(),
        lambda y: (rows.T @ y.reshape(count, count) @ rows).ravel(),
        dtype=float,
    )


def scores(image, measured, *solvers):
    return [blockcs.psnr(image, blockcs.reconstruct(measured, name).image) for name in solvers]


@pytest.mark.parametrize("skew", [0.001, 0.3])
def test_a_learned_camera_that_is_nearly_orthogonal(skew):
    """Each row is a mix of the frequencies near its own."""
    rng, side, count = np.random.default_rng(0), 96, 42
    own, every = np.ogrid[:count, :side]
    spectra = rng.standard_normal((count, side)) / (1 + ((every - own) / (0.2 + own / 4)) ** 2)
    rows = np.linalg.qr(scipy.fft.idct(spectra, norm="ortho").T)[0].T
    rows += skew * rng.standard_normal((count, count)) @ rows / count**0.5
    image = camera(side, side)
    measured = blockcs.measure(image, patterns=separable(rows), noise="none")
    default, linear, inverse, tv = scores(image, measured, "image-vamp", "linear", "inverse", "tv")
    assert linear > inverse - 0.3
    assert default > max(inverse + 1, tv - 0.5)


def test_random_orthogonal_patterns_that_are_nearly_complete():
    rows = np.linalg.qr(np.random.default_rng(0).standard_normal((256, 256)))[0][:250]
    image = camera(48, 48)
    measured = blockcs.measure(image, patterns=rows, block_size=16, noise="none")
    default, tv = scores(image, measured, "image-vamp", "tv")
    assert default > min(tv, 50) - 1


@pytest.mark.parametrize("patterns", ["walsh", "multiscale"])
@pytest.mark.parametrize("corner", [(320, 256), (256, 128), (64, 128)])
def test_complete_readings_keep_a_photographs_texture(patterns, corner):
    top, left = corner
    image = blockcs.read_image(SAMPLES / "camera.png")[top : top + 128, left : left + 128] / 255
    image = image.reshape(32, 4, 32, 4).mean(axis=(1, 3))
    flags = {"block_size": 32, "ratio": 1, "noise": "gaussian", "noise_level": (32 * 0.002) ** 2}
    measured = blockcs.measure(image, patterns=patterns, **flags)
    default, inverse = scores(image, measured, "image-vamp", "inverse")
    assert default > min(inverse, 50) - 1


@pytest.mark.parametrize("patterns", ["dct", "multiscale"])
def test_slight_noise_is_taken_off_complete_readings_of_a_grating(patterns):
    down, across = np.indices((64, 64))
    image = 0.5 + 0.4 * np.sin(1.1 * across + 0.6 * down)
    flags = {"block_size": 64, "ratio": 1, "noise": "gaussian", "noise_level": (64 * 0.01) ** 2}
    measured = blockcs.measure(image, patterns=patterns, **flags)
    default, inverse = scores(image, measured, "image-vamp", "inverse")
    assert default > inverse + 2


def test_a_point_stays_only_if_the_readings_show_it():
    planes = np.zeros((1, 8, 16))
    planes[0, 4, [4, 12]] = 1
    deviations = np.where(np.indices(planes.shape)[2] < 8, 0.1, 0.5)
    np.testing.assert_allclose(held_near_medians(planes, deviations)[0, 4, [4, 12]], [1, 0.18])
