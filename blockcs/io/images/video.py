"""Decodes video with PyAV itself, since imageio gives neither a frame's depth nor its rotation."""

from collections.abc import Iterator
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.io.images.decoded import Decoded, Page
from blockcs.operators.limits import check_image_shape
from blockcs.pixels import grey_if_colourless

VIDEO_CODECS = {
    ".mp4": "libx264",
    ".mov": "libx264",
    ".mkv": "ffv1",
    ".avi": "ffv1",
    ".webm": "libvpx-vp9",
}
VIDEO_SUFFIXES = (*VIDEO_CODECS, ".m4v", ".mpg", ".mpeg", ".wmv")

_SPARE_FRAMES = 1.5  # A file's stated length is rounded, and may leave out its last frame's.


def check_video_extra(path: Path) -> None:
    """Say how to get PyAV, if it is missing."""
    if not find_spec("av"):
        raise InputError(
            f"{path} is a video, which needs PyAV; install blockcs with its video extra"
        )


def video_pages(path: Path) -> Iterator[Page]:
    """Yield each frame of a video, as grey or RGB of 8 or 16 bits."""
    check_video_extra(path)
    import av

    with path.open("rb") as file, av.open(file, "r") as container:  # Names can be addresses.
        if not container.streams.video:
            raise InputError("it holds no pictures; name a video")
        stream = container.streams.video[0]
        count = end = 0
        for packet in container.demux(stream):
            end = max(end, (packet.pts or packet.dts or 0) + (packet.duration or 0))
            for frame in packet.decode():
                count += 1
                yield partial(Decoded, _pixels(frame), orientation=_orientation(frame))
        if not count:
            raise EOFError("it has no frames")
        if _ends_early(container, stream, end):
            note(f"{path} seems cut short: it ends after {count} frames, before its stated length")


def _pixels(frame: Any) -> Array:
    check_image_shape((frame.height, frame.width))
    components = frame.format.components
    if max(component.bits for component in components) <= 8:
        return grey_if_colourless(frame.to_ndarray(format="rgb24"))
    if len(components) < 3:
        return np.asarray(frame.to_ndarray(format="gray16le"))
    return grey_if_colourless(frame.to_ndarray(format="rgb48le"))


def _orientation(frame: Any) -> int:
    """Return EXIF's number for the display matrix, which takes (x, y) to (ax + cy, bx + dy)."""
    if (matrix := frame.side_data.get("DISPLAYMATRIX")) is None:
        return 1
    a, b, _, c, d = np.frombuffer(bytes(matrix), np.int32)[:5].tolist()
    first, across, down = (5, c, b) if abs(b) > abs(a) else (1, a, d)
    mirrored = [(False, False), (True, False), (True, True), (False, True)]
    return first + mirrored.index((across < 0, down < 0))


def _ends_early(container: Any, stream: Any, end: int) -> bool:
    """Return whether ``end``, in the stream's ticks, falls short of the file's stated length."""
    if not (rate := stream.average_rate or stream.guessed_rate):
        return False
    if container.format.name == "avi":  # FFmpeg fits its duration to the size of the file.
        stated = stream.frames * stream.time_base
    elif stream.duration:
        stated = stream.duration * stream.time_base
    else:  # A sound track may last longer.
        stated = (container.duration or 0) / 1e6 if len(container.streams) == 1 else 0
    return bool(stated - end * stream.time_base > _SPARE_FRAMES / rate)
