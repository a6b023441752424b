"""TIFF, which tifffile decodes but does not interpret."""

from collections.abc import Iterator
from contextlib import ExitStack
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.io.images.decoded import (
    ORIENTATION_TAG,
    Decoded,
    full_scale,
    page_index,
)
from blockcs.io.images.pillow import decode_with_pillow
from blockcs.io.images.tiff_layout import Frame, frames_across_files, frames_in, merged_axes
from blockcs.operators.limits import check_image_shape
from blockcs.pixels import grey_if_colourless

_CHANNELS = {
    PHOTOMETRIC.MINISWHITE: 1,
    PHOTOMETRIC.MINISBLACK: 1,
    PHOTOMETRIC.PALETTE: 1,
    PHOTOMETRIC.RGB: 3,
    PHOTOMETRIC.SEPARATED: 4,
}
_GREYS = (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.MINISBLACK)


def decode_tiff(path: Path, page: int | None) -> Decoded:
    """Decode one page. Each band of a frame that holds bands counts as one."""
    with tifffile.TiffFile(path) as tiff:
        frames, is_cut = frames_in(tiff)
        ends = np.cumsum([_plane_count(frame.page) for frame in frames])
        if is_cut and not (page and page <= ends[-1]):
            raise _cut_short(frames)
        index = page_index(page, int(ends[-1]))
        place = int(np.searchsorted(ends, index, "right"))
        if _plane_count(frames[place].page) == 1:
            return _picture(path, frames[place])
        return _planes(frames[place])[index - int(ends[place])]  # counted from the frame's last


def tiff_pages(path: Path) -> Iterator[Decoded]:
    """Every page, and every plane of a page that holds bands."""
    with tifffile.TiffFile(path) as tiff, ExitStack() as others:
        frames, is_cut = frames_in(tiff)
        if is_cut:
            raise _cut_short(frames)
        frames = frames_across_files(tiff, path, others) or frames
        if len(frames) == 1 and _has_further_band(frames[0].page):
            yield from _planes(frames[0])
            return
        for frame in frames:
            yield from _planes(frame) if _plane_count(frame.page) > 1 else [_picture(path, frame)]
        count = sum(_plane_count(frame.page) for frame in frames)
        if count > 1 and (axes := merged_axes(tiff, count)):
            note(
                f"the axes of {path} ({axes}) are merged into {count} frames, the last changing "
                "fastest; to keep them apart, save each as a file"
            )


def _cut_short(frames: list[Frame]) -> InputError:
    has_whole = frames[0].is_whole
    salvage = ", or choose a page that is left with --page, from 1" if has_whole else ""
    return InputError(f"it is damaged: its end is missing; copy or export it again{salvage}")


def _has_further_band(page: Any) -> bool:
    """Whether a sample follows the grey or the colours that is not marked as alpha."""
    is_unmarked = all(kind == EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples)
    return is_unmarked and page.samplesperpixel > _CHANNELS.get(page.photometric, 3)


def _plane_count(page: Any) -> int:
    """1 for a picture, which may have alpha. Colour with one more band is still shown as colour."""
    holds_planes = (
        page.imagedepth > 1
        or page.samplesperpixel > _CHANNELS.get(page.photometric, 3) + 1
        or (page.photometric in _GREYS and _has_further_band(page))
    )
    return int(page.imagedepth * page.samplesperpixel) if holds_planes else 1


def _planes(frame: Frame) -> list[Decoded]:
    page = frame.page
    size = page.imagelength, page.imagewidth
    check_image_shape((*size, page.imagedepth * page.samplesperpixel))
    photometric = page.photometric if page.photometric in _GREYS else PHOTOMETRIC.MINISBLACK
    return [
        Decoded(_colours(plane, photometric, page), orientation=_orientation(page))
        for plane in np.moveaxis(frame.samples(), 3, 1).reshape(-1, *size, 1)
    ]


def _picture(path: Path, frame: Frame) -> Decoded:
    page = frame.page
    check_image_shape((page.imagelength, page.imagewidth))
    photometric = page.photometric
    if photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG:
        photometric = PHOTOMETRIC.RGB  # the codec converts it
    if photometric not in _CHANNELS:
        if frame.place or not frame.is_whole:
            raise EOFError("a frame is cut short or has no directory")
        return decode_with_pillow(path, frame.number)
    channels = _CHANNELS[photometric]
    if has_band := _has_further_band(page):
        note(f"{path} has a band beyond its colours, which is dropped")
    return Decoded(
        _colours(frame.samples()[0, ..., :channels], photometric, page),
        page.samplesperpixel > channels and not has_band,
        _orientation(page),
    )


def _orientation(page: Any) -> int:
    return int(page.tags.valueof(ORIENTATION_TAG, 1))


def _colours(samples: Array, photometric: Any, page: Any) -> Array:
    if photometric == PHOTOMETRIC.PALETTE:
        return grey_if_colourless(_palette(page.colormap)[samples[..., 0].astype(np.uint16)])
    if samples.dtype.kind in "bu" and page.bitspersample in range(1, 17):
        samples = full_scale(samples, 2**page.bitspersample - 1)
    if photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):  # these count ink
        samples = 1 - samples if samples.dtype.kind == "f" else ~samples
    if photometric == PHOTOMETRIC.SEPARATED:
        is_float = samples.dtype.kind == "f"
        white = 1 if is_float else np.iinfo(samples.dtype).max
        light = samples[..., :3] * (samples[..., 3:] / np.float32(white))
        return np.asarray(light if is_float else np.rint(light), samples.dtype)
    return samples[..., 0] if samples.shape[2] == 1 else samples


def _palette(colormap: Array) -> Array:
    """8-bit colours. The standard stores 16 bits, but some programs store 8."""
    return (colormap.T >> 8 if colormap.max() > 255 else colormap.T).astype(np.uint8)
