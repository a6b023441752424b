"""Whatever units a picture comes in, the result is right or says what is wrong."""

import json

import numpy as np
import pytest
import tifffile
from PIL import Image

import blockcs
from tests.helpers import astronaut, camera

ORIGINAL = camera()
RESULT = (ORIGINAL / 255 + np.random.default_rng(0).normal(0, 0.03, ORIGINAL.shape)).clip(0, 1)


@pytest.mark.parametrize("score", [blockcs.psnr, blockcs.ssim])
@pytest.mark.parametrize(
    ("original", "image", "data_range"),
    [
        (ORIGINAL, 255 * RESULT, None),
        (ORIGINAL, RESULT, 255),
        (ORIGINAL, RESULT, 1),
        (ORIGINAL, 255 * RESULT, 255),
        (ORIGINAL, 1e-4 * RESULT, 1e-4),
        (ORIGINAL * 1.0, RESULT, 255),
        (ORIGINAL * np.uint16(257), 65535 * RESULT, None),
        (ORIGINAL * np.uint16(16), 4080 / 65535 * RESULT, 4080),
    ],
)
def test_scores_find_the_results_units(score, original, image, data_range):
    expected = score(ORIGINAL / 255, RESULT)
    assert score(original, image, data_range=data_range) == pytest.approx(expected)


@pytest.mark.parametrize(
    ("original", "gain"), [(ORIGINAL, 0.09), (ORIGINAL, 5000), (ORIGINAL / 255, 255), (ORIGINAL, 2)]
)
def test_other_scales_get_a_note(original, gain):
    with pytest.warns(blockcs.BlockcsWarning, match="not in the reference's units"):
        blockcs.psnr(original, gain * RESULT)


def test_a_failed_result_is_scored_and_written_as_it_is(tmp_path):
    failed = np.random.default_rng(0).normal(0.5, 150, ORIGINAL.shape)
    assert blockcs.psnr(ORIGINAL, failed) == blockcs.psnr(ORIGINAL / 255, failed.clip(0, 1))
    blockcs.write_image(tmp_path / "out.png", failed, data_range=1)
    assert np.isin(blockcs.read_image(tmp_path / "out.png"), [0, 255]).mean() > 0.99


@pytest.mark.parametrize("white", [255, 65535, -40])
def test_a_result_in_other_units_is_not_written_as_a_blank_page(tmp_path, white):
    with pytest.warns(blockcs.BlockcsWarning, match=r"not in 0\.\.1"):
        blockcs.write_image(tmp_path / "out.png", white * RESULT)
    written = blockcs.read_image(tmp_path / "out.png")
    assert np.corrcoef(written.ravel(), white * RESULT.ravel())[0, 1] > 0.999


@pytest.mark.parametrize(("gain", "options"), [(1e-4, {}), (1, {"data_range": 255})])
def test_a_black_page_gets_a_note(tmp_path, gain, options):
    with pytest.warns(blockcs.BlockcsWarning, match="picture is black"):
        blockcs.write_image(tmp_path / "out.png", gain * RESULT, **options)


@pytest.mark.parametrize("black", [0, -500])
def test_signed_counts_go_by_their_extremes(cli, black):
    tifffile.imwrite("counts.tif", ORIGINAL.astype(np.int16) * 4 + black)
    tifffile.imwrite("unit.tif", np.float32((ORIGINAL - ORIGINAL.min()) / np.ptp(ORIGINAL)))
    counts, plain = (cli("reconstruct", name, "--json") for name in ("counts.tif", "unit.tif"))
    assert "is taken as black" in counts.err
    assert json.loads(counts.out)["psnr"] == pytest.approx(json.loads(plain.out)["psnr"], abs=0.05)
    pictures = (blockcs.read_image(f"{stem}.image-vamp.png") for stem in ("counts", "unit"))
    assert blockcs.psnr(*pictures) > 45


def test_signed_integers_that_fill_their_type_go_by_it():
    signed = (ORIGINAL.astype(int) - 128).astype(np.int8)
    np.testing.assert_array_equal(blockcs.measure(signed).values, blockcs.measure(ORIGINAL).values)


@pytest.mark.parametrize("mode", ["P", "YCbCr", "HSV", "CMYK"])
def test_a_pillow_image_is_taken_by_its_colours(mode):
    picture = Image.fromarray(astronaut()).convert(mode)
    colours = np.asarray(picture.convert("RGB"))
    np.testing.assert_array_equal(blockcs.measure(picture).values, blockcs.measure(colours).values)
    assert blockcs.psnr(picture, colours) == np.inf
