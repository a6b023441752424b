from dataclasses import replace

import numpy as np
import pytest
from scipy.interpolate import griddata

import blockcs
from blockcs.operators.scan import ScanPatterns
from tests.helpers import astronaut, camera

SCENE = camera(45, 70) / 255
Y, X = np.indices(SCENE.shape)


def scanned(scene, ratio=1.0, noise=0.0):
    rng = np.random.default_rng(0)
    noisy = scene + rng.normal(0, noise, scene.shape)
    values = np.where(rng.random(scene.shape) < ratio, noisy, np.nan)
    return blockcs.Measurements(ScanPatterns(scene.shape), values.reshape(1, -1), scene.shape)


def test_a_simulated_scan_reads_random_pixels_of_the_frame():
    measured = blockcs.measure(SCENE, patterns="scan", ratio=0.2, noise="none")
    picture = blockcs.reconstruct(measured, "inverse").image
    assert measured.values.shape == (1, 630) == (1, np.count_nonzero(picture))
    np.testing.assert_allclose(picture[picture > 0], SCENE[picture > 0])


@pytest.mark.parametrize("setting", [{"adaptive": True}, {"vary": True}, {"order": "zigzag"}])
def test_what_a_scan_cannot_do_is_refused(setting):
    with pytest.raises(blockcs.InputError, match="scan"):
        blockcs.measure(SCENE, patterns="scan", **setting)


@pytest.mark.parametrize("solver", ["image-vamp", "linear", "tv"])
def test_gaps_are_filled_better_than_by_the_nearest_pixel(solver):
    measured = scanned(SCENE, 0.3, 0.02)
    seen = ~np.isnan(values := measured.values.reshape(SCENE.shape))
    nearest = griddata(np.argwhere(seen), values[seen], (Y, X), "nearest")
    picture = blockcs.reconstruct(measured, solver).image
    assert blockcs.psnr(SCENE, picture) > blockcs.psnr(SCENE, nearest) + 1


def test_colour_survives_the_papers_outliers():
    scene = astronaut(32, 40)
    clean, spoilt = (
        blockcs.reconstruct(blockcs.measure(scene, patterns="scan", noise=noise)).image
        for noise in ("gaussian", "gmm")
    )
    assert blockcs.psnr(scene, spoilt) > blockcs.psnr(scene, clean) - 3


@pytest.mark.parametrize("ratio", [0.4, 1])
def test_the_noise_is_found(ratio):
    result = blockcs.reconstruct(scanned(SCENE, ratio, 0.05), "linear")
    assert result.noise_std == pytest.approx(0.05, rel=0.2)


@pytest.mark.parametrize("level", [0.0, 2.0])
def test_dropouts_and_hot_pixels_are_outliers(level):
    scene = 0.6 + 0.2 * np.sin(X / 6) * np.cos(Y / 5)
    measured = scanned(scene, 0.5, 0.01)
    is_bad = (np.arange(scene.size) % 53 == 0) & ~np.isnan(measured.values)
    result = blockcs.reconstruct(replace(measured, values=np.where(is_bad, level, measured.values)))
    np.testing.assert_array_equal(result.outlier_probability > 0.5, is_bad)
    assert np.abs(result.image - scene).max() < 0.1


@pytest.mark.parametrize("noise", [0, 0.01])
def test_stars_edges_and_lines_are_kept(noise):
    stars, chart = (X * 7 + Y * 31) % 211 == 0, ((X // 9 + Y // 7) % 2 > 0) & (X > 20) | (X == 8)
    for scene in 1.0 * stars, 1.0 * chart:
        result = blockcs.reconstruct(scanned(scene, noise=noise))
        assert np.abs(result.image - scene).max() < 0.1


def test_a_lattice_under_the_noise_is_kept():
    y, x = np.indices((96, 96))
    lattice = 0.015 * np.cos(x / 2) * np.cos(y / 2)
    picture = blockcs.reconstruct(scanned(0.5 + lattice, 0.5, 0.04)).image
    assert np.vdot(picture - 0.5, lattice) > 0.5 * np.vdot(lattice, lattice)


def test_tv_says_when_it_clips_a_signed_scene():
    with pytest.warns(blockcs.BlockcsWarning, match="non_negative=false"):
        blockcs.reconstruct(scanned(SCENE - 0.8 * SCENE.mean()), "tv")
    # Noise and ringing around a black background are not signed data.
    scene = 1.0 * (np.hypot(X - 30, Y - 20) < 9)
    for kind in "scan", "dct":
        measured = blockcs.measure(scene, patterns=kind, ratio=0.2, noise="gaussian")
        assert blockcs.reconstruct(measured, "tv").image.min() == 0
