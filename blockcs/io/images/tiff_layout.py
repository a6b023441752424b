"""Where a TIFF keeps its frames: each under a directory of its own, or all under one."""

import math
from collections.abc import Iterator
from contextlib import ExitStack
from dataclasses import dataclass
from pathlib import Path
from typing import Any
from xml.etree import ElementTree

import numpy as np
from tifffile import TIFF, TiffFile

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.files import check_input


@dataclass(frozen=True)
class Frame:
    """A directory's pixels, or those that lie ``place`` frames after them."""

    directory: Any
    number: int  # of the directory, from 1
    place: int = 0

    @property
    def page(self) -> Any:
        """What describes the pixels."""
        return self.directory.keyframe

    @property
    def is_whole(self) -> bool:
        ends = np.add(self.directory.dataoffsets, self.directory.databytecounts)
        if self.place:
            ends = np.array([self._start + self.page.nbytes])
        return bool(ends.size and ends.max() <= self.page.parent.filehandle.size)

    def samples(self) -> Array:
        """(depth, height, width, samples)."""
        if not self.is_whole:
            raise EOFError("it is cut short")
        page, tiff = self.page, self.page.parent
        if not self.place:
            stored = self.directory.asarray()
        elif page.is_final:
            tiff.filehandle.seek(self._start)
            stored = tiff.filehandle.read_array(tiff.byteorder + page.dtype.char, page.size)
        else:
            raise ValueError("its frames are compressed, and have no directories")
        samples: Array = np.moveaxis(stored.reshape(page.shaped), 0, 3)
        return samples.reshape(*page.shaped[1:4], -1)

    @property
    def _start(self) -> int:
        return int(self.page.dataoffsets[0] + self.place * self.page.nbytes)


def frames_in(tiff: Any) -> tuple[list[Frame], bool]:
    """In the file's order, without thumbnails; and whether some are missing.

    tifffile's series say how many frames a directory stands for. They are not read whole, since
    they sort pages by size, and fill in missing ones with zeros.
    """
    frames = [Frame(directory, number) for number, directory in enumerate(tiff.pages, 1)]
    if not frames:
        raise EOFError("it is cut short")
    is_cut = _ends_early(tiff)
    frames = [one for one in frames if not (one.page.is_reduced or one.page.is_mask)] or frames
    counts = {
        series.keyframe.offset: series.size // series.keyframe.size
        for series in (tiff.series if tiff.is_imagej or tiff.is_stk or tiff.is_shaped else ())
        if series.is_truncated
    }
    found = [
        frame for first in frames for frame in _run(first, counts.get(first.directory.offset, 1))
    ]
    return found, is_cut or not found[-1].is_whole or _lacks_imagej_frames(tiff, found)


def frames_across_files(tiff: Any, path: Path, opened: ExitStack) -> list[Frame]:
    """Those of an OME-TIFF that is split over several files; none for any other."""
    try:
        root = ElementTree.fromstring(tiff.ome_metadata if tiff.is_ome else "")
    except ElementTree.ParseError:
        return []
    runs = [
        (pixels, run, uuid)
        for pixels in root.iterfind(".//{*}Pixels")
        for run in pixels.iterfind("{*}TiffData")
        for uuid in run.iterfind("{*}UUID")
    ]
    if len({uuid.get("FileName") or uuid.text for *_, uuid in runs}) < 2:
        return []
    files: dict[Path, Any] = {}
    placed = []
    for pixels, run, uuid in runs:
        is_own = uuid.text == root.get("UUID")  # whatever it has been renamed to
        other = path if is_own else path.with_name(Path(uuid.get("FileName", "?")).name)
        if not other.is_file():
            raise InputError(
                f"its frames go on in {other.name}, which is not there; put that file beside it, "
                "or choose a page of this one with --page"
            )
        if other not in files:
            files[other] = opened.enter_context(TiffFile(check_input(other), is_ome=False))
        pages, first = files[other].pages, int(run.get("IFD", 0))
        count = int(run.get("PlaneCount", 1 if run.get("IFD") else len(pages)))
        slowest_first = pixels.get("DimensionOrder", "XYCZT")[:1:-1]
        start = [int(run.get(f"First{axis}", 0)) for axis in slowest_first]
        image = next(at for at, (one, *_) in enumerate(runs) if one is pixels)
        placed += [((image, *start, at), pages[at]) for at in range(first, first + count)]
    return [Frame(page, place[-1] + 1) for place, page in sorted(placed, key=lambda one: one[0])]


def merged_axes(tiff: Any, count: int) -> str | None:
    """As "4 time x 2 channel", if the ``count`` planes lie along more than one axis."""
    try:
        series = [one for one in tiff.series if not one.keyframe.is_reduced]
    except Exception:  # pixels can be read in spite of any fault in their description
        return None
    if not series:
        return None
    axes = [(len(series), "series")]
    for size, axis in zip(series[0].shape, series[0].axes, strict=True):
        if axis not in "YX":
            axes.append((size, TIFF.AXES_NAMES.get(axis, "other")))
    for kept in (axes, axes[:-1]):  # the last may be a pixel's colours
        kept = [(size, name) for size, name in kept if size > 1]
        if len(kept) > 1 and math.prod(size for size, _ in kept) == count:
            return " x ".join(f"{size} {name}" for size, name in kept)
    return None


def _run(first: Frame, count: int) -> Iterator[Frame]:
    """Up to the first that is cut short, whatever count a damaged file declares."""
    for place in range(max(count, 1)):
        yield (frame := Frame(first.directory, first.number, place))
        if count > 1 and not frame.is_whole:
            return


def _ends_early(tiff: Any) -> bool:
    """Whether the last directory that can be read points to another."""
    tiff.filehandle.seek(tiff.pages.next_page_offset)
    return any(tiff.filehandle.read(tiff.tiff.offsetsize))


def _lacks_imagej_frames(tiff: Any, frames: list[Frame]) -> bool:
    """tifffile takes an ImageJ stack that is cut short for a single picture.

    Programs that save one frame of a stack often keep its description. They put the directory
    after the pixels, or compress them, and ImageJ does neither.
    """
    page = frames[0].page
    if not (tiff.is_imagej and page.is_final and page.offset < page.dataoffsets[0]):
        return False
    return bool(tiff.imagej_metadata.get("images", 1) > len(frames) * page.samplesperpixel)
