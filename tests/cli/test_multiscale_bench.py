"""Multiscale and varied patterns, from `patterns` through a simulated bench to a picture."""

import csv
import json
from pathlib import Path

import numpy as np
import pytest

import blockcs
from tests.helpers import astronaut, camera

FAST = ("--set", "prior=block-dct")


def ran(cli, *arguments):
    result = cli(*arguments)
    assert result.status == 0, result.err
    return result


@pytest.mark.parametrize(
    ("shape", "pairs"), [((16, 32), "halves"), ((13, 27), "interleaved"), ((21, 27), None)]
)
def test_a_run_of_multiscale_masks_gives_the_picture(cli, shape, pairs):
    scene = camera(*shape) / 255
    flags = ["--shape", "{}x{}".format(*shape), "--seed", 5, *(["--pairs", pairs] if pairs else [])]
    ran(cli, "patterns", "multiscale", *flags, "--ratio", "50%", "-o", "masks.npy")
    masks = np.load("masks.npy")
    assert (masks.dtype, len(masks)) == (np.uint8, round(scene.size / 2) * (2 if pairs else 1))
    np.savetxt("y.txt", np.tensordot(masks, scene, 2))
    ran(cli, "import", "--values", "y.txt", "--patterns", "multiscale", *flags, "-o", "m.npz")
    ran(cli, "reconstruct", "m.npz", "-o", "out.npy")
    assert blockcs.psnr(scene, np.load("out.npy")) > 28


@pytest.mark.parametrize(
    ("kind", "source", "pairs"),
    [
        ("multiscale", "multiscale", "interleaved"),
        ("multiscale", "masks.npy", "halves"),
        ("rademacher", "masks.npy", "interleaved"),
    ],
)
def test_varied_masks_come_channel_after_channel(cli, kind, source, pairs):
    scene, flags = astronaut(12, 15) / 255, ["--shape", "12x15x3", "--vary", "--pairs", pairs]
    ran(cli, "patterns", kind, *flags, "--ratio", "50%", "-o", "masks.npy")
    masks = np.load("masks.npy").reshape(3, 180, 12, 15)
    assert not np.array_equal(masks[0], masks[1])
    np.savetxt("y.txt", np.r_[7, 9, np.einsum("cmyx,yxc->cm", masks, scene).flat])
    ran(
        cli, "import", "--values", "y.txt", "--skip", 2, "--patterns", source, *flags, "-o", "m.npz"
    )
    measured = blockcs.load_measurements("m.npz")
    due = np.einsum("cmn,nc->cm", np.asarray(measured.patterns), scene.reshape(-1, 3))
    np.testing.assert_allclose(measured.values, due, atol=1e-9)
    ran(cli, "reconstruct", "m.npz", *FAST, "-o", "out.npy")
    assert blockcs.psnr(scene, np.load("out.npy")) > 24


def readings_of(scene, **settings):
    settings = {"patterns": "multiscale", "ratio": 0.4, "seed": 7, "noise": "none"} | settings
    measured = blockcs.measure(scene, **settings)
    return measured.values / abs(measured.values).max()


@pytest.mark.parametrize("is_unpaired", [False, True])
@pytest.mark.parametrize("shape", [(64, 96), (61, 75)])
def test_a_wrong_seed_gets_a_note(cli, shape, is_unpaired):
    values = readings_of(camera(*shape))
    values = (values + values[0, 0]) / 2 if is_unpaired else values
    values[0, -9:-6] = np.nan
    np.save("y.npy", values)
    flags = ["--values", "y.npy", "--patterns", "multiscale", "--shape", "{}x{}".format(*shape)]
    assert "--seed 0" in ran(cli, "import", *flags, "-o", "m.npz").err
    assert "--seed" not in ran(cli, "import", *flags, "--seed", 7, "-o", "m.npz").err


def test_a_forgotten_vary_gets_a_note():
    values = readings_of(astronaut(), vary=True)
    blockcs.import_measurements(values, "multiscale", (64, 96, 3), seed=7, vary=True)
    with pytest.warns(blockcs.BlockcsWarning, match="and no vary=True"):
        blockcs.import_measurements(values, "multiscale", (64, 96, 3), seed=7)


@pytest.mark.filterwarnings("ignore:the readings look")
@pytest.mark.parametrize("noise", ["none", "gmm"])
def test_the_right_seed_gets_none_on_scenes_without_slopes(noise):
    grain = np.random.default_rng(0).random((128, 128))
    for scene in grain, 1.0 * (grain > 0.99), np.kron(camera(16, 16) / 255, np.ones((8, 8))):
        blockcs.import_measurements(
            readings_of(scene, noise=noise), "multiscale", (128, 128), seed=7
        )


def test_a_folder_lists_each_channel_s_masks(cli):
    flags = ["--shape", "8x8x3", "--vary", "--pairs", "halves", "--measurements", 2]
    ran(cli, "patterns", "multiscale", *flags, "-o", "masks")
    rows = list(csv.DictReader(Path("masks/order.csv").read_text().splitlines()))
    assert rows[-1] == {"channel": "3", "pattern": "2", "masks": "0010.png 0012.png"}


@pytest.mark.parametrize("form", [(3, 20, 64), (3, 20, 8, 8), (60, 64), (60, 8, 8)])
def test_stored_patterns_may_vary_on_blocks(form):
    rng = np.random.default_rng(0)
    patterns, values = rng.standard_normal((3, 20, 64)), rng.standard_normal((3, 2, 20))
    for listed in values.reshape(6, 20), np.hstack(values), np.hstack(values).T:
        measured = blockcs.import_measurements(
            listed, patterns.reshape(form), (8, 16, 3), vary=True
        )
        np.testing.assert_array_equal(measured.patterns, patterns)
        np.testing.assert_array_equal(measured.values, values.reshape(6, 20))


@pytest.mark.parametrize(
    ("flags", "said"),
    [
        (["--ratio", "25%"], "1 block of 64x96, 1536 "),
        (["--ratio", "25%", "--block-size", 32], "6 blocks of 32x32, 256 "),
        (["--ratio", "1", "--block-size", "64x100"], "1 block of 64x100, 7168 "),
    ],
)
def test_they_cover_the_frame_unless_a_block_is_given(cli, flags, said):
    assert (
        said
        in ran(cli, "measure", "scene.png", "--patterns", "multiscale", *flags, "-o", "m.npz").out
    )


def test_a_long_side_is_cut_alike_by_every_command(cli):
    simulated = blockcs.measure(np.zeros((6, 1025)), patterns="multiscale", n_measurements=3)
    imported = blockcs.import_measurements(np.ones((2, 3)), "multiscale", (6, 1025))
    ran(cli, "patterns", "multiscale", "--shape", "6x1025", "--measurements", 3, "-o", "m.npy")
    assert simulated.block_size == imported.block_size == np.load("m.npy").shape[1:] == (6, 513)


def test_a_table_takes_them(cli):
    flags = ["--patterns", "multiscale", "--vary", "--ratio", "25%", "--noise", "none"]
    out = ran(cli, "table", "scene.png", *flags, "--solver", "inverse", "-o", "t.json").out
    (record,) = json.loads(Path("t.json").read_text())
    assert "M/N=25%, patterns multiscale, vary" in out
    assert (record["ratio"], record["block_size"], record["vary"]) == (0.25, "frame", True)


@pytest.mark.parametrize(
    ("command", "said"),
    [
        ("measure scene.png --patterns multiscale --adaptive", "not chosen adaptively"),
        ("measure scene.png --patterns multiscale --order zigzag", "no order"),
        ("measure scene.png --patterns multiscale --measurements 7000", "6144 patterns"),
        ("measure scene.png --patterns walsh --vary", "cannot vary"),
        ("measure scene.png --vary --adaptive", "leave out vary or adaptive"),
        ("patterns multiscale --shape 8x8 --vary", "HEIGHTxWIDTHxCOUNT"),
        ("import --values y.npy --shape 8x8 --patterns walsh --seed 1", "--seed is for"),
        ("import --values y.npy --shape 8x8 --patterns multiscale --seed -1", "0 or more"),
        ("import --values y.npy --shape 8x8x2 --patterns dct --vary", "--vary is for"),
        ("import --values y.npy --shape 8x8x3 --patterns multiscale", "each of the 3"),
        ("import --values y.npy --shape 8x8x3 --patterns multiscale --vary", "each of the 3"),
    ],
)
def test_what_they_cannot_do_is_refused(refused, command, said):
    np.save("y.npy", np.arange(20.0))
    assert said in refused(*command.split(), "-o", "o.npy" if command[0] == "p" else "o.npz")
