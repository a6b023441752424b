"""Video; and through imageio, animations and the still formats that our readers do not know."""

import itertools
from collections.abc import Iterator
from contextlib import closing
from pathlib import Path
from typing import Any

import imageio.v3 as iio
import numpy as np
from imageio.config import known_extensions

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.images.decoded import Decoded, page_index
from blockcs.io.images.video import VIDEO_SUFFIXES
from blockcs.io.images.video_frames import video_frames
from blockcs.operators.limits import check_image_shape
from blockcs.pixels import grey_if_colourless

# Those that come with imageio. Others would fetch a library or start a program.
_PLUGINS = ("pillow", "SPE", "DICOM", "LYTRO-ILLUM-RAW", "LYTRO-F01-RAW", "BSDF")
_SETTINGS: dict[str, dict[str, Any]] = {"pillow": {"rotate": True}}
_RUN_A_PROGRAM = (b"%!PS", b"\xc5\xd0\xd3\xc6")  # Pillow hands PostScript to Ghostscript


def frames_of(path: Path) -> Iterator[Decoded]:
    """Each in turn, as grey or RGB."""
    suffix = path.suffix.lower()
    if suffix in VIDEO_SUFFIXES:
        yield from video_frames(path)
        return
    with path.open("rb") as stream:  # imageio reads some names as addresses
        if stream.read(4) in _RUN_A_PROGRAM:
            raise _no_image(path)
        stream.seek(0)
        plugin = _plugin(path)
        try:
            file = iio.imopen(stream, "r", plugin=plugin, extension=suffix or None)  # type: ignore[call-overload]
        except OSError as error:
            raise _no_image(path) from error
        with file:
            for frame in file.iter(**_SETTINGS.get(plugin, {})):
                yield _decoded(np.asarray(frame))


def decode_with_imageio(path: Path, page: int | None) -> Decoded:
    """Decode one page."""
    with closing(frames_of(path)) as frames:  # type: ignore[type-var]
        count, chosen = 0, None
        for count, frame in enumerate(
            itertools.islice(frames, page if page and page > 0 else None), 1
        ):
            chosen = frame if count == (page or 1) else chosen
    page_index(page, count)
    assert chosen
    return chosen


def _plugin(path: Path) -> str:
    formats = known_extensions.get(path.suffix.lower(), [])
    offered = (plugin for entry in formats for plugin in entry.priority)
    return next((plugin for plugin in offered if plugin in _PLUGINS), "pillow")


def _decoded(pixels: Array) -> Decoded:
    check_image_shape(pixels.shape)
    channels = pixels.shape[2] if pixels.ndim == 3 else 0
    had_alpha = channels in (2, 4) and bool((pixels[..., -1] != pixels[..., -1].max()).any())
    if channels:
        pixels = pixels[..., 0] if channels < 3 else grey_if_colourless(pixels[..., :3])
    return Decoded(pixels, had_alpha)


def _no_image(path: Path) -> InputError:
    return InputError(
        f"{path} is damaged or is not an image; save it as PNG, TIFF, JPEG, BMP or PGM"
    )
