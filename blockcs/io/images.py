"""Reading pictures."""

import numpy as np
from PIL import Image

from blockcs.arrays import Array
from blockcs.io.files import PathLike, check_input, reading


def read_image(path: PathLike) -> Array:
    """Read a picture as a (height, width) or (height, width, 3) array."""
    path = check_input(path)
    with reading(path, "an image"), Image.open(path) as picture:
        return np.asarray(picture if picture.mode == "L" else picture.convert("RGB"))
