"""Spectral snapshots, whose bands a prism moves apart."""

import numpy as np
import pytest
import scipy.io
import scipy.ndimage

import blockcs
from blockcs.solvers.snapshot.registration import registered
from tests.helpers import astronaut

BANDS = 12
MASK = np.random.default_rng(0).integers(0, 2, (40, 48)).astype(float)
CURVES = np.exp(-np.square(np.linspace(0, 1, BANDS) - np.c_[[0.85, 0.5, 0.15]]) / 0.08)
CUBE = astronaut(80, 96).reshape(40, 2, 48, 2, 3).mean(axis=(1, 3)) / 300 @ CURVES


def shot_of(cube, mask=MASK, shift=2):
    return blockcs.Snapshot(mask, shift).forward(np.moveaxis(cube, 2, 0))


def solved(shot, solver="image-vamp", shift=2):
    measured = blockcs.import_measurements(shot, blockcs.Snapshot(MASK, shift))
    return blockcs.reconstruct(measured, solver)


@pytest.mark.parametrize("shift", [2, -1])
def test_the_default_stays_above_tv_under_noise(shift):
    shot = shot_of(CUBE, shift=shift)
    shot += np.random.default_rng(0).normal(0, 0.03, shot.shape)
    default, tv = (blockcs.psnr(CUBE, solved(shot, s, shift).image) for s in ("image-vamp", "tv"))
    assert default > tv + 2


def test_other_units_and_hot_pixels_cost_little():
    shot = shot_of(CUBE)
    is_hot = np.random.default_rng(0).random(shot.shape) < 0.01
    result = solved(4000 * np.where(is_hot, 3 * shot.max(), shot))
    assert blockcs.psnr(CUBE, result.image / 4000) > blockcs.psnr(CUBE, solved(shot).image) - 1
    assert result.outlier_rate == pytest.approx(is_hot.mean(), rel=0.5)


def test_a_mask_is_blurred_only_if_the_shot_shows_it():
    camera, soft = blockcs.Snapshot(MASK, 2), scipy.ndimage.gaussian_filter(MASK, 0.9)
    cube = np.broadcast_to(CURVES[0], CUBE.shape) * np.linspace(0.5, 1, 40)[:, None, None] ** 2
    assert registered(camera, BANDS, shot_of(cube)) is camera
    with pytest.warns(blockcs.BlockcsWarning, match="blurred"):
        found = registered(camera, BANDS, shot_of(cube, soft))
    assert np.std(found.masks - soft) < np.std(MASK - soft) / 4


def test_two_commands_from_the_mat_files(cli):
    scipy.io.savemat("mask.mat", {"mask": MASK})
    scipy.io.savemat("shot.mat", {"meas_real": shot_of(CUBE)})
    flags = ["--values", "shot.mat", "--patterns", "mask.mat", "--shape", "40x48x12", "-o", "a.npz"]
    assert "add --snapshot" in cli("import", *flags).err
    assert cli("import", *flags, "--snapshot", "--shift", 2).status == 0
    assert cli("reconstruct", "a.npz", "-o", "cube.npy", "--set", "max_iterations=6").status == 0
    assert blockcs.psnr(CUBE, np.load("cube.npy")) > 20


def test_a_cube_is_measured_through_one_random_mask():
    measured = blockcs.measure(CUBE, patterns="snapshot", shift=2, noise="none", data_range=1)
    np.testing.assert_allclose(
        measured.values.reshape(40, -1), shot_of(CUBE, measured.patterns.masks[..., 0]), 1e-6
    )
