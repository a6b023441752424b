import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import blockcs
from tests.helpers import camera


def strict_json(text):
    return json.loads(text, parse_constant=pytest.fail)


def test_report_and_default_output(cli):
    report = strict_json(cli("reconstruct", "scene.png", "--solver", "l0-mcc", "--json").out)
    assert report["output"] == "scene.l0-mcc.png"
    assert (report["solver"], report["shape"]) == ("l0-mcc", [64, 96])
    written = np.asarray(Image.open(report["output"]))
    assert report["psnr"] == pytest.approx(blockcs.psnr(camera(), written), abs=0.05)
    assert report["ssim"] == pytest.approx(blockcs.ssim(camera(), written), abs=0.01)
    assert report["seconds"] > 0


def test_flags_give_what_python_gives(cli):
    flags = "--block-size 16 --ratio 40% --seed 3 --solver mb-l0-mcc --set batch-size=7"
    assert "PSNR" in cli("reconstruct", "scene.png", "-o", "out.npy", *flags.split()).out
    measured = blockcs.measure(camera(), block_size=16, ratio=0.4, seed=3)
    expected = blockcs.reconstruct(measured, blockcs.get_solver("mb-l0-mcc", batch_size=7))
    np.testing.assert_array_equal(np.load("out.npy"), expected.image)


def test_no_calibration_leaves_an_offset_in(cli):
    scene = camera()[:32, :32] / 255
    masks = np.random.default_rng(0).integers(0, 2, (48, 64))
    blocks = scene.reshape(4, 8, 4, 8).swapaxes(1, 2).reshape(16, 64)
    measured = blockcs.import_measurements(blocks @ masks.T + 25, masks, (32, 32))
    blockcs.save_measurements("m.npz", measured)
    command = ["reconstruct", "m.npz", "--solver", "linear", "--json"]
    assert strict_json(cli(*command).out)["offset"] == pytest.approx(25, rel=0.1)
    assert not strict_json(cli(*command, "--no-calibration").out)["offset"]


def test_the_expected_error_stands_in_for_an_original(cli):
    measured = blockcs.measure(camera()[:32, :32], patterns="walsh", ratio=0.25, noise="none")
    blockcs.save_measurements("m.npz", measured)
    expected = blockcs.reconstruct(measured)
    report = strict_json(cli("reconstruct", "m.npz", "--json", "--error-map", "map.npy").out)
    assert report["expected_error"] == pytest.approx(expected.expected_error)
    np.testing.assert_allclose(np.load("map.npy"), expected.error_std)

    text = cli("reconstruct", "m.npz", "--error-map", "map.png").out
    assert f"expected error: {expected.expected_error:.3g} rms" in text
    white = float(text.split("white is an error of ")[1])
    drawn = np.asarray(Image.open("map.png")) / 255 * white
    np.testing.assert_allclose(drawn, expected.error_std.clip(max=white), atol=white / 100)
    assert "expected" not in cli("reconstruct", "scene.png", "--patterns", "walsh").out


def test_figures_that_are_not_finite_are_null(cli):
    Image.new("L", (1, 1)).save("dot.png")
    result = cli("reconstruct", "dot.png", "--noise", "none", "--json", "--figure", "figure.png")
    report = strict_json(result.out)
    assert (report["psnr"], report["ssim"]) == (None, None)
    assert Image.open("figure.png").width > 1000


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("missing.png", "does not exist"),
        ("damaged.png", "damaged"),
        ("scene.png --solver l0mcc", "did you mean 'l0-mcc'"),
        ("scene.png --solver l0-mcc --set stepsize=1", "did you mean 'step_size'"),
        ("scene.png --solver l0-mcc --set step_size=fast", "must be a number"),
        ("scene.png --set step_size", "OPTION=VALUE"),
        ("scene.png --sparsity 2000", "above the 1024 pixels"),
        ("scene.png --ratio half", "0.25 or 25%"),
        ("scene.png --ratio 25", "write 25%"),
        ("scene.png --seed x", "--seed"),
        ("scene.png --jobs 0", "jobs"),
        ("scene.png --colour", "No such option"),
        ("scene.png -o ./scene.png", "overwrite an input"),
        ("scene.png -o link.png", "overwrite an input"),
        ("scene.png -o a.png --figure a.png", "another output"),
        ("scene.png -o a.png --error-map a.png", "another output"),
        ("scene.png --error-map scene.png", "overwrite an input"),
        ("scene.png --error-map a.docx", ".npy"),
        ("scene.png --error-map a.png --solver linear", "gives no error map"),
        ("scene.png -o a.docx", ".png"),
        ("scene.png -o nowhere/a.png", "does not exist"),
    ],
)
def test_mistakes_get_one_line(refused, arguments, message):
    Path("damaged.png").write_bytes(Path("scene.png").read_bytes()[:300])
    Path("link.png").hardlink_to("scene.png")
    assert message in refused("reconstruct", *arguments.split())


def test_solvers_are_listed_and_described(cli):
    listing = cli("solvers").out
    for name in blockcs.solver_names():
        assert f"{name} " in listing
        assert cli("solvers", name).out.startswith(name)
    assert "mu in the paper" in cli("solvers", "l0-mcc").out
