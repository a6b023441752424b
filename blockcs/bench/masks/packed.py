"""24 binary masks in the bits of each RGB bitmap, as DLP controllers take them.

Within a colour the lowest bit comes first. The order of the colours depends on the controller.
"""

import itertools
import os
import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import scipy

from blockcs.arrays import Array, shape_text
from blockcs.bench.masks.screen import from_screen
from blockcs.errors import InputError, note, unknown, unnoted
from blockcs.io.images.mask_stacks import numbered_images
from blockcs.io.images.reader import read_image
from blockcs.measurements import Measurements
from blockcs.operators.blocks import Block, as_block, dct, frequencies
from blockcs.operators.limits import check_entries
from blockcs.operators.varied import of_channel

PLANES = 24
ORDER_FILE = "order.csv"

_ORDERS = ["".join(order) for order in itertools.permutations("GRB")]
_TINTED = 0.05  # a picture's second colour over its first, up to which it has only one
_MOST_JUDGED = 1024  # patterns
_NOISE = 1e-3  # over the variance of a typical reading's detail
_PLAINLY = 10.0  # nats


def checked_colours(colours: Any) -> str:
    """In capitals."""
    if str(colours).upper() not in _ORDERS:
        raise unknown("order of colours", colours, _ORDERS)
    return str(colours).upper()


def plane_names(colours: str) -> list[str]:
    """As the makers' tables have them, such as G0."""
    return [f"{colour}{bit}" for colour in colours for bit in range(8)]


def packed_picture(masks: list[Array], colours: str) -> Array:
    """Planes without a mask are dark."""
    picture = np.zeros((*masks[0].shape, 3), np.uint8)
    for place, mask in enumerate(masks):
        picture[..., "RGB".index(colours[place // 8])] |= mask << (place % 8)
    return picture


@dataclass(frozen=True, eq=False)
class PackedMasks:
    """The planes of a folder's bitmaps, and the order of their colours if that is known."""

    planes: Array  # (bitmaps, 3, 8, height, width), red first
    colours: str | None

    @classmethod
    def of(cls, source: Any, block: Block, colours: str | None) -> "PackedMasks | None":
        """None for any other patterns. Masks on a screen are reduced to the ``block``."""
        if not (isinstance(source, str | os.PathLike) and (folder := Path(source)).is_dir()):
            if colours is not None:
                raise InputError("--packed is for a folder of RGB bitmaps; leave it out")
            return None
        colours = _listed_colours(folder) if colours is None else checked_colours(colours)
        files = numbered_images(folder)
        if colours is None and not _looks_packed(read_image(files[0])):
            return None
        if (planes := from_screen(_planes(files), block)) is None:
            check_entries(PLANES * len(files), next(_planes(files)).shape)
            planes = np.stack(list(_planes(files)))
        return cls(planes.reshape(len(files), 3, 8, *planes.shape[1:]), colours)

    def in_order(self, colours: str) -> Array:
        """Without the dark planes that fill the last bitmap."""
        masks = self.planes[:, ["RGB".index(colour) for colour in colours]]
        masks = masks.reshape(-1, *masks.shape[3:])
        return masks[: np.flatnonzero(masks.any(axis=(1, 2))).max(initial=0) + 1]

    def likeliest(self, imported: Callable[[Array], Measurements]) -> Array:
        """In the order under which the ``imported`` readings look most like a picture's."""
        if self.colours:
            return self.in_order(self.colours)
        costs = {}
        for colours in _ORDERS:
            try:
                with unnoted():
                    costs[colours] = _cost(imported(self.in_order(colours)))
            except InputError:  # the dark planes may lie among the masks
                costs[colours] = np.inf
        best, second, *_ = sorted(costs, key=costs.__getitem__)
        if costs[best] < np.inf:
            is_close = costs[second] < costs[best] + _PLAINLY
            doubt = f"; {second} fits almost as well, so state it with --packed" * is_close
            note(f"each bitmap holds 24 masks, and the readings fit the colour order {best}{doubt}")
        return self.in_order(best)


def _listed_colours(folder: Path) -> str | None:
    """As in the order file that came with the bitmaps."""
    if not (listing := folder / ORDER_FILE).is_file():
        return None
    colours = "".join(re.findall(r"\.bmp:([RGB])0", listing.read_text("latin-1")))[:3]
    return next((order for order in _ORDERS if colours and order.startswith(colours)), None)


def _looks_packed(picture: Array) -> bool:
    """One mask in colour has two colours, or the shades of one."""
    if picture.shape[2:] != (3,) or picture.dtype != np.uint8:
        return False
    pixels = picture.reshape(-1, 3).astype(np.float64)
    energies = np.linalg.eigvalsh(pixels.T @ pixels)
    count = len(np.unique(pixels @ [1, 2**8, 2**16]))
    return bool(count > 3 and energies[1] > _TINTED**2 * energies[2])


def _planes(files: list[Path]) -> Iterator[Array]:
    size = None
    for file in files:
        picture = read_image(file)
        if picture.dtype != np.uint8 or picture.shape[:2] != (size := size or picture.shape[:2]):
            raise InputError(
                f"{file} is no 24-bit bitmap of {shape_text(size or picture.shape[:2])}; keep "
                "only the packed masks there"
            )
        colours = np.broadcast_to(np.atleast_3d(picture), (*picture.shape[:2], 3))
        for colour, bit in np.ndindex(3, 8):
            yield (colours[..., colour] >> bit) & 1


def _cost(measured: Measurements) -> float:
    """Minus the log-likelihood of one block's readings under a power law."""
    block, values = as_block(measured.block_size), measured.values[0, :_MOST_JUDGED]
    matrix = dct(np.array(of_channel(measured.patterns, 0)[:_MOST_JUDGED], np.float64), block)
    matrix = matrix[~np.isnan(values)] / (frequencies(block) + 1)
    values, covariance = values[~np.isnan(values)], matrix @ matrix.T
    ridge = _NOISE * np.median(np.square(matrix[:, 1:]).sum(axis=1)) + 1e-9 * covariance.max()
    factor = np.linalg.cholesky(covariance + ridge * np.eye(len(values)))
    energy = np.square(scipy.linalg.solve_triangular(factor, values, lower=True)).mean()
    return float(len(values) * np.log(energy + 1e-300) / 2 + np.log(np.diag(factor)).sum())
