"""Writing bands or frames: as pages, as an animation, or side by side."""

import math
from typing import IO, Any

import numpy as np

from blockcs.arrays import Array
from blockcs.io.images.video import VIDEO_CODECS

ANIMATION_SUFFIXES = (".gif", ".webp", *VIDEO_CODECS)

_FRAMES_PER_SECOND = 10


def contact_sheet(stack: Array, gap: float) -> Array:
    """The frames by rows, with a line of the shade ``gap`` between them."""
    height, width, count = stack.shape
    columns = _sheet_columns(height, width, count)
    padding = [(0, 1), (0, 1), (0, -count % columns)]
    cells = np.pad(stack, padding, constant_values=gap).reshape(height + 1, width + 1, -1, columns)
    return cells.transpose(2, 0, 3, 1).reshape(-1, columns * (width + 1))[:-1, :-1]


def sheet_shape(height: int, width: int, count: int) -> tuple[int, int]:
    """That of the contact sheet of such a stack."""
    columns = _sheet_columns(height, width, count)
    return math.ceil(count / columns) * (height + 1) - 1, columns * (width + 1) - 1


def _sheet_columns(height: int, width: int, count: int) -> int:
    return min(math.ceil(math.sqrt(count * height / width)), count)


def write_pages(stream: IO[bytes], suffix: str, pages: list[Array]) -> None:
    """A TIFF, or an animation of 8-bit pages. Pages are grey or RGB."""
    import imageio.v3 as iio  # slow to import

    settings: dict[str, Any]
    if suffix in VIDEO_CODECS:
        # Encoders want even sides.
        edges = [(0, side % 2) for side in pages[0].shape[:2]] + [(0, 0)]
        pages = [np.pad(np.atleast_3d(page), edges, "edge") for page in pages]
        pages = [page.repeat(3 // page.shape[2], axis=2) for page in pages]
        codec = VIDEO_CODECS[suffix]
        settings = {"plugin": "pyav", "codec": codec, "fps": _FRAMES_PER_SECOND}
        settings["out_pixel_format"] = "bgr0" if codec == "ffv1" else "yuv420p"
    elif suffix in ANIMATION_SUFFIXES:
        settings = {"plugin": "pillow", "duration": 1000 // _FRAMES_PER_SECOND, "loop": 0}
        settings |= {"lossless": True, "kmax": 1, "is_batch": True}
    else:
        settings = {"plugin": "tifffile", "photometric": "minisblack", "compression": "zlib"}
    stream.write(iio.imwrite("<bytes>", np.stack(pages), extension=suffix, **settings))
