"""A snapshot camera's files are read in any layout, and told from a single-pixel camera's."""

from pathlib import Path

import numpy as np
import pytest
import scipy.io
import tifffile
from PIL import Image

import blockcs
from blockcs.errors import unnoted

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


@pytest.mark.parametrize("name", ["mask.png", "mask.tif"])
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
