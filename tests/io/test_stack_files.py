"""Stacks in files, and the formats that imageio adds."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image

import blockcs
from blockcs.io.images import video
from tests.helpers import astronaut, camera


def film(count, height=20, width=30):
    return np.dstack([np.roll(camera(height, width), 2 * step, 1) for step in range(count)])


@pytest.mark.parametrize("suffix", [".tif", ".gif", ".webp", ".npy", ".mkv", ".avi"])
@pytest.mark.parametrize("shape", [(2, 20, 30), (4, 20, 4), (5, 6, 4)])
def test_a_stack_comes_back_whole(tmp_path, suffix, shape):
    path, stack = tmp_path / f"film #1{suffix}", film(*shape)
    blockcs.write_image(path, stack)
    np.testing.assert_array_equal(blockcs.read_image(path, page="all"), stack)
    if suffix != ".npy":
        np.testing.assert_array_equal(blockcs.read_image(path, page=2, grey=True), stack[..., 1])
        with pytest.raises(blockcs.InputError, match=rf"1 to {shape[0]}, or all .* page=.all"):
            blockcs.read_image(path)


@pytest.mark.parametrize("suffix", [".mp4", ".mov", ".webm"])
def test_lossy_video_of_odd_sides(tmp_path, suffix):
    blockcs.write_image(tmp_path / f"a{suffix}", stack := film(6, 33, 47))
    back = blockcs.read_image(tmp_path / f"a{suffix}", page="all", grey=True)
    assert back.shape == (34, 48, 6)
    assert blockcs.psnr(stack, back[:33, :47]) > 28


def test_video_without_the_extra(refused, monkeypatch):
    monkeypatch.setattr(video, "find_spec", lambda name: None)
    assert "video extra" in refused("reconstruct", "scene.png", "-o", "out.mp4")


def test_a_tiff_keeps_the_units(tmp_path):
    stack = (film(4) * -3.5).astype(np.float32)
    blockcs.write_image(tmp_path / "a.tif", stack, bit_depth=32)
    np.testing.assert_array_equal(blockcs.read_image(tmp_path / "a.tif", page="all"), stack)


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_bands_in_one_tiff_page(tmp_path, layout):
    stack = film(6)
    stored = stack if layout == "contig" else np.moveaxis(stack, 2, 0)
    tifffile.imwrite(tmp_path / "a.tif", stored, photometric="minisblack", planarconfig=layout)
    np.testing.assert_array_equal(blockcs.read_image(tmp_path / "a.tif", page="all"), stack)


def test_a_png_is_a_contact_sheet(tmp_path):
    blockcs.write_image(tmp_path / "a.png", stack := film(5))
    sheet = blockcs.read_image(tmp_path / "a.png")
    assert sheet.shape == (3 * 21 - 1, 2 * 31 - 1)
    np.testing.assert_array_equal(sheet[21:41, 31:], stack[..., 3])


def test_pages_that_differ_or_have_colour(tmp_path):
    first, other = Image.fromarray(astronaut()), Image.fromarray(astronaut()[::-1])
    first.save(tmp_path / "a.tif", save_all=True, append_images=[other])
    with pytest.warns(blockcs.BlockcsWarning, match="a stack is grey"):
        assert blockcs.read_image(tmp_path / "a.tif", page="all").shape == (64, 96, 2)
    first.save(tmp_path / "b.tif", save_all=True, append_images=[other.resize((9, 9))])
    with pytest.raises(blockcs.InputError, match="page 2 differs"):
        blockcs.read_image(tmp_path / "b.tif", page="all")


@pytest.mark.parametrize("suffix", [".tga", ".pcx", ".sgi", ".jp2"])
@pytest.mark.parametrize("pixels", [camera(), astronaut()], ids=["grey", "colour"])
def test_other_still_formats(tmp_path, suffix, pixels):
    Image.fromarray(pixels).save(tmp_path / f"a{suffix}")
    np.testing.assert_array_equal(blockcs.read_image(tmp_path / f"a{suffix}"), pixels)


def test_postscript_is_not_run(tmp_path):
    Image.fromarray(camera()).save(tmp_path / "a.eps")
    with pytest.raises(blockcs.InputError, match="is not an image"):
        blockcs.read_image(tmp_path / "a.eps")


@pytest.mark.parametrize("layout", ["rows", "columns", "by channel"])
def test_import_of_a_stack(layout):
    measured = blockcs.measure(film(5), block_size=16, noise="none")
    values = {"rows": measured.values, "columns": measured.values.T}.get(
        layout, measured.values.reshape(5, 4, -1)
    )
    imported = blockcs.import_measurements(values, measured.patterns, (20, 30, 5))
    np.testing.assert_array_equal(imported.values, measured.values)


def test_from_a_film_to_a_film(cli, refused):
    blockcs.write_image("film.gif", film(4, 32, 32))
    assert "--page" in refused("measure", "film.gif", "--page", "most", "-o", "m.npz")
    cli("measure", "film.gif", "--page", "all", "-o", "m.npz")
    assert np.load("m.npz")["format_version"] == 2
    flags = ["--reference", "film.gif", "--json", "--figure", "f.png"]
    report = json.loads(cli("reconstruct", "m.npz", "-o", "out.webp", *flags).out)
    assert report["shape"] == [32, 32, 4] and report["psnr"] > 28
    assert blockcs.read_image("out.webp", page="all").shape == (32, 32, 4)
