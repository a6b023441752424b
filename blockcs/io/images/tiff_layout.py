"""Finds the frames of a TIFF, which lie each under a directory of its own or all under one."""

import math
from contextlib import ExitStack
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TIFF, TiffFile, TiffFrame

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.files import check_input

Frame = Any
"""A page or a frame of tifffile. Its ``keyframe`` has the tags that describe its pixels."""


def is_whole(frame: Frame) -> bool:
    """Return whether all of a frame's pixels lie within its file."""
    ends = np.add(frame.dataoffsets, frame.databytecounts)
    return bool(ends.size and ends.max() <= frame.parent.filehandle.size)


def samples_of(frame: Frame) -> Array:
    """Return a frame's pixels as (depth, height, width, samples)."""
    if not is_whole(frame):
        raise EOFError("it is cut short")
    shape = frame.keyframe.shaped
    return np.asarray(np.moveaxis(frame.asarray().reshape(shape), 0, 3)).reshape(*shape[1:4], -1)


def frames_in(tiff: Any) -> tuple[list[Frame], bool]:
    """Return the frames in the file's order, without thumbnails, and whether some are missing.

    tifffile's series say how many frames a directory stands for. They are not read whole, since
    they sort pages by size, and fill in missing ones with zeros.
    """
    if not (directories := list(tiff.pages)):
        raise EOFError("it is cut short")
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    points_further = any(tiff.filehandle.read(tiff.tiff.offsetsize))
    shown = [one for one in directories if not (one.keyframe.is_reduced or one.keyframe.is_mask)]
    counts = {
        series.keyframe.offset: series.size // series.keyframe.size
        for series in (tiff.series if tiff.is_imagej or tiff.is_stk or tiff.is_shaped else ())
        if series.is_truncated
    }
    frames = []
    for page in shown or directories:
        frames.append(page)
        for place in range(1, counts.get(page.offset, 1)):
            if not page.is_final:
                raise ValueError("its frames are compressed, and have no directories")
            start = page.dataoffsets[0] + place * page.nbytes
            extent = {"dataoffsets": (start,), "databytecounts": (page.nbytes,)}
            frames.append(TiffFrame(tiff, place, keyframe=page, **extent))
            if not is_whole(frames[-1]):  # A damaged file may declare any count.
                break
    return frames, points_further or not is_whole(frames[-1]) or _lacks_imagej_frames(tiff, frames)


def frames_across_files(tiff: Any, path: Path, opened: ExitStack) -> list[Frame]:
    """Return the frames of an OME-TIFF's own images if they go on in other files, or else none."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata if tiff.is_ome else "")
    except ElementTree.ParseError:
        return []

    def file_of(uuid: Any) -> Path:
        is_own = uuid.text == root.get("UUID")  # The file may have been renamed.
        return path if is_own else path.with_name(Path(uuid.get("FileName", "?")).name)

    runs: list[tuple[Any, Path]] = []
    for pixels in root.iterfind(".//{*}Pixels"):  # Each position of a stage has its own.
        firsts = [f"First{axis}" for axis in pixels.get("DimensionOrder", "XYCZT")[:1:-1]]
        listed = sorted(
            pixels.iterfind("{*}TiffData"), key=lambda run: [int(run.get(at, 0)) for at in firsts]
        )
        placed = [(run, file_of(uuid)) for run in listed for uuid in run.iterfind("{*}UUID")]
        runs += placed if any(file == path for _, file in placed) else []
    if len(files := {file for _, file in runs}) < 2:
        return []
    if missing := sorted(file.name for file in files if not file.is_file()):
        raise InputError(
            f"its frames go on in {missing[0]}, which is not there; put that file beside it, "
            "or choose a page of this one with --page"
        )
    tiffs = {f: opened.enter_context(TiffFile(check_input(f), is_ome=False)) for f in files}
    frames = []
    for run, file in runs:
        pages, first = tiffs[file].pages, int(run.get("IFD", 0))
        count = int(run.get("PlaneCount", 1 if run.get("IFD") else len(pages)))
        frames += [pages[at] for at in range(first, first + count)]
    return frames


def merged_axes(tiff: Any, count: int) -> str | None:
    """Return a text such as "4 time x 2 channel" if ``count`` planes lie along several axes."""
    try:
        series = [one for one in tiff.series if not one.keyframe.is_reduced]
        series = [one for one in series if any(page and page.parent is tiff for page in one)]
        named = zip(series[0].shape, series[0].axes, strict=True)
    except Exception:  # Pixels can be read in spite of any fault in their description.
        return None
    axes = [(len(series), "series")]
    axes += [(size, TIFF.AXES_NAMES.get(axis, "other")) for size, axis in named if axis not in "YX"]
    for kept in (axes, axes[:-1]):  # The last may be a pixel's colours.
        kept = [(size, name) for size, name in kept if size > 1]
        if len(kept) > 1 and math.prod(size for size, _ in kept) == count:
            return " x ".join(f"{size} {name}" for size, name in kept)
    return None


def _lacks_imagej_frames(tiff: Any, frames: list[Frame]) -> bool:
    """Return whether an ImageJ stack is cut short, which tifffile takes for a single picture.

    Programs that save one frame of a stack often keep its description. They put the directory
    after the pixels, or compress them, and ImageJ does neither.
    """
    page = frames[0].keyframe
    if not (tiff.is_imagej and page.is_final and page.offset < page.dataoffsets[0]):
        return False
    return bool(tiff.imagej_metadata.get("images", 1) > len(frames) * page.samplesperpixel)
