"""Wavelengths go from a spectrometer's files to the cubes and pictures that viewers open."""

import json
from dataclasses import replace
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
import pytest
import tifffile
from PIL import Image

import blockcs
from blockcs.io import files
from tests.helpers import camera

NM = np.linspace(400, 700, 21) + 0.25
UNEVEN = 300 + np.geomspace(100, 400, 21).round(2)
MASKS = np.random.default_rng(0).integers(0, 2, (40, 64))
IMPORT = ("import", "--patterns", "masks.npy", "-o", "run.npz", "--values")
LINEAR = ("--solver", "linear")


def cube_at(wavelengths):
    grey = camera()[::8, ::12, None] / 255
    return 0.1 + 0.8 * grey * np.exp(-(((wavelengths - 450 - 200 * grey) / 60) ** 2))


SPECTRA = (MASKS @ cube_at(NM).reshape(64, -1)).round(4)


@pytest.fixture
def bench(cli):
    np.save("masks.npy", MASKS)
    np.save("spectra.npy", SPECTRA)

    def imported(values, *flags, count=21):
        result = cli(*IMPORT, values, "--shape", f"8x8x{count}", *flags)
        assert result.status == 0, result.err
        assert "block" not in result.out
        return blockcs.load_measurements("run.npz")

    return imported


def save_table(path, rows, heading=None):
    lines = [",".join(map(str, row)) for row in [*[heading] * bool(heading), *rows]]
    Path(path).write_text("\n".join(lines) + "\n", "utf-8")


def tables(nm):
    down, across, numbers = np.c_[nm, SPECTRA.T].tolist(), SPECTRA.tolist(), range(1, 41)
    return {
        "first row": (across, nm.tolist()),
        "units": (across, [f"{one} nm" for one in nm]),
        "timed": ([[n / 2, *row] for n, row in enumerate(across)], ["time", *nm]),
        "indexed": ([[n, *row] for n, row in enumerate(across)], ["", *nm]),
        "first column": (down, None),
        "named": (down, ["Wavelength (nm)", *(f"mask {n}" for n in numbers)]),
        "numbered": (down, ["wavelength", *numbers]),
        "micrometres": ([[one / 1000, *row] for one, *row in down], ["λ (µm)", *numbers]),
        "pixels": ([[n, *row] for n, row in enumerate(down)], ["pixel", "nm", *numbers]),
    }


@pytest.mark.parametrize("form", tables(NM))
@pytest.mark.parametrize("nm", [NM, UNEVEN[::-1]])
def test_a_table_keeps_its_wavelengths(bench, form, nm):
    save_table("run.csv", *tables(nm)[form])
    measured = bench("run.csv")
    np.testing.assert_allclose(measured.wavelengths, nm)
    np.testing.assert_array_equal(measured.values, SPECTRA.T)


def test_the_times_and_the_fading_light_of_a_film_are_no_wavelengths(bench):
    film = np.outer(np.arange(10, 31), SPECTRA[:, 0] + 10).round(3)
    save_table("fade.csv", film)
    assert bench("fade.csv").wavelengths is None
    save_table("timed.csv", np.c_[NM, SPECTRA.T], ["time", *(f"m{n}" for n in range(40))])
    assert bench("timed.csv").wavelengths is None


def test_a_folder_has_a_spectrum_for_each_mask(bench, refused):
    Path("run").mkdir()
    for name, spectrum in enumerate(SPECTRA):
        start = "Integration Time (sec): 1.0E-1\n>>>>>Begin Spectral Data<<<<<"
        np.savetxt(f"run/m{name}.txt", np.c_[NM, spectrum], "%.4f", "\t", header=start, comments="")
    measured = bench("run")
    np.testing.assert_array_equal(measured.values, SPECTRA.T)
    np.testing.assert_array_equal(measured.wavelengths, NM)
    assert "--shape 8x8x21" in refused(*IMPORT, "run", "--shape", "8x8")
    np.savetxt("run/m7.txt", np.c_[NM + 1, SPECTRA[7]])
    assert "m7.txt" in refused(*IMPORT, "run", "--shape", "8x8x21")
    np.savetxt("run/dark.txt", NM)
    assert "dark.txt" in refused(*IMPORT, "run", "--shape", "8x8x21")


@pytest.mark.parametrize("flags", [("8x8",), ("8x8", "--guess"), ("8x8x20",)])
def test_spectra_are_told_their_shape(bench, refused, flags):
    message = refused(*IMPORT, "spectra.npy", "--shape", *flags)
    assert "--shape 8x8x21" in message
    assert "--samples" not in message


def test_bands_are_cut_binned_and_divided_by_the_white_less_the_dark(bench):
    np.save("lit.npy", SPECTRA * (lamp := NM / 100) + 7)
    save_table("white.csv", np.c_[NM, lamp + 7])
    flags = "--wavelengths", "400.25:700.25", "--white", "white.csv", "--dark", 7
    np.testing.assert_allclose(bench("lit.npy", *flags).values, SPECTRA.T)
    measured = bench("lit.npy", *flags, "--bands", "440:510", "--bin", 3)
    np.testing.assert_allclose(measured.wavelengths, [460.25, 497.75])
    expected = [np.average(SPECTRA[:, at], 1, lamp[at]) for at in (slice(3, 6), slice(6, 8))]
    np.testing.assert_allclose(measured.values, expected)


def test_a_snapshot_takes_the_white_into_its_masks():
    optics, cube, lamp = blockcs.Snapshot(MASKS[0].reshape(8, 8), 1), cube_at(NM), NM / 100
    shot = optics.forward(np.moveaxis(cube * lamp, 2, 0))
    measured = blockcs.import_measurements(shot, optics, wavelengths=NM, white=lamp)
    predicted = measured.patterns.forward(np.moveaxis(cube, 2, 0))
    np.testing.assert_allclose(measured.values[0], predicted.ravel())
    np.testing.assert_array_equal(measured.wavelengths, NM)


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--wavelengths short.npy", "20 wavelengths for 21 bands"),
        ("--wavelengths 500:500", "distinct"),
        ("--wavelengths 0.4:0.7", "give nanometres"),
        ("--wavelengths 400-700", "FIRST:LAST or a file"),
        ("--bands 400:500", "needs --wavelengths"),
        ("--wavelengths 400:700 --bands 800:900", "from 400 to 700 nm"),
        ("--bin 0", "whole number"),
        ("--bin 7", "RGB"),
        ("--white short.npy", "own 21 bands"),
        ("--white unlit.npy --wavelengths 400:700", "no light in 1 of"),
        ("--white falling.csv --wavelengths 400:700", "in their order"),
    ],
)
def test_what_does_not_fit_the_bands_is_refused(bench, refused, flags, words):
    np.save("short.npy", NM[1:])
    save_table("falling.csv", np.c_[NM, NM][::-1])
    np.save("unlit.npy", NM - NM[0])
    assert words in refused(*IMPORT, "spectra.npy", "--shape", "8x8x21", *flags.split())


@pytest.mark.parametrize("nm", [UNEVEN[::-1], np.array([450.0, 550, 650])])
def test_envi_and_ome_files_hold_the_values_and_the_wavelengths(cli, nm):
    cube = (300 * cube_at(nm)[:, :6] - 50).astype(np.float32)
    for name in ("cube.hdr", "cube.ome.tif"):
        blockcs.write_image(name, cube, wavelengths=nm)
        np.testing.assert_array_equal(blockcs.read_image(name), cube)
        assert cli("measure", name, "--block-size", 4, "-o", "run.npz").status == 0
        np.testing.assert_array_equal(blockcs.load_measurements("run.npz").wavelengths, nm)
    bands = np.moveaxis(cube, 2, 0)
    np.testing.assert_array_equal(np.fromfile("cube.img", "<f4"), bands.ravel())
    assert max(map(len, Path("cube.hdr").read_text().splitlines())) < 80
    with tifffile.TiffFile("cube.ome.tif") as tiff:
        np.testing.assert_array_equal([page.asarray() for page in tiff.pages], bands)
        channels = ElementTree.fromstring(tiff.ome_metadata).iterfind(".//{*}Channel")
    assert [float(channel.get("EmissionWavelength")) for channel in channels] == nm.tolist()


@pytest.mark.parametrize("shape", [(8, 9), (8, 9, 3), (8, 9, 5)])
def test_any_image_can_be_an_ome_tiff(tmp_path, shape):
    image = np.random.default_rng(0).integers(0, 256, shape, np.uint8)
    blockcs.write_image(path := tmp_path / "a.ome.tif", image)
    with tifffile.TiffFile(path) as tiff:
        assert tiff.is_ome
    np.testing.assert_array_equal(blockcs.read_image(path, page="all"), image)


def test_another_programs_envi_cube(cli, refused):
    cube = np.arange(8 * 6 * 4, dtype=">i2").reshape(8, 6, 4)
    Path("a.hdr").write_text(
        "ENVI\nSamples = 6\nlines = 8\nbands = 4\ndata type = 2\ninterleave = bil\nbyte order = 1\n"
        "reflectance scale factor = 200\nwavelength units = Micrometers\nwavelength = {1.1,2,3,4}\n"
    )
    assert "data file is missing" in refused("measure", "a.hdr", "-o", "a.npz")
    Path("a.raw").write_bytes(data := cube.swapaxes(1, 2).tobytes())
    np.testing.assert_allclose(blockcs.read_image("a.hdr"), cube / 200, 1e-6)
    cli("measure", "a.hdr", "--block-size", 4, "-o", "a.npz")
    assert blockcs.load_measurements("a.npz").wavelengths.tolist() == [1100, 2000, 3000, 4000]
    Path("a.raw").write_bytes(data[:-2])
    assert "cut short" in refused("measure", "a.hdr", "-o", "b.npz")


@pytest.mark.parametrize("failing", [0, 1])
def test_a_failed_write_leaves_both_envi_files(tmp_path, monkeypatch, failing):
    blockcs.write_image(tmp_path / "a.hdr", cube_at(NM), wavelengths=NM)
    before, write = {f: f.read_bytes() for f in tmp_path.iterdir()}, files._Draft.write

    def full(stream, data):
        if data.startswith(b"ENVI") == failing:
            raise OSError(28, "No space left on device")
        return write(stream, data)

    monkeypatch.setattr(files._Draft, "write", full)
    with pytest.raises(blockcs.InputError, match="No space"):
        blockcs.write_image(tmp_path / "a.hdr", cube_at(NM[:5]))
    assert {f: f.read_bytes() for f in tmp_path.iterdir()} == before


@pytest.mark.parametrize("nm", [NM, UNEVEN[::-1], np.array([450.0, 540, 620])])
def test_a_picture_has_the_colours_of_the_spectra(tmp_path, nm):
    lines = [np.abs(nm - centre) < 25 for centre in (620, 540, 450)]
    cube = np.array([[*lines, np.full(len(nm), 0.216)]])
    blockcs.write_image(tmp_path / "a.png", cube, wavelengths=nm)
    *colours, grey = np.array(Image.open(tmp_path / "a.png"))[0]
    assert np.argmax(colours, axis=1).tolist() == [0, 1, 2]
    assert grey.tolist() == [128] * 3


def test_infrared_bands_get_false_colours(tmp_path):
    with pytest.warns(blockcs.BlockcsWarning, match="false"):
        blockcs.write_image(tmp_path / "a.png", np.eye(3)[None], wavelengths=[900, 1700, 1300])
    picture = np.array(Image.open(tmp_path / "a.png"))[0]
    assert picture.tolist() == [[0, 0, 255], [255, 0, 0], [0, 255, 0]]


def test_the_command_writes_a_cube_its_colours_and_its_figure(bench, cli):
    bench("spectra.npy", "--wavelengths", "400:700")
    for output in (["a.hdr", "--figure", "figure.png"], ["a.png"]):
        assert cli("reconstruct", "run.npz", *LINEAR, "-o", *output).status == 0
    assert "\n415.0,\n" in Path("a.hdr").read_text()
    assert np.shape(Image.open("a.png")) == (8, 8, 3)


def test_the_figure_gives_errors_in_the_units_of_the_cube():
    cube = 500 * cube_at(NM)
    result = blockcs.Reconstruction(
        cube, seconds=0, solver="s", error_std=np.full(cube.shape, 12.5), wavelengths=NM[::-1]
    )
    panels = {axes.get_title(): axes for axes in blockcs.reconstruction_figure(result).axes}
    np.testing.assert_allclose(panels["expected error: 12.5 rms"].images[0].get_array(), 12.5)
    np.testing.assert_array_equal(panels["430.25 nm"].images[0].get_array(), cube[..., -3])


def test_a_table_of_cubes_gives_the_spectral_angle(cli):
    blockcs.write_image("cube.hdr", cube := cube_at(NM), wavelengths=NM)
    flags = "--solver", "linear", "--block-size", 8, "--cache", "kept", "-o", "table.json"
    image = blockcs.reconstruct(blockcs.measure(cube, block_size=8), "linear").image.clip(0)
    cosines = np.vecdot(cube, image) / np.linalg.norm(cube, axis=2) / np.linalg.norm(image, axis=2)
    for _ in ("solved", "cached"):
        assert "spectral angle" in cli("table", "cube.hdr", *flags).out
        (record,) = json.loads(Path("table.json").read_text())
        assert record["spectral_angle"] == pytest.approx(
            np.degrees(np.arccos(cosines)).mean(), 1e-3
        )
    assert "spectral angle" not in cli("table", "scene.png", *flags).out


@pytest.mark.parametrize("shape", ["8x8", "8x8x20"])
def test_a_table_with_wavelengths_is_told_its_shape(bench, refused, shape):
    save_table("run.csv", SPECTRA[:, :1].repeat(21, 1).tolist(), [f"{one} nm" for one in NM])
    assert "give --shape 8x8x21" in refused(*IMPORT, "run.csv", "--shape", shape)


def test_wavelengths_lie_beside_the_spectra_in_a_file_of_arrays(bench):
    np.savez("both.npz", counts=SPECTRA, wavelengths=NM / 1000, exposure=3)
    for measured in (bench("both.npz"), bench("spectra.npy", "--wavelengths", "both.npz")):
        np.testing.assert_allclose(measured.wavelengths, NM)
        np.testing.assert_array_equal(measured.values, SPECTRA.T)


def test_the_white_and_the_dark_are_a_spectrometers_exports(bench):
    lamp, dark = 2 + np.sin(NM / 50), NM / 1000
    np.save("lit.npy", SPECTRA * lamp + dark)
    heading = ["Wave", "Sample", "Dark", "Reference"]
    for name, spectrum in (("white.csv", lamp + dark), ("dark.csv", dark)):
        save_table(name, np.c_[NM, spectrum, 0 * NM, 0 * NM].tolist(), heading)
    measured = bench("lit.npy", "--white", "white.csv", "--dark", "dark.csv")
    np.testing.assert_allclose(measured.values, SPECTRA.T)


def test_a_folder_that_skips_a_number_is_refused(bench, refused):
    Path("run").mkdir()
    for number, spectrum in enumerate(SPECTRA):
        np.savetxt(f"run/usb4000_{number + (number > 6)}.txt", np.c_[NM, spectrum])
    assert "skip after usb4000_6.txt" in refused(*IMPORT, "run", "--shape", "8x8x21")


def test_figures_show_a_dim_cubes_bands_and_enlarge_within_a_frame():
    measured = blockcs.measure(cube_at(NM) / 50, block_size=8, ratio=1, noise="none")
    result = blockcs.reconstruct(measured, "inverse")
    (square,) = blockcs.reconstruction_figure(result).axes[0].patches
    assert square.get_bbox().bounds == (0, 0, 8, 8)
    figure = blockcs.reconstruction_figure(replace(result, wavelengths=NM), data_range=(0, 1))
    bands = [one.images[0] for one in figure.axes if one.get_title().endswith(" nm")]
    assert [band.get_clim()[1] < 0.02 for band in bands] == [True] * 5


def test_flat_spectra_are_told_their_shape_beside_the_samples():
    cube = camera(16, 16)[..., None] / 255 * np.linspace(0.95, 1, 21)
    spectra = blockcs.measure(cube, patterns="walsh", block_size=16, noise="none").values.T
    with pytest.raises(blockcs.InputError, match=r"samples=21.*spectra.*\(16, 16, 21\)"):
        blockcs.import_measurements(spectra, "walsh", (16, 16))
