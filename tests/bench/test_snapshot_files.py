"""A snapshot camera's files are read in any layout, and told from a single-pixel camera's."""

import json
from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image
from scipy.ndimage import gaussian_filter

import blockcs
from blockcs.errors import unnoted
from tests.helpers import camera

RNG = np.random.default_rng(0)


def saved(name, stack):
    """Write (count, height, width) as a folder of pictures or as a TIFF."""
    if name.endswith(".tif"):
        tifffile.imwrite(name, stack, photometric="minisblack")
        return name
    Path(name).mkdir()
    for number, picture in enumerate(stack, 9):
        Image.fromarray(picture).save(f"{name}/{number}.png")
    return name


@pytest.mark.parametrize("suffix", ["", ".tif"])
@pytest.mark.parametrize("width", [20, 1100])
def test_masks_and_shots_come_as_pictures_of_any_size(cli, suffix, width):
    masks = RNG.integers(0, 2, (4, 12, width), np.uint8)
    shots = RNG.integers(0, 1000, (3, 12, width), np.uint16)
    flags = ["--values", saved(f"y{suffix}", shots), "--patterns", saved(f"m{suffix}", 255 * masks)]
    ran = cli("import", *flags, "--snapshot", "-o", "run.npz")
    assert ran.status == 0, ran.err
    measured = blockcs.load_measurements("run.npz")
    np.testing.assert_array_equal(measured.patterns.planes(4), masks)
    np.testing.assert_array_equal(measured.values, shots.reshape(3, -1))


@pytest.mark.parametrize("name", ["mask.png", "mask.tif", "mask.gif"])
def test_one_mask_comes_as_a_picture(cli, name):
    Image.fromarray(255 * RNG.integers(0, 2, (12, 20), np.uint8)).save(name)
    np.save("y.npy", RNG.random((12, 28)))
    cli("import", "--values=y.npy", "--patterns", name, "--snapshot", "--shift=2", "-o", "run.npz")
    assert blockcs.load_measurements("run.npz").shape == (12, 20, 5)


@pytest.mark.parametrize(
    ("masks", "shots", "shape"),
    [
        ((16, 24, 8), (16, 24), (16, 24)),
        ((16, 24, 8), (16, 24, 8), (16, 24, 8)),
        ((8, 16, 24), (2, 16, 24), (16, 24, 8)),
        ((16, 24), (16, 38), (16, 24, 8)),
        ((16, 24, 8), (16, 24), None),
    ],
)
def test_a_snapshot_without_its_flag_gets_advice(masks, shots, shape):
    with pytest.raises(blockcs.InputError, match="snapshot camera"):
        blockcs.import_measurements(RNG.random(shots), RNG.integers(0, 2, masks), shape)


def test_a_shot_in_a_picture_gets_advice(cli):
    np.save("m.npy", RNG.integers(0, 2, (16, 24, 8)))
    shot = saved("y.tif", np.ones((16, 24), np.uint16))
    flags = ["--values", shot, "--patterns", "m.npy", "--shape", "16x24x8", "-o", "run.npz"]
    assert "add --snapshot" in cli("import", *flags).err


@pytest.mark.parametrize(("count", "bands"), [(12, ()), (100, ()), (256, ()), (100, (16,))])
@pytest.mark.parametrize("axis", [0, 2])
def test_a_single_pixel_camera_is_no_snapshot(tmp_path, count, bands, axis):
    masks, truth = RNG.integers(0, 2, (count, 16, 16)), RNG.random((16, 16, *bands))
    readings = np.einsum("mhw,hw...->...m", masks, truth)
    fields = {"masks": np.moveaxis(masks, 0, axis), "y": readings, "truth": truth}
    scipy.io.savemat(run := tmp_path / "run.mat", fields)
    with unnoted():
        measured = blockcs.import_measurements(run, run, truth.shape, calibrate=False)
    np.testing.assert_allclose(measured.values, readings.reshape(-1, count))


def exposure(frames=4, shots=2, blur=0.0):
    """Return the masks and the shots of a pan."""
    masks = np.random.default_rng(0).integers(0, 2, (48, 48, frames))
    masks = gaussian_filter(masks * 1.0, (blur, blur, 0))
    film = np.dstack([np.roll(camera(48, 48), t, 1) for t in range(frames * shots)]) / 255
    return masks, np.dstack([(masks * part).sum(axis=2) for part in np.split(film, shots, 2)])


@pytest.mark.parametrize("blur", [0, 0.8])
@pytest.mark.parametrize(("frames", "shots"), [(8, 2), (4, 4), (4, 12)])
def test_swapped_masks_and_shots_are_refused(frames, shots, blur):
    masks, values = exposure(frames, shots, blur)
    assert blockcs.import_measurements(values, blockcs.Snapshot(masks)).shape[2] == frames * shots
    with pytest.raises(blockcs.InputError, match="the values look like masks"):
        blockcs.import_measurements(masks, blockcs.Snapshot(values))
    assert blockcs.import_measurements(masks, blockcs.Snapshot(values), calibrate=False).shape


@pytest.mark.parametrize("spoil", [lambda masks: masks.swapaxes(0, 1), np.flipud])
def test_masks_that_made_other_shots_get_a_note(spoil):
    masks, shots = exposure()
    with pytest.warns(blockcs.BlockcsWarning, match="do not show the pattern"):
        blockcs.import_measurements(shots, blockcs.Snapshot(spoil(masks)))


def test_a_transposed_shot_is_named():
    masks, shots = exposure()
    with pytest.raises(blockcs.InputError, match="these are 48x30; transpose"):
        blockcs.import_measurements(shots[:30, :, 0].T, blockcs.Snapshot(masks[:30]))


def test_a_colour_picture_is_one_shot(tmp_path):
    masks, shots = exposure(shots=1)
    Image.fromarray(levels := np.uint8(60 * shots).repeat(3, 2)).save(tmp_path / "y.png")
    measured = blockcs.import_measurements(tmp_path / "y.png", blockcs.Snapshot(masks))
    np.testing.assert_array_equal(measured.values, [levels[..., 0].ravel()])


def test_a_sensors_limit_is_left_out_except_inside_a_glare():
    masks, shots = exposure(shots=1)
    shot = np.rint(shots[..., 0] * 4095 / np.quantile(shots, 0.93)).clip(0, 4095)
    shot[:12, :12] = 4095
    with pytest.warns(blockcs.BlockcsWarning, match="saturated"):
        values = blockcs.import_measurements(shot, blockcs.Snapshot(masks)).values.reshape(48, 48)
    np.testing.assert_array_equal(np.isnan(values[14:30]), shot[14:30] == 4095)
    assert (values[:10, :10] == 4095).all()


def test_wavelengths_are_not_spread_over_several_shots():
    masks, shots = exposure()
    with pytest.raises(blockcs.InputError, match="there are 2 shots"):
        blockcs.import_measurements(shots, blockcs.Snapshot(masks), wavelengths="400:700")


@pytest.mark.parametrize("source", ["run.mat", "run.mat:orig", "run.npz:first", "only.mat"])
def test_a_film_comes_from_a_file_of_arrays(cli, source):
    masks, shots = exposure()
    np.save("film.npy", film := RNG.integers(0, 256, (48, 48, 8), np.uint8))
    scipy.io.savemat("run.mat", {"mask": masks, "meas": shots, "orig": film})
    scipy.io.savemat("only.mat", {"Omsi": film, "rate": 25})
    np.savez("run.npz", first=np.moveaxis(film, 2, 0), masks=masks)
    flags, found = ["--snapshot", "--patterns", "run.mat"], []
    for scene in (source, "film.npy"):
        cli("measure", scene, *flags, "-o", "a.npz")
        report = cli("reconstruct", scene, *flags, "--solver=inverse", "--json").out
        cli("table", scene, *flags, "--solver=inverse", "-o", "t.json")
        (cell,) = json.loads(Path("t.json").read_text())
        found.append(
            (np.load("a.npz")["values"].tolist(), json.loads(report)["psnr"], cell["psnr"])
        )
        Path("a.npz").unlink()
    assert found[0] == found[1]


def test_a_file_of_shots_is_simulated_only_when_asked(cli, refused):
    masks, shots = exposure()
    scipy.io.savemat("run.mat", {"mask": masks, "meas": shots, "orig": RNG.random((48, 48, 8))})
    assert "FILE:VARIABLE" in refused("reconstruct", "run.mat")
    assert "is simulated" in cli("reconstruct", "run.mat", "--snapshot", "--solver=inverse").err
    assert "no page 9" in refused("measure", "run.mat:orig", "--page=9", "-o", "a.npz")
    cli("measure", "run.mat:orig", "--page=8", "-o", "a.npz")
    assert blockcs.load_measurements("a.npz").shape == (48, 48)


@pytest.mark.parametrize("shape", [(52, 22, 20), (12, 16, 25), (14, 14, 20)])
def test_a_cube_of_many_bands_keeps_its_axes(cli, shape):
    scipy.io.savemat("cube.mat", {"salinas": RNG.random(shape)})
    cli("measure", "cube.mat", "-o", "a.npz")
    assert blockcs.load_measurements("a.npz").shape == shape
