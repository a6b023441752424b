"""Reading a picture as a viewer shows it."""

import logging
from pathlib import Path

import numpy as np

from blockcs.arrays import Array, real_array
from blockcs.errors import InputError, note
from blockcs.io import npy
from blockcs.io.files import PathLike, check_input, first_bytes, reading
from blockcs.io.images.decoded import Decoded
from blockcs.io.images.pillow import decode_with_pillow
from blockcs.sensing.limits import check_image_shape

_TIFF_STARTS = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_LUMA = np.array([0.299, 0.587, 0.114], np.float32)  # ITU-R BT.601

# The decoders log every oddity of a file that they go on to read. Without any handler, Python
# would print those lines.
for _decoder in ("tifffile", "imagecodecs"):
    logging.getLogger(_decoder).addHandler(logging.NullHandler())


def read_image(path: PathLike, *, page: int | None = None, grey: bool = False) -> Array:
    """Read a picture, upright, as a (height, width) or (height, width, 3) array.

    Up to 8 bits fill the range of ``uint8`` and up to 16 that of ``uint16``; floating point
    keeps its values. Alpha is dropped, with a warning.

    Parameters
    ----------
    page : int, optional
        Which page of a multi-page file, from 1.
    grey : bool
        Convert colour to its luma.
    """
    path = check_input(path)
    with reading(path, "an image"):
        decoded = _decode(path, page)
        pixels = real_array(decoded.upright(), "the image")
    if decoded.had_alpha:
        note(f"the alpha channel of {path} is dropped")
    if grey and pixels.ndim == 3:
        luma = pixels @ _LUMA
        pixels = (luma if pixels.dtype.kind == "f" else np.rint(luma)).astype(pixels.dtype)
    return np.ascontiguousarray(pixels, pixels.dtype.newbyteorder("="))


def _decode(path: Path, page: int | None) -> Decoded:
    start = first_bytes(path)
    if start.startswith(_TIFF_STARTS):
        from blockcs.io.images.tiff import decode_tiff  # slow to import

        return decode_tiff(path, page)
    if start.startswith(npy.NPY_START):
        check_image_shape(npy.header_of_file(path).shape)
        return Decoded(np.load(path))
    if start.startswith((npy.NPZ_START, b"MATLAB")):
        raise InputError(
            f"{path} is no image; another program's measurements come in through 'blockcs import'"
        )
    return decode_with_pillow(path, page)
