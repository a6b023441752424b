"""Video files, which need the ``video`` extra."""

from importlib.util import find_spec
from pathlib import Path

from blockcs.errors import InputError

VIDEO_CODECS = {
    ".mp4": "libx264",
    ".mov": "libx264",
    ".mkv": "ffv1",
    ".avi": "ffv1",
    ".webm": "libvpx-vp9",
}
VIDEO_SUFFIXES = (*VIDEO_CODECS, ".m4v", ".mpg", ".mpeg", ".wmv")


def check_video_extra(path: Path) -> None:
    """Say how to get PyAV, if it is missing."""
    if not find_spec("av"):
        raise InputError(
            f"{path} is a video, which needs PyAV; install blockcs with its video extra"
        )
