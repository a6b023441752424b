"""24 binary masks in the bits of each RGB bitmap, as DLP controllers take them.

Within a colour the lowest bit comes first. The order of the colours depends on the controller.
"""

import itertools
import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import unknown

PLANES = 24
ORDER_FILE = "order.csv"

_ORDERS = ["".join(order) for order in itertools.permutations("GRB")]


def checked_colours(colours: Any) -> str:
    """Return an order of the colours in capitals."""
    if str(colours).upper() not in _ORDERS:
        raise unknown("order of colours", colours, _ORDERS)
    return str(colours).upper()


def plane_names(colours: str) -> list[str]:
    """Return the planes' names as the makers' tables have them, such as G0."""
    return [f"{colour}{bit}" for colour in colours for bit in range(8)]


def packed_picture(masks: list[Array], colours: str) -> Array:
    """Return the bitmap of up to 24 masks. Planes without a mask are dark."""
    picture = np.zeros((*masks[0].shape, 3), np.uint8)
    for place, mask in enumerate(masks):
        picture[..., "RGB".index(colours[place // 8])] |= mask << (place % 8)
    return picture


def planes_of(picture: Array, colours: str) -> Iterator[Array]:
    """Yield the 24 masks in a bitmap, in the order of showing."""
    channels = np.broadcast_to(np.atleast_3d(picture), (*picture.shape[:2], 3))
    for colour, bit in itertools.product(colours, range(8)):
        yield (channels[..., "RGB".index(colour)] >> bit) & 1


def listed_colours(listing: str) -> str | None:
    """Return the order of the colours that an order file shows, or None if it names no planes.

    It is the one that leaves no plane unused, and shows the patterns as the file lists them.
    """
    rows = [re.findall(r"(\d+)\.bmp:([RGB][0-7])", line) for line in listing.splitlines()]
    for colours in _ORDERS if any(rows) else ():
        names = plane_names(colours)
        places = [[PLANES * (int(n) - 1) + names.index(at) for n, at in row] for row in rows if row]
        used, columns = sorted(itertools.chain(*places)), zip(*places, strict=False)
        is_in_order = all(list(column) == sorted(column) for column in columns)
        if is_in_order and places[0][0] == 0 and used == list(range(len(used))):
            return colours
    return None
