"""Interprets the samples of a TIFF, which tifffile only decodes."""

from collections.abc import Iterator
from contextlib import ExitStack
from functools import cache, partial
from pathlib import Path
from typing import Any

import numpy as np
import tifffile
from tifffile import COMPRESSION, EXTRASAMPLE, PHOTOMETRIC

from blockcs.arrays import Array
from blockcs.errors import InputError, note
from blockcs.io.images import tiff_layout as layout
from blockcs.io.images.decoded import ORIENTATION_TAG, Decoded, Page, full_scale
from blockcs.io.images.pillow import decode_page, open_picture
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


def tiff_pages(path: Path, *, as_stack: bool) -> Iterator[Page]:
    """Yield each page, and each plane of a page that holds bands.

    Only a stack goes on in other files, and splits a colour picture that has a further band.
    """
    with tifffile.TiffFile(path) as tiff, ExitStack() as others:
        frames, is_cut = layout.frames_in(tiff)
        if as_stack and not is_cut:
            frames = layout.frames_across_files(tiff, path, others) or frames
        is_split = as_stack and len(frames) == 1 and _has_further_band(frames[0].keyframe)
        count = 0
        for frame in frames:
            if is_cut and (as_stack or not layout.is_whole(frame)):
                break
            has_planes = is_split or _holds_planes(frame.keyframe)
            pages = _planes(frame) if has_planes else [partial(_picture, path, frame)]
            count += len(pages)
            yield from pages
        if is_cut:
            salvage = ", or choose a page that is left with --page" * layout.is_whole(frames[0])
            raise InputError(f"it is damaged: its end is missing; copy or export it again{salvage}")
        if as_stack and count > 1 and (axes := layout.merged_axes(tiff, count)):
            note(
                f"the axes of {path} ({axes}) are merged into {count} frames, the last changing "
                "fastest; to keep them apart, save each as a file"
            )


def _has_further_band(page: Any) -> bool:
    """Return whether a page has a sample beyond its colours that is not marked as alpha."""
    is_unmarked = all(kind == EXTRASAMPLE.UNSPECIFIED for kind in page.extrasamples)
    return is_unmarked and page.samplesperpixel > _CHANNELS.get(page.photometric, 3)


def _holds_planes(page: Any) -> bool:
    """Return whether a page is more than one picture. Colour with one more band is still one."""
    return bool(
        page.imagedepth > 1
        or page.samplesperpixel > _CHANNELS.get(page.photometric, 3) + 1
        or (page.photometric in _GREYS and _has_further_band(page))
    )


def _planes(frame: layout.Frame) -> list[Page]:
    page, samples = frame.keyframe, cache(partial(layout.samples_of, frame))
    check_image_shape((page.imagelength, page.imagewidth, page.imagedepth * page.samplesperpixel))
    photometric = page.photometric if page.photometric in _GREYS else PHOTOMETRIC.MINISBLACK

    def plane(depth: int, band: int) -> Decoded:
        pixels = _colours(samples()[depth, ..., band, None], photometric, page)
        return Decoded(pixels, orientation=page.tags.valueof(ORIENTATION_TAG, 1))

    return [partial(plane, *at) for at in np.ndindex(page.imagedepth, page.samplesperpixel)]


def _picture(path: Path, frame: layout.Frame) -> Decoded:
    page = frame.keyframe
    check_image_shape((page.imagelength, page.imagewidth))
    photometric = page.photometric
    if photometric == PHOTOMETRIC.YCBCR and page.compression == COMPRESSION.JPEG:
        photometric = PHOTOMETRIC.RGB  # The codec converts it.
    if photometric not in _CHANNELS:
        if frame.is_virtual or not layout.is_whole(frame):
            raise EOFError("a frame is cut short or has no directory")
        with open_picture(path) as picture:
            return decode_page(path, picture, frame.index)
    channels = _CHANNELS[photometric]
    if has_band := _has_further_band(page):
        note(f"{path} has a band beyond its colours, which is dropped")
    return Decoded(
        _colours(layout.samples_of(frame)[0, ..., :channels], photometric, page),
        page.samplesperpixel > channels and not has_band,
        page.tags.valueof(ORIENTATION_TAG, 1),
    )


def _colours(samples: Array, photometric: Any, page: Any) -> Array:
    if photometric == PHOTOMETRIC.PALETTE:
        # The standard stores 16 bits of each colour, but some programs store 8.
        palette = (page.colormap.T >> 8 * (page.colormap.max() > 255)).astype(np.uint8)
        return grey_if_colourless(palette[samples[..., 0].astype(np.uint16)])
    if samples.dtype.kind in "bu" and page.bitspersample in range(1, 17):
        samples = full_scale(samples, 2**page.bitspersample - 1)
    if photometric in (PHOTOMETRIC.MINISWHITE, PHOTOMETRIC.SEPARATED):  # These count ink.
        samples = 1 - samples if samples.dtype.kind == "f" else ~samples
    if photometric == PHOTOMETRIC.SEPARATED:
        is_float = samples.dtype.kind == "f"
        white = 1 if is_float else np.iinfo(samples.dtype).max
        light = samples[..., :3] * (samples[..., 3:] / np.float32(white))
        return np.asarray(light if is_float else np.rint(light), samples.dtype)
    return samples[..., 0] if samples.shape[2] == 1 else samples
