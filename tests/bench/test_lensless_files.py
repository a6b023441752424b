"""A picture and its point spread function come in whatever size and form they were saved."""

import numpy as np
import pytest
import tifffile
from scipy.ndimage import gaussian_filter
from scipy.signal import fftconvolve

import blockcs
from tests.helpers import camera

SPOTS = gaussian_filter(np.pad(np.random.default_rng(0).random((24, 24)) ** 40, 20), 0.5)
SPOTS /= SPOTS.sum()
RAW = fftconvolve(np.pad(camera(32, 32) * 10.0, 16), SPOTS)[32:96, 32:96]


def counts(light, black=64.4):
    return np.rint(light + np.random.default_rng(1).normal(black, 1, light.shape)).astype("u2")


def imported(cli, raw, psf, *flags):
    np.save("raw.npy", raw)
    np.save("psf.npy", psf)
    ran = cli("import", "--values=raw.npy", "--psf=psf.npy", *flags, "-o", "run.npz")
    assert ran.status == 0, ran.err
    return blockcs.load_measurements("run.npz")


@pytest.mark.parametrize("flags", [[], ["--dark=64.4"]])
@pytest.mark.parametrize(
    "light",
    [SPOTS, SPOTS[12:52, 12:52], np.pad(SPOTS, 16), np.dstack([SPOTS] * 3), np.stack([SPOTS] * 3)],
)
def test_both_lose_the_black_level_and_the_scene_keeps_its_units(cli, light, flags):
    measured = imported(cli, counts(RAW), counts(1e5 * light), *flags)
    assert (measured.values - RAW.ravel()).mean() == pytest.approx(0, abs=0.25)
    assert measured.patterns.picture.max() == pytest.approx(SPOTS.max(), rel=0.02)


def test_a_black_level_is_not_taken_out_twice(cli):
    measured = imported(cli, counts(RAW), SPOTS, "--dark=64")
    np.testing.assert_allclose(measured.patterns.picture, SPOTS, atol=1e-9)
    measured = imported(cli, RAW, counts(1e5 * SPOTS))
    np.testing.assert_allclose(measured.values, [RAW.ravel()])


@pytest.mark.parametrize(
    "kernel", [np.ones((1, 7)), np.ones((20, 20)), np.outer(*[np.kaiser(31, 2)] * 2)]
)
def test_a_kernel_that_is_lit_all_over_stays_as_it_is(cli, kernel):
    np.testing.assert_allclose(imported(cli, RAW, kernel).patterns.picture, kernel)
    binned = imported(cli, RAW, kernel, "--shape=16x16").patterns.picture
    assert binned.sum() == pytest.approx(kernel.sum())


def test_colours_may_come_first_and_pages_are_frames(cli):
    colours = np.dstack([RAW, 2 * RAW, 3 * RAW])
    for raw in (np.moveaxis(colours, 2, 0), colours[None]):
        np.testing.assert_allclose(imported(cli, raw, SPOTS).values.T, colours.reshape(-1, 3))
    tifffile.imwrite("raw.tif", np.stack([counts(RAW)] * 5))
    assert blockcs.import_measurements("raw.tif", blockcs.PSF(SPOTS)).shape == (64, 64, 5)


def test_a_saturated_psf_is_noted(cli):
    np.save("raw.npy", counts(RAW))
    np.save("psf.npy", counts(SPOTS * 12000 / SPOTS.max()).clip(0, 4095))
    ran = cli("import", "--values=raw.npy", "--psf=psf.npy", "-o", "run.npz")
    assert "the PSF is saturated" in ran.err


def test_swapped_pictures_are_refused():
    with pytest.raises(blockcs.InputError, match="swapped"):
        blockcs.import_measurements(SPOTS, blockcs.PSF(RAW))


def test_a_colour_psf_refuses_a_grey_scene():
    with pytest.raises(blockcs.InputError, match="give one that is grey"):
        blockcs.measure(camera(8, 8), patterns=blockcs.PSF(np.ones((5, 5, 3))))
