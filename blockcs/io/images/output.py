"""Writes a reconstruction as a picture or as an array."""

import math
from pathlib import Path
from typing import IO, Any

import numpy as np
from PIL import Image

from blockcs.arrays import Array, real_array, shape_text
from blockcs.errors import InputError, note
from blockcs.intensity import PRESUMED_RANGE, UNIT_RANGE, DataRange, range_to_write, to_unit
from blockcs.io.files import PathLike, check_output, check_room, free_space, writing
from blockcs.io.images.cubes import ome_description, write_envi
from blockcs.io.images.video import VIDEO_CODECS, check_video_extra
from blockcs.measurements import checked_wavelengths
from blockcs.operators.limits import check_image_shape, is_stack
from blockcs.pixels import image_array
from blockcs.spectra import colour_picture, has_true_colour

_TIFF = (".tif", ".tiff")
_ANIMATIONS = (".gif", ".webp", *VIDEO_CODECS)
_WITH_PAGES = (".npy", ".hdr", *_TIFF, *_ANIMATIONS)
_EIGHT_BIT = (".jpg", ".jpeg", ".bmp", *_ANIMATIONS)
OUTPUT_SUFFIXES = (".png", *_TIFF, ".npy", ".hdr", ".pgm", ".ppm", *_EIGHT_BIT)

# The formats or their encoders set these limits. A video's are even, as its frames' sides are.
_LONGEST_SIDES = {
    ".png": 1_000_000,
    ".jpg": 65_500,
    ".jpeg": 65_500,
    ".gif": 65_535,
    ".webp": 16_383,
    ".mp4": 16_384,
    ".mov": 16_384,
    ".avi": 65_534,
    ".mkv": 65_536,
    ".webm": 65_536,
}
_UNCOMPRESSED = (".npy", ".hdr", ".pgm", ".ppm", ".bmp")
_FRAMES_PER_SECOND = 10


def check_image_output(path: PathLike) -> Path:
    """Require a name that `write_image` can write."""
    path = check_output(path, OUTPUT_SUFFIXES)
    if path.suffix.lower() in VIDEO_CODECS:
        check_video_extra(path)
    return path


def check_image_fits(path: Path, shape: tuple[int, ...], bit_depth: int) -> None:
    """Refuse an image that the format or the disk cannot hold, from its shape alone."""
    suffix = path.suffix.lower()
    is_sheet = is_stack(shape) and suffix not in _WITH_PAGES
    sides = sheet_shape(*shape) if is_sheet else shape[:2]
    if max(sides) > (longest := _LONGEST_SIDES.get(suffix, math.inf)):
        raise InputError(
            f"cannot write {path}: {suffix} holds {longest} pixels a side, and the "
            f"{'sheet of frames' if is_sheet else 'image'} is {shape_text(sides)}; "
            "write .tif or .npy"
        )
    size = math.prod(shape) * _stored_bits(suffix, bit_depth) // 8
    if suffix in _UNCOMPRESSED:
        check_room(path, size)
    elif size > free_space(path):
        note(f"the disk is nearly full, and {path} fits only if it compresses well")


def _stored_bits(suffix: str, bit_depth: int) -> int:
    if suffix in (".npy", ".hdr") or (suffix in _TIFF and bit_depth == 32):
        return 32
    return 8 if bit_depth <= 8 or suffix in _EIGHT_BIT else 16


def write_image(
    path: PathLike,
    image: Array,
    *,
    data_range: float | DataRange | None = PRESUMED_RANGE,
    bit_depth: int = 8,
    wavelengths: Array | None = None,
    stack: bool = False,
) -> None:
    """Write an image in the format that the name's ending asks for.

    A stack of (height, width, count) becomes the pages of a TIFF, the frames of a GIF, a WebP or a
    video, or else a contact sheet. ``.hdr`` is ENVI, with the pixels in an ``.img`` beside it, and
    ``.ome.tif`` is an OME-TIFF.

    Parameters
    ----------
    data_range : white or (black, white) or None
        What a picture is clipped to. None, for uncalibrated data, takes a robust range, with a
        warning. So does the default, 0..1, for an image that is plainly in other units.
    bit_depth : 8, 16 or 32
        32 is floating point, which TIFF holds. Other formats get the most bits that they can
        hold. ``.npy`` always gets the array as it is.
    wavelengths : (count,) array, optional
        Those of the bands, in nanometres; by default a `Reconstruction`'s own. ENVI and TIFF keep
        them, with the values as floating point, and a still picture shows the cube's colours.
    stack : bool
        Whether three channels are frames, and not red, green and blue.
    """
    path = check_image_output(path)
    suffix = path.suffix.lower()
    wavelengths = getattr(image, "wavelengths", None) if wavelengths is None else wavelengths
    image = (image_array if wavelengths is None else real_array)(image, "the image")
    check_image_shape(image.shape)
    if wavelengths is not None:
        wavelengths = checked_wavelengths(wavelengths, image.shape)
        bit_depth = 32 if suffix in _TIFF else bit_depth
        if suffix not in _WITH_PAGES:
            if not has_true_colour(wavelengths):
                note("the bands do not span the visible range, so the picture has false colours")
            known = None if data_range is None else range_to_write(image, data_range)
            image, data_range = colour_picture(image, wavelengths, known), UNIT_RANGE
            wavelengths, bit_depth, stack = None, 8, False
    check_image_fits(path, image.shape, bit_depth)
    if suffix == ".hdr":
        write_envi(path, np.atleast_3d(image), wavelengths)
        return
    bits = _stored_bits(suffix, bit_depth)
    with writing(path) as stream:
        if suffix == ".npy":
            np.save(stream, image)
            return
        if bits == 8 < bit_depth:
            note(f"{suffix} holds 8 bits; write .png or .tif to keep more")
        pixels = image.astype(np.float32) if bits == 32 else _quantised(image, data_range, bits)
        has_pages = is_stack(image.shape) or wavelengths is not None or (stack and image.ndim == 3)
        if has_pages and suffix not in _WITH_PAGES:
            pixels, has_pages = contact_sheet(pixels, 2**bits - 1), False
        pages = np.moveaxis(pixels, 2, 0) if has_pages else pixels[None]
        is_ome = wavelengths is not None or path.stem.lower().endswith(".ome")
        _write_pages(stream, suffix, pages, ome_description(pages, wavelengths) if is_ome else {})


def contact_sheet(stack: Array, gap: float) -> Array:
    """Return the frames by rows, with a line of the shade ``gap`` between them."""
    height, width, count = stack.shape
    columns = _sheet_columns(height, width, count)
    padding = [(0, 1), (0, 1), (0, -count % columns)]
    cells = np.pad(stack, padding, constant_values=gap).reshape(height + 1, width + 1, -1, columns)
    return cells.transpose(2, 0, 3, 1).reshape(-1, columns * (width + 1))[:-1, :-1]


def sheet_shape(height: int, width: int, count: int) -> tuple[int, int]:
    """Return the shape of the contact sheet of such a stack."""
    columns = _sheet_columns(height, width, count)
    return math.ceil(count / columns) * (height + 1) - 1, columns * (width + 1) - 1


def _sheet_columns(height: int, width: int, count: int) -> int:
    return min(math.ceil(math.sqrt(count * height / width)), count)


def _quantised(image: Array, data_range: float | DataRange | None, bits: int) -> Array:
    levels = to_unit(image, range_to_write(image, data_range))
    np.clip(levels, 0, 1, out=levels)
    levels *= 2**bits - 1
    return np.rint(levels, out=levels).astype(f"uint{bits}")


def _write_pages(stream: IO[bytes], suffix: str, pages: Array, ome: dict[str, Any]) -> None:
    """Write grey or RGB pages, which lie along the first axis. A still has only one."""
    first, is_colour = pages[0], pages.ndim == 4
    if suffix == ".png":  # Pillow cannot write 16-bit colour, here or as PPM.
        import imagecodecs

        stream.write(imagecodecs.png_encode(np.ascontiguousarray(first), level=3))
    elif suffix in (".pgm", ".ppm"):
        height, width = first.shape[:2]
        header = f"P{6 if is_colour else 5}\n{width} {height}\n{np.iinfo(first.dtype).max}\n"
        stream.write(header.encode() + first.astype(first.dtype.newbyteorder(">")).tobytes())
    elif suffix in _TIFF:
        import tifffile

        settings = {"photometric": "rgb" if is_colour else "minisblack", "compression": "zlib"}
        pixels = pages if ome or len(pages) > 1 else first
        tifffile.imwrite(stream, pixels, ome=bool(ome), metadata=ome, **settings)
    elif suffix in VIDEO_CODECS:
        stream.write(_video(pages if is_colour else pages[..., None].repeat(3, 3), suffix))
    else:
        picture, *further = map(Image.fromarray, pages)
        options: dict[str, Any] = {"quality": 95}
        if suffix in _ANIMATIONS:
            options = {"save_all": True, "append_images": further, "lossless": True, "kmax": 1}
            options |= {"duration": 1000 // _FRAMES_PER_SECOND, "loop": 0}
        picture.save(stream, Image.registered_extensions()[suffix], **options)


def _video(frames: Array, suffix: str) -> bytes:
    """Encode RGB frames, padded to the even sides that the encoders want."""
    import imageio.v3 as iio  # It is slow to import.

    _, height, width, _ = frames.shape
    frames = np.pad(frames, [(0, 0), (0, height % 2), (0, width % 2), (0, 0)], "edge")
    settings: dict[str, Any] = {"codec": VIDEO_CODECS[suffix], "fps": _FRAMES_PER_SECOND}
    settings["out_pixel_format"] = "bgr0" if settings["codec"] == "ffv1" else "yuv420p"
    return bytes(iio.imwrite("<bytes>", frames, plugin="pyav", extension=suffix, **settings))
