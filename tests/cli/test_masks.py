from pathlib import Path

import numpy as np
import pytest
from PIL import Image

import blockcs
from tests.helpers import camera

SCENE = camera(16, 16) / 255


@pytest.mark.parametrize(
    ("kind", "flags", "keywords"),
    [
        ("multiscale", "--pairs halves --screen 40x50", {"pairs": "halves", "screen": (40, 50)}),
        ("fourier", "--phases 3", {"phases": 3}),
    ],
)
def test_masks_are_what_the_command_writes(cli, kind, flags, keywords):
    cli("patterns", kind, "--shape", "16x16", "--ratio", "25%", *flags.split(), "-o", "m.npy")
    masks, written = blockcs.masks(kind, (16, 16), ratio=0.25, **keywords), np.load("m.npy")
    assert np.asarray(masks).dtype == written.dtype
    for index in (0, -1, np.int64(7), slice(3, 50, 9), slice(None)):
        np.testing.assert_array_equal(masks[index], written[index])
    with pytest.raises(IndexError):
        masks[len(written)]


def test_the_masks_of_a_large_frame_are_made_one_at_a_time():
    masks = blockcs.masks("walsh", (1024, 1024))
    assert (len(masks), masks[-1].sum()) == (2**20, 2**19)


def test_packed_planes_go_from_the_first_colours_lowest_bit(cli):
    flags = "walsh --shape 16x16 --measurements 30 --packed grb -o packed/"
    cli("patterns", *flags.split())
    masks = blockcs.masks("walsh", (16, 16), measurements=30)
    first, last = (np.asarray(Image.open(f"packed/000{n}.bmp")) for n in (1, 2))
    for mask, plane in {1: first[..., 1] >> 1, 8: first[..., 0], 23: first[..., 2] >> 7}.items():
        np.testing.assert_array_equal(plane & 1, masks[mask])
    assert not (last[..., 1] >> 6).any()
    assert "0002.bmp:G5" in Path("packed/order.csv").read_text()


@pytest.mark.parametrize(
    ("kind", "form", "told"),
    [
        ("walsh", "--bmp", ""),
        ("walsh", "--packed BRG --screen 40x50", ""),
        ("rademacher", "--packed GRB", "no order file"),
        ("multiscale", "--packed BGR", "no order file"),
    ],
)
def test_bitmaps_are_read_back(cli, kind, form, told):
    pairs = ["--pairs", "interleaved", "--shape", "16x16"]
    cli("patterns", kind, *pairs, "--measurements", "125", *form.split(), "-o", "m/")
    masks = np.asarray(blockcs.masks(kind, (16, 16), measurements=125, pairs="interleaved"))
    np.save("y.npy", np.tensordot(masks, SCENE))
    if told == "no order file":
        Path("m/order.csv").unlink()
    command = ["import", "--values", "y.npy", "--patterns", "m", *pairs, "-o", "m.npz"]
    if told == "no order file":
        assert "give --packed" in cli(*command).err
        command += form.split()
    assert cli(*command).status == 0
    patterns = blockcs.load_measurements("m.npz").patterns
    np.testing.assert_array_equal(patterns, (2.0 * masks[::2] - 1).reshape(125, -1))


@pytest.mark.parametrize("count", [5, 8, 12, 100])
@pytest.mark.parametrize("colours", ["GRB", "BRG"])
def test_the_order_file_tells_the_colours_of_pairs_in_halves(cli, colours, count):
    flags = ["--pairs", "halves", "--shape", "16x16"]
    cli("patterns", "walsh", *flags, "--measurements", count, "--packed", colours, "-o", "m/")
    masks = np.asarray(blockcs.masks("walsh", (16, 16), measurements=count, pairs="halves"))
    measured = blockcs.import_measurements(
        np.tensordot(masks, SCENE), "m", (16, 16), pairs="halves"
    )
    np.testing.assert_array_equal(measured.patterns, (2.0 * masks[:count] - 1).reshape(count, -1))


def test_a_mask_in_one_colour_is_not_taken_for_packed(tmp_path):
    masks = np.asarray(blockcs.masks("dct", (16, 16), measurements=9))[1:]
    for number, mask in enumerate(masks):
        tinted = np.rint(mask[..., None] * [255, 90, 10]).astype(np.uint8)
        Image.fromarray(tinted).save(tmp_path / f"{number}.bmp")
    measured = blockcs.import_measurements(np.tensordot(masks, SCENE), tmp_path, (16, 16))
    assert measured.n_measurements == 8


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("dct --packed GRB -o m/", "add --dither"),
        ("walsh --packed GGB -o m/", "unknown order of colours"),
        ("walsh --bmp -o m.npy", "into a folder"),
    ],
)
def test_mistakes_get_one_line(refused, arguments, message):
    assert message in refused("patterns", "--shape", "8x8", *arguments.split())
