"""Snapshot and lensless cameras, from their files to their pictures."""

import json
from dataclasses import replace
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import scipy.signal
from PIL import Image

import blockcs
from blockcs.errors import unnoted
from blockcs.pipeline import snapshots
from tests.helpers import SAMPLES, astronaut, camera

PICTURE = np.asarray(Image.open(SAMPLES / "camera.png"))[::2, ::2] / 255


def film(frames=8, height=44, width=52):
    """A pan of a pixel a frame."""
    return np.dstack([PICTURE[40 : 40 + height, 80 + t : 80 + t + width] for t in range(frames)])


def masks(frames=8, height=44, width=52):
    return np.random.default_rng(0).integers(0, 2, (height, width, frames))


def solved(shot, coded, solver="image-vamp"):
    with unnoted():
        measured = blockcs.import_measurements(shot, blockcs.Snapshot(coded))
    return blockcs.reconstruct(measured, solver)


@pytest.fixture(scope="module")
def clean():
    return blockcs.psnr(film(), solved((masks() * film()).sum(axis=2), masks()).image)


@pytest.mark.parametrize("shift", [0, 2, -1])
def test_the_camera_is_its_formula_and_has_its_adjoint(shift):
    rng = np.random.default_rng(0)
    coded, frames = rng.random((5, 7, 3)), rng.random((3, 5, 7))
    sensor = np.zeros((5, 7 + 2 * abs(shift)))
    for t in range(3):
        sensor[:, shift * t - 2 * min(shift, 0) :][:, :7] += coded[..., t] * frames[t]
    snapshot, other = blockcs.Snapshot(coded, shift), rng.random(sensor.shape)
    np.testing.assert_allclose(snapshot.forward(frames), sensor)
    assert np.vdot(sensor, other) == pytest.approx(np.vdot(frames, snapshot.adjoint(other)))


def test_the_default_beats_the_baselines_and_knows_its_error(clean):
    shot = (masks() * film()).sum(axis=2)
    tv, inverse = (blockcs.psnr(film(), solved(shot, masks(), s).image) for s in ("tv", "inverse"))
    assert clean > tv + 2 > inverse + 8
    assert -20 * np.log10(solved(shot, masks()).expected_error) == pytest.approx(clean, abs=3)
    assert blockcs.psnr(film(), solved(shot, masks(), "image-vamp,prior=best").image) > clean


@pytest.mark.parametrize("value", [0, 8, np.nan])
def test_bad_pixels_cost_little_and_are_reported(clean, value):
    is_bad = np.random.default_rng(1).random((44, 52)) < 0.01
    result = solved(np.where(is_bad, value, (masks() * film()).sum(axis=2)), masks())
    assert blockcs.psnr(film(), result.image) > clean - 1
    assert not np.mean(result.outlier_probability.reshape(44, 52)[is_bad] < 0.5) > 0.3


def test_the_figure_shows_bad_pixels_where_they_lie_on_the_sensor():
    shot = (masks() * film()).sum(axis=2)
    shot[10, 30] = 20
    panels = blockcs.reconstruction_figure(solved(shot, masks())).axes
    (drawn,) = (one.images[0].get_array() for one in panels if "bad pixels" in one.get_title())
    assert (drawn.shape, drawn[10, 30]) == ((44, 52), 1)


def test_units_do_not_matter(clean):
    result = solved(3e6 * (masks() * film()).sum(axis=2), 255 * masks())
    assert blockcs.psnr(film(), result.image * 255 / 3e6) == pytest.approx(clean, abs=0.05)


def test_the_noise_and_the_black_level_are_found():
    scene = np.broadcast_to(np.linspace(0.3, 0.9, 52)[:, None], (44, 52, 8))
    noise = np.random.default_rng(0).normal(0.4, 0.03, (44, 52))
    result = solved((masks() * scene).sum(axis=2) + noise, masks())
    assert (result.noise_std, result.offset) == pytest.approx((0.03, 0.4), rel=0.3)
    assert blockcs.psnr(scene, result.image) > 38


def test_noise_far_beyond_the_training_is_still_removed():
    scene, coded = 0.4 * film(8, 96, 96), masks(8, 96, 96)
    shot = np.random.default_rng(0).normal((coded * scene).sum(axis=2), 0.6)
    default, tv = (solved(shot, coded, solver).image for solver in ("image-vamp", "tv"))
    assert np.mean((default - scene) ** 2) < np.mean((tv - scene) ** 2)


def test_tiles_and_shots_join_up_whatever_the_jobs(monkeypatch):
    scene = film(8, 60, 70)
    measured = blockcs.measure(scene, patterns="snapshot", frames=4, noise="none")
    whole = blockcs.psnr(scene, blockcs.reconstruct(measured).image)
    monkeypatch.setattr(snapshots, "_VALUES_IN_A_TILE", 1)
    monkeypatch.setattr(snapshots, "_SMALLEST_SIDE", 40)
    one, two = (blockcs.reconstruct(measured, n_jobs=jobs).image for jobs in (1, 2))
    np.testing.assert_array_equal(one, two)
    assert blockcs.psnr(scene, one) > whole - 0.5


def test_the_fields_files_go_to_a_film_in_two_commands(cli):
    scene = film(16)
    shots = np.dstack([(masks() * half).sum(axis=2) for half in np.split(scene, 2, axis=2)])
    scipy.io.savemat("run.mat", {"mask": masks(), "meas": 255 * shots, "orig": 255 * scene})
    flags = ["--values", "run.mat", "--patterns", "run.mat", "--shape", "44x52x8", "-o", "run.npz"]
    assert "add --snapshot" in cli("import", *flags).err
    assert cli("import", *flags, "--snapshot").status == 0
    assert cli("reconstruct", "run.npz", "-o", "film.npy").status == 0
    assert blockcs.psnr(scene, np.load("film.npy") / 255) > 24
    assert np.load("run.npz")["format_version"] == 4
    ran = cli("reconstruct", "run.npz", "--reference", "run.mat:orig", "--data-range=255", "--json")
    due = blockcs.psnr(scene, np.load("film.npy") / 255)
    assert json.loads(ran.out)["psnr"] == pytest.approx(due, abs=0.01)


def test_a_film_of_three_frames_is_not_written_as_colours(cli):
    blockcs.save_measurements(
        "a.npz", blockcs.measure(film(3), patterns=blockcs.Snapshot(masks(3)))
    )
    assert cli("reconstruct", "a.npz", "-o", "film.gif", "--error-map", "map.tif").status == 0
    for name in ("film.gif", "map.tif"):
        with Image.open(name) as written:
            assert written.n_frames == 3


def test_a_table_takes_a_users_snapshot_solver(cli):
    blockcs.write_image("film.tif", film())
    Path("mine.py").write_text(
        "class Mean:\n"
        "    def solve_snapshot(self, camera, shot):\n"
        "        light = camera.masks.sum(axis=2).clip(1)\n"
        "        return [shot / light] * camera.masks.shape[2]\n"
    )
    solvers = ["--solver", "mine.py:Mean", "--solver", "image-vamp", "--solver", "omp"]
    ran = cli(
        "table", "film.tif", "--snapshot", "--noise", "none", *solvers, "-o", "t.json", "-o", "t.md"
    )
    assert ran.status == 1, ran.err
    mean, default, omp = json.loads(Path("t.json").read_text())
    assert 12 < mean["psnr"] < default["psnr"] - 3
    assert "a snapshot mixes many" in omp["error"]


@pytest.mark.parametrize(
    ("shot", "coded", "shift", "shape", "message"),
    [
        ((44, 50), (44, 52, 8), 0, None, "give shots of 44x52, but these are 44x50"),
        ((44, 66), (44, 52, 8), 0, None, "give shift=2"),
        ((44, 52), (44, 52, 8), 0, (44, 52, 6), "not 44x52x6"),
        ((44, 52), (44, 52), 0, (44, 52, 8), "cannot tell them apart"),
        ((44, 52), (44, 52), 0, None, "cannot tell them apart"),
        ((4, 4), (4, 4, 300), 0, None, "2 to 256"),
    ],
)
def test_masks_and_shots_that_do_not_fit(shot, coded, shift, shape, message):
    snapshot = blockcs.Snapshot(np.random.default_rng(0).random(coded), shift)
    with pytest.raises(blockcs.InputError, match=message):
        blockcs.import_measurements(np.ones(shot), snapshot, shape)


@pytest.mark.parametrize("optics", [blockcs.Snapshot(masks(4)), blockcs.PSF(np.eye(3)), "walsh"])
def test_a_file_keeps_the_camera_and_the_wavelengths(tmp_path, optics):
    measured = blockcs.measure(film(4), patterns=optics)
    blockcs.save_measurements(tmp_path / "a.npz", replace(measured, wavelengths=[7, 6, 4, 1]))
    again = blockcs.load_measurements(tmp_path / "a.npz")
    first, second = (blockcs.reconstruct(one, "inverse") for one in (measured, again))
    np.testing.assert_array_equal(first.image, second.image)
    assert second.wavelengths.tolist() == [7, 6, 4, 1]


@pytest.mark.parametrize("size", [(5, 4), (30, 40), (33, 41)])
def test_a_psf_is_a_convolution_about_its_middle(size):
    kernel, scene = np.random.default_rng(0).random(size), camera(30, 40) / 255
    measured = blockcs.measure(scene, patterns=blockcs.PSF(kernel), noise="none")
    full = scipy.signal.fftconvolve(scene, kernel)
    expected = full[size[0] // 2 :, size[1] // 2 :][:30, :40]
    np.testing.assert_allclose(measured.values.reshape(30, 40), expected, rtol=1e-4)


def test_a_blurred_scene_may_reach_beyond_the_sensor():
    kernel = np.full((1, 5), 0.2)
    raw = scipy.signal.fftconvolve(PICTURE, kernel, "same")[40:88, 80:128]
    image = blockcs.reconstruct(blockcs.import_measurements(raw, blockcs.PSF(kernel))).image
    assert (
        blockcs.psnr(PICTURE[40:88, 80:128], image) > blockcs.psnr(PICTURE[40:88, 80:128], raw) + 8
    )


def test_a_lensless_camera_in_colour_with_a_black_level_and_saturation(cli):
    rng, scene = np.random.default_rng(0), np.pad(astronaut(16, 16) / 255, ((8, 8), (8, 8), (0, 0)))
    psf = np.pad(rng.random((16, 16, 3)) ** 12, ((8, 8), (8, 8), (0, 0)))
    raw = scipy.signal.fftconvolve(scene, psf, axes=(0, 1))[16:48, 16:48]
    for name, picture, white in (("raw", raw, np.quantile(raw, 0.98)), ("psf", psf, 1)):
        levels = np.kron(picture / white, np.ones((2, 2, 1))) * 3900 + 195
        blockcs.write_image(f"{name}.tif", levels.clip(0, 4095).round() / 65535, bit_depth=16)
    said = cli(
        "import", "--values", "raw.tif", "--psf", "psf.tif", "--shape", "32x32", "-o", "a.npz"
    ).err
    assert "saturated" in said
    assert "black level of 195" in said
    image = blockcs.reconstruct(blockcs.load_measurements("a.npz")).image
    assert np.corrcoef(image.ravel(), scene.ravel())[0, 1] > 0.99
