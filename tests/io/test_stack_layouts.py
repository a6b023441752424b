"""Stacks as microscopes, video cameras and NumPy lay them out."""

import struct
from contextlib import nullcontext

import av
import numpy as np
import pytest
import tifffile
from PIL import Image

import blockcs
from blockcs.operators.limits import check_padded_size
from tests.helpers import astronaut

FRAMES = np.random.default_rng(0).integers(0, 4096, (8, 16, 20), np.uint16)
STACK = np.dstack(FRAMES)
GREY = {"photometric": "minisblack"}
LAYOUTS = {
    "imagej, one directory": {"imagej": True, "truncate": True, "byteorder": ">"},
    "tifffile, one directory": {"truncate": True},
    "imagej": {"imagej": True},
    "compressed": {"compression": "zlib", "metadata": None},
    "metamorph": {},
}


def assert_reads(path, expected, **options):
    np.testing.assert_array_equal(blockcs.read_image(path, **options), expected, strict=True)


def noted(words):
    return pytest.warns(blockcs.BlockcsWarning, match=words) if words else nullcontext()


def write_tiff(path, layout):
    if layout != "metamorph":
        tifffile.imwrite(path, FRAMES, **GREY, **LAYOUTS[layout])
        return
    # The count of its second private tag is that of the planes, with six numbers for each.
    planes = [1, 1, 2451545, 0, 2451545, 0] * len(FRAMES)
    tags = [(33628, "I", 2, (0, 0), True), (33629, "2I", len(planes) // 2, planes, True)]
    tifffile.imwrite(path, FRAMES[0], metadata=None, extratags=tags)
    entries = (struct.pack("<HHI", 33629, 5, count) for count in (len(planes) // 2, len(FRAMES)))
    content = path.read_bytes().replace(*entries)
    content = content.replace(*(struct.pack("<HHI", 33628, 4, count) for count in (2, 1)))
    path.write_bytes(content + FRAMES[1:].tobytes())


@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_frame_of_a_tiff(tmp_path, layout):
    write_tiff(path := tmp_path / "a.tif", layout)
    assert_reads(path, STACK, page="all")
    assert_reads(path, FRAMES[6], page=7)
    with pytest.raises(blockcs.InputError, match="8 pages"):
        blockcs.read_image(path)


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("share", [0.3, 0.6, 0.95])
def test_a_cut_tiff_is_not_a_shorter_stack(tmp_path, layout, share):
    write_tiff(path := tmp_path / "a.tif", layout)
    path.write_bytes(path.read_bytes()[: int(share * path.stat().st_size)])
    for page in (None, "all"):
        with pytest.raises(blockcs.InputError, match="damaged"):
            blockcs.read_image(path, page=page)
    if share < 0.9:
        assert_reads(path, FRAMES[0], page=1)


def test_one_frame_with_the_description_of_its_stack(tmp_path):
    description = "ImageJ=1.53\nimages=8\nslices=8\n"
    picture = Image.fromarray(FRAMES[0])
    picture.save(tmp_path / "a.tif", description=description, compression="tiff_lzw")
    assert_reads(tmp_path / "a.tif", FRAMES[0])


@pytest.mark.parametrize("options", [{"imagej": True}, {"imagej": True, "truncate": True}, {}])
def test_merged_axes_get_a_note(tmp_path, options):
    path = tmp_path / ("a.tif" if options else "a.ome.tif")
    tifffile.imwrite(path, FRAMES.reshape(4, 2, 16, 20), metadata={"axes": "TCYX"}, **options)
    with noted("4 time x 2 channel"):
        assert_reads(path, STACK, page="all")


@pytest.mark.parametrize("layout", ["contig", "separate"])
def test_a_second_band_is_not_alpha(tmp_path, layout):
    stored = STACK[..., :2] if layout == "contig" else FRAMES[:2]
    tifffile.imwrite(path := tmp_path / "a.tif", stored, planarconfig=layout, **GREY)
    assert_reads(path, STACK[..., :2], page="all")
    for page in (1, 2):
        assert_reads(path, FRAMES[page - 1], page=page)
    with pytest.raises(blockcs.InputError, match="2 pages"):
        blockcs.read_image(path)


def test_a_band_beyond_the_colours(tmp_path):
    tifffile.imwrite(
        path := tmp_path / "a.tif", STACK[..., :4], photometric="rgb", extrasamples=[0]
    )
    assert_reads(path, STACK[..., :4], page="all")
    with noted("a band beyond its colours"):
        assert_reads(path, STACK[..., :3])


def write_video(path, frames, given, stored=None, codec="ffv1"):
    with av.open(str(path), "w") as container:
        stream = container.add_stream(codec, rate=10)
        stream.height, stream.width = frames[0].shape[:2]
        stream.pix_fmt = stored or given
        for frame in frames:
            container.mux(stream.encode(av.VideoFrame.from_ndarray(frame, format=given)))
        container.mux(stream.encode())


def test_video_keeps_its_depth(tmp_path):
    write_video(path := tmp_path / "a.mkv", FRAMES, "gray16le")
    assert_reads(path, STACK, page="all")
    write_video(path, [colour := STACK[..., :3].copy()], "rgb48le", "gbrp16le")
    assert_reads(path, colour)


@pytest.mark.parametrize("stored", ["gray12le", "yuv420p10le"])
def test_video_of_10_or_12_bits_fills_16(tmp_path, stored):
    write_video(path := tmp_path / "a.mkv", FRAMES * 16, "gray16le", stored)
    pixels = blockcs.read_image(path, page="all", grey=True)
    np.testing.assert_allclose(pixels, STACK * 16.0, atol=256)
    assert len(np.unique(pixels)) > 700


@pytest.mark.parametrize(
    ("matrix", "shown"),
    [
        ((0, 1, -1, 0), lambda pixels: np.rot90(pixels, -1)),  # a telephone held upright
        ((0, -1, 1, 0), np.rot90),
        ((-1, 0, 0, -1), lambda pixels: np.rot90(pixels, 2)),
        ((-1, 0, 0, 1), np.fliplr),
    ],
)
def test_video_is_turned_upright(tmp_path, matrix, shown):
    write_video(path := tmp_path / "a.mov", FRAMES, "gray16le", "gray16be", "png")
    content = bytearray(path.read_bytes())
    a, b, c, d = (entry << 16 for entry in matrix)
    struct.pack_into(">5i", content, content.rindex(b"tkhd") + 44, a, b, 0, c, d)
    path.write_bytes(content)
    assert_reads(path, shown(STACK), page="all")


@pytest.mark.parametrize("suffix", [".mkv", ".avi"])
def test_a_cut_video_gets_a_note(tmp_path, suffix):
    write_video(path := tmp_path / f"a{suffix}", FRAMES, "gray16le")
    with av.open(str(path)) as container:
        end = [packet.pos for packet in container.demux()][5]
    path.write_bytes(path.read_bytes()[: end - 8 * (suffix == ".avi")])
    with noted("cut short: it ends after 5 frames"):
        assert_reads(path, STACK[..., :5], page="all")


@pytest.mark.parametrize(
    ("shape", "words"),
    [
        ((8, 32, 32), "8 of 32x32, move them last"),
        ((30, 32, 32), "30 of 32x32"),
        ((200, 24, 32), "200 of 24x32"),
        ((32, 32, 32), None),
        ((24, 32, 200), None),
        ((24, 32, 8), None),
        ((8, 32, 3), None),
    ],
)
def test_an_array_whose_frames_seem_to_come_first(tmp_path, shape, words):
    np.save(tmp_path / "a.npy", np.zeros(shape, np.uint8))
    with noted(words):
        assert blockcs.read_image(tmp_path / "a.npy").shape == shape


@pytest.mark.parametrize(("pixels", "count"), [(STACK, 8), (STACK[..., :3], 1), (FRAMES[0], 1)])
def test_a_page_of_an_array(tmp_path, pixels, count):
    np.save(path := tmp_path / "a.npy", pixels)
    assert_reads(path, pixels[..., -1] if count > 1 else pixels, page=count)
    with pytest.raises(blockcs.InputError, match=f"no page {count + 1}"):
        blockcs.read_image(path, page=count + 1)


@pytest.mark.parametrize("white", [np.uint8(255), np.float32(1)])
@pytest.mark.parametrize("clear_rows", [0, 10])
def test_an_rgba_array_is_colour(tmp_path, white, clear_rows):
    colour = (astronaut(16, 20) / 255 * white).astype(white.dtype)
    rgba = np.dstack([colour, np.full((16, 20), white)])
    rgba[:clear_rows, :, 3] = 0
    np.save(tmp_path / "a.npy", rgba)
    with noted("alpha"):
        assert_reads(tmp_path / "a.npy", colour)
    with noted("alpha"):
        assert blockcs.measure(rgba, block_size=4).shape == (16, 20, 3)


@pytest.mark.parametrize("stack", [STACK[..., :4] * 16, np.uint8(STACK[..., :4] > 2000)])
def test_four_frames_are_not_rgba(tmp_path, stack):
    assert blockcs.measure(stack, block_size=4).shape == stack.shape
    np.save(tmp_path / "a.npy", stack)
    assert_reads(tmp_path / "a.npy", stack, page="all")
    with noted("4 grey frames"):
        assert_reads(tmp_path / "a.npy", stack)


def test_three_frames_of_an_array_are_not_mixed_into_one(tmp_path):
    np.save(tmp_path / "a.npy", STACK[..., :3])
    assert_reads(tmp_path / "a.npy", STACK[..., :3], page="all", grey=True)


def test_a_long_stack_of_tiny_frames_is_told_to_use_smaller_blocks():
    with pytest.raises(blockcs.InputError, match=r"32x32x600000, over .* values; .*`block_size`"):
        check_padded_size((5, 5, 600_000), (32, 32))
    check_padded_size((5, 5, 600_000), (5, 5))
