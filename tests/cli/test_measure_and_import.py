import json
from pathlib import Path

import numpy as np
import pytest
import tifffile

import blockcs
from tests.helpers import astronaut, camera, score

IMPORT = "import --values y.npy --patterns phi.npy --shape 64x96 -o m.npz"


def save_bare_arrays(gain):
    measured = blockcs.measure(camera())
    np.save("y.npy", gain * measured.values)
    np.save("phi.npy", measured.patterns)


@pytest.mark.parametrize(
    ("pixels", "flags"),
    [
        (astronaut(40, 50), ""),
        (astronaut(40, 50), "--grey --block-size 33 --patterns binary"),
        (astronaut(40, 50).astype(np.uint16) * 257, "--ratio 0.6"),
        (camera().astype(np.uint16) * 16, "--data-range 4095"),
        (camera().astype(np.float32) - 100, ""),
    ],
)
def test_measure_then_reconstruct_is_reconstruct(cli, pixels, flags):
    tifffile.imwrite("in.tif", pixels)
    direct = cli("reconstruct", "in.tif", "-o", "direct.tif", "--json", *flags.split())
    cli("measure", "in.tif", "-o", "m.npz", *flags.split())
    staged = cli("reconstruct", "m.npz", "-o", "staged.tif", "--json", "--reference", "in.tif")
    assert json.loads(direct.out)["psnr"] == json.loads(staged.out)["psnr"] > 24
    written = tifffile.imread("staged.tif")
    np.testing.assert_array_equal(written, tifffile.imread("direct.tif"))
    assert written.dtype == pixels.dtype


def test_a_float_image_outside_the_unit_range_keeps_its_units(cli):
    np.save("in.npy", camera() * 4.0 - 300)
    assert "--data-range" in cli("reconstruct", "in.npy", "-o", "out.npy").err
    assert np.abs(np.load("out.npy") - np.load("in.npy")).mean() < 40


@pytest.mark.parametrize("solver", ["l0-mcc", "mb-l0-mcc"])
@pytest.mark.parametrize(("gain", "flags"), [(1, []), (1e-4, ["--data-range", 1e-4])])
def test_bare_arrays_score_what_the_simulation_scores(cli, solver, gain, flags):
    save_bare_arrays(gain)
    cli(*IMPORT.split())
    flags = ["--solver", solver, "--reference", "scene.png", "--json", *flags]
    report = json.loads(cli("reconstruct", "m.npz", *flags).out)
    assert report["psnr"] == pytest.approx(score(camera(), solver), abs=0.02)


def test_uncalibrated_data_keeps_its_units_or_gets_a_robust_range(cli):
    save_bare_arrays(5000)
    cli(*IMPORT.split())
    report = json.loads(cli("reconstruct", "m.npz", "-o", "out.tif", "--json").out)
    assert report["psnr"] is None
    assert tifffile.imread("out.tif").mean() == pytest.approx(camera().mean() / 255 * 5000, 0.01)
    result = cli("reconstruct", "m.npz", "-o", "out.png", "--figure", "figure.png")
    assert "uncalibrated" in result.err
    assert np.corrcoef(blockcs.read_image("out.png").ravel(), camera().ravel())[0, 1] > 0.97
    assert (
        "not in the reference's units"
        in cli("reconstruct", "m.npz", "--reference", "scene.png").err
    )


@pytest.mark.parametrize(
    ("command", "message"),
    [
        ("reconstruct old.npz --ratio 0.1", "measured already"),
        ("reconstruct old.npz --reference scene.png", "is 64x96, but"),
        ("reconstruct old.npz --reference scene.png -o scene.png", "overwrite"),
        ("reconstruct foreign.npz", "blockcs import"),
        ("reconstruct notes.txt", "not an image"),
        ("reconstruct scene.png --data-range 5:1", "data range"),
        ("measure scene.png -o m.png", ".npz"),
        ("measure old.npz -o m.npz", "no image"),
        (IMPORT.replace("64x96", "64by96"), "HEIGHTxWIDTH"),
        (IMPORT.replace("64x96", "64000x96000"), "150 megapixels"),
        (IMPORT + " --pixel-order C", "row, column"),
        (IMPORT.replace("y.npy", "scene.png"), "is a picture; add --snapshot"),
        (IMPORT.replace("y.npy", "y.npy:y"), "leave out"),
        (IMPORT.replace("y.npy", "foreign.npz:y").replace("m.npz", "foreign.npz"), "overwrite"),
    ],
)
def test_mistakes_get_one_line(refused, command, message):
    save_bare_arrays(1)
    blockcs.save_measurements("old.npz", blockcs.measure(camera(8, 8), block_size=4))
    np.savez("foreign.npz", y=np.ones(3))
    Path("notes.txt").write_text("hello")
    assert message in refused(*command.split())
