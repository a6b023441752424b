"""From `patterns` through a simulated bench and `import` to a picture."""

import json
from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import blockcs
from blockcs.io.images.mask_stacks import read_masks
from tests.helpers import camera

SCENE = camera(64, 128)[::4, ::4] / 255.0


def shown(path):
    return np.load(path) if path.endswith(".npy") else read_masks(Path(path))


def readings(path):
    return np.tensordot(shown(path), SCENE, 2)


def picture(cli, *flags):
    imported = cli("import", "--shape", "16x32", "-o", "m.npz", *flags)
    assert imported.status == 0, imported.err
    report = json.loads(cli("reconstruct", "m.npz", "-o", "out.npy", "--json").out)
    return np.load("out.npy"), report, imported.err


@pytest.mark.parametrize("pairs", [None, "interleaved", "halves"])
@pytest.mark.parametrize(
    ("kind", "output"),
    [
        ("walsh", "masks"),
        ("dct", "masks.npy"),
        ("fourier", "masks.npy"),
        ("binary", "masks.tif"),
        ("sparse", "masks.npy"),
        ("gaussian", "masks.tif"),
    ],
)
def test_what_patterns_writes_import_reads_back(cli, kind, output, pairs):
    flags = ["--pairs", pairs] if pairs else []
    cli("patterns", kind, "--shape", "16x32", "--ratio", "0.75", "-o", output, *flags)
    np.save("y.npy", readings(output))
    sources = [output] + [kind] * (kind in ("walsh", "dct", "fourier") and bool(pairs))
    for source in sources:
        image, *_ = picture(cli, "--values", "y.npy", "--patterns", source, *flags)
        assert blockcs.psnr(SCENE, image) > 22


def test_a_folder_has_one_bit_pictures_and_their_order(cli, refused):
    command = "patterns walsh --shape 16x32 --ratio 0.5 --order zigzag --pairs halves -o masks"
    cli(*command.split())
    assert Image.open("masks/0001.png").mode == "1"
    assert Path("masks/order.csv").read_text().split("\n")[3] == "1,0,0003.png 0259.png"
    np.save("y.npy", readings("masks"))
    flags = ["--values", "y.npy", "--patterns", "walsh", "--pairs", "halves", "--order"]
    images = [picture(cli, *flags, order)[0] for order in ("zigzag", "masks/order.csv")]
    np.testing.assert_array_equal(*images)
    assert "already there" in refused(*command.split())


@pytest.mark.parametrize(
    ("kind", "pairs"), [("walsh", "interleaved"), ("walsh", "halves"), ("binary", None)]
)
def test_a_bench_with_every_fault(cli, kind, pairs):
    flags = ["--pairs", pairs] if pairs else []
    cli("patterns", kind, "--shape", "16x32", "-o", "masks.npy", *flags)
    rng, light = np.random.default_rng(0), readings("masks.npy")
    lamp = 1.04 - 0.04 * np.exp(-np.linspace(0, 3, len(light)))
    volts = light * lamp + 40 + rng.normal(0, 0.02, len(light))
    top = np.sort(volts)[-6]
    cells = [f"{volt:.4f}" if rng.random() > 0.02 else "" for volt in np.minimum(volts, top + 1e-3)]
    rows = [f"12:00:{n},{cell},ok" for n, cell in enumerate(["40", "40", "41", *cells])]
    Path("log.csv").write_text("\n".join(["time,volts,state", *rows]))

    source = kind if pairs else "masks.npy"
    flags += ["--values", "log.csv:volts", "--patterns", source, "--skip", 3, "--dark", 15]
    assert "--saturation" in picture(cli, *flags)[2]
    image, report, notes = picture(cli, *flags, "--saturation", top + 5e-4)
    assert "are missing" in notes
    assert "5 are saturated" in notes
    assert np.corrcoef(image.ravel(), SCENE.ravel())[0, 1] > 0.97
    assert report["drift"] > 0 or "drift of" in notes
    if not pairs:
        assert report["offset"] == pytest.approx(25, abs=1)


@pytest.mark.parametrize(
    ("values", "patterns", "cure"),
    [
        ((512,), "walsh", "--pairs"),
        ((256, 2), "walsh", "--pairs"),
        ((259,), "walsh", "--skip 3"),
        ((16, 16), "walsh", "--order table"),
        ((402,), (400, 256), "400 patterns of 16x16 on a 16x16 image call for 1x400 values"),
        ((402,), (400, 256), "--skip 2"),
        ((800,), (400, 16, 16), "--pairs"),
        ((300,), (400, 256), "--skip 0"),
    ],
)
def test_a_count_that_does_not_fit_gets_its_cure(refused, values, patterns, cure):
    np.save("y.npy", np.ones(values))
    if patterns != "walsh":
        np.save("phi.npy", np.ones(patterns))
        patterns = "phi.npy"
    flags = ["--values", "y.npy", "--patterns", patterns, "--shape", "16x16", "-o", "m.npz"]
    assert cure in refused("import", *flags)
