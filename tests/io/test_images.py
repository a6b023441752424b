import struct
import zlib

import imagecodecs
import numpy as np
import pytest
import tifffile
from PIL import Image, ImageOps

import blockcs
from tests.helpers import astronaut, camera

GREY, COLOUR = camera(20, 30), astronaut(20, 30)
DEEP = np.random.default_rng(0).integers(0, 2**16, (20, 30, 3), np.uint16)
RAMP = np.arange(256, dtype=np.uint16)


@pytest.fixture
def path(tmp_path):
    """A name that says nothing of the format."""
    return tmp_path / "pïc [1]: 50%#?.PNG"


def assert_reads(path, expected, **options):
    np.testing.assert_array_equal(blockcs.read_image(path, **options), expected, strict=True)


@pytest.mark.parametrize("kind", ["PNG", "BMP", "PPM", "TIFF"])
@pytest.mark.parametrize("mode", ["1", "L", "RGB", "P"])
def test_eight_bits_and_fewer(path, kind, mode):
    picture = Image.fromarray(COLOUR).convert("RGB" if (kind, mode) == ("PPM", "P") else mode)
    picture.save(path, kind)
    assert_reads(path, np.asarray(picture.convert("L" if mode in "1L" else "RGB")))


@pytest.mark.parametrize("suffix", [".png", ".TIF", ".ppm"])
@pytest.mark.parametrize("pixels", [DEEP, DEEP[..., 0], COLOUR, GREY])
def test_what_is_written_is_read_back(tmp_path, suffix, pixels):
    path = tmp_path / f"picture{suffix}"
    blockcs.write_image(path, pixels / np.iinfo(pixels.dtype).max, bit_depth=8 * pixels.itemsize)
    assert_reads(path, pixels)


@pytest.mark.parametrize(
    ("stored", "options", "expected"),
    [
        (DEEP, {"compression": "lzw", "predictor": True}, DEEP),
        (DEEP, {"compression": "zstd", "byteorder": ">", "tile": (16, 16)}, DEEP),
        (COLOUR, {"compression": "packbits", "bigtiff": True}, COLOUR),
        (np.moveaxis(DEEP, 2, 0), {"photometric": "rgb", "planarconfig": "separate"}, DEEP),
        (~DEEP[..., 0], {"photometric": "miniswhite"}, DEEP[..., 0]),
        (GREY < 99, {"photometric": "miniswhite"}, np.uint8(255) * (GREY >= 99)),
        (GREY, {"colormap": [RAMP[::-1] * 257] * 3}, ~GREY),
        (GREY, {"colormap": [RAMP, RAMP, 0 * RAMP]}, np.dstack([GREY, GREY, 0 * GREY])),
        (np.dstack([~COLOUR, 0 * GREY]), {"photometric": "separated"}, COLOUR),
        (np.uint8([[[0, 0, 255, 55]]]), {"photometric": "separated"}, np.uint8([[[200, 200, 0]]])),
        (GREY / 3.0, {"compression": "zlib"}, GREY / 3.0),
    ],
)
def test_tiff(path, stored, options, expected):
    tifffile.imwrite(path, stored, **options)
    assert_reads(path, expected)


@pytest.mark.parametrize(
    ("stored", "bits", "photometric", "expected"),
    [
        (15 - GREY // 16, 4, "miniswhite", GREY // 16 * 17),
        (np.uint16([[0, 4095]]), 12, "minisblack", np.uint16([[0, 65535]])),
    ],
)
def test_tiff_of_packed_bits(path, stored, bits, photometric, expected):
    digits = stored[..., None] >> np.arange(bits)[::-1] & 1  # old imagecodecs cannot pack them
    packed = np.packbits(digits.reshape(len(stored), -1), axis=1)
    tifffile.imwrite(path, packed, photometric=photometric, metadata=None)
    with tifffile.TiffFile(path, mode="r+b") as file:
        file.pages[0].tags["ImageWidth"].overwrite(stored.shape[1])
        file.pages[0].tags["BitsPerSample"].overwrite(bits)
    assert_reads(path, expected)


@pytest.mark.parametrize(
    ("mode", "kind", "options"),
    [
        ("CMYK", "JPEG", {}),
        ("RGB", "TIFF", {"compression": "jpeg"}),
        ("YCbCr", "TIFF", {"compression": "jpeg"}),
        ("YCbCr", "TIFF", {"compression": "tiff_lzw"}),
        ("RGB", "MPO", {"save_all": True, "append_images": [Image.new("RGB", (8, 8))]}),
    ],
)
def test_lossy_colour(path, mode, kind, options):
    Image.fromarray(COLOUR).convert(mode).save(path, kind, **options)
    assert blockcs.psnr(COLOUR, blockcs.read_image(path)) > 28


@pytest.mark.parametrize(
    ("content", "expected"),
    [
        (b"P2\n# comment\n2 1\n15\n0 15\n", np.uint8([[0, 255]])),
        (b"P5 2 1 1023\n\x00\x00\x03\xff", np.uint16([[0, 65535]])),
        (b"P3 1 1 1023\n0 1023 1\n", np.uint16([[[0, 65535, 64]]])),
    ],
)
def test_netpbm_goes_by_its_own_white(path, content, expected):
    path.write_bytes(content)
    assert_reads(path, expected)


@pytest.mark.parametrize("pixels", [GREY, COLOUR, DEEP, DEEP[..., 0]])
@pytest.mark.parametrize("kind", ["png", "tiff"])
def test_alpha_is_dropped_with_a_note(path, pixels, kind):
    stored = np.dstack([pixels, GREY])
    if kind == "png":
        path.write_bytes(imagecodecs.png_encode(stored))
    else:
        photometric = "rgb" if pixels.ndim == 3 else "minisblack"
        tifffile.imwrite(path, stored, photometric=photometric, extrasamples=["unassalpha"])
    with pytest.warns(blockcs.BlockcsWarning, match="alpha"):
        assert_reads(path, pixels)


@pytest.mark.parametrize("kind", ["JPEG", "PNG", "TIFF"])
@pytest.mark.parametrize("orientation", range(1, 9))
def test_exif_orientation(path, kind, orientation):
    exif = Image.Exif()
    exif[274] = orientation
    Image.fromarray(COLOUR).save(path, kind, exif=exif)
    with Image.open(path) as picture:
        assert_reads(path, np.asarray(ImageOps.exif_transpose(picture)))


def test_grey_is_the_luma(path):
    Image.fromarray(COLOUR).save(path, "PNG")
    luma = np.asarray(Image.fromarray(COLOUR).convert("L"), int)
    np.testing.assert_allclose(blockcs.read_image(path, grey=True), luma, atol=1)


@pytest.mark.parametrize("kind", ["TIFF", "PNG"])
def test_several_pages_ask_for_one(path, kind):
    Image.fromarray(GREY).save(path, kind, save_all=True, append_images=[Image.fromarray(~GREY)])
    for page in (None, 0, 3):
        with pytest.raises(blockcs.InputError, match=r"`page`.* 1 to 2"):
            blockcs.read_image(path, page=page)
    assert_reads(path, ~GREY, page=2)


def test_a_thumbnail_is_no_page(path):
    with tifffile.TiffWriter(path) as tiff:
        tiff.write(GREY[::4, ::4], subfiletype=1)
        tiff.write(GREY)
    assert_reads(path, GREY)


@pytest.mark.parametrize("kind", ["PNG", "JPEG", "BMP", "PPM", "TIFF"])
@pytest.mark.parametrize("share", [0.002, 0.6])
def test_a_truncated_picture_is_refused(path, kind, share):
    Image.fromarray(astronaut()).save(path, kind)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    with pytest.raises(blockcs.InputError, match="damaged"):
        blockcs.read_image(path)


@pytest.mark.parametrize("side", [12_500, 100_000])
def test_too_many_pixels_are_refused_from_the_header(path, side):
    Image.new("L", (1, 1)).save(path, "PNG")
    content = bytearray(path.read_bytes())
    content[16:24] = struct.pack(">II", side, side)
    content[29:33] = struct.pack(">I", zlib.crc32(content[12:29]))
    path.write_bytes(content)
    with pytest.raises(blockcs.InputError, match="150 megapixels"):
        blockcs.read_image(path)
