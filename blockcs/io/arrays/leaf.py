"""Defines what each format of arrays gives, and how a part of one is chosen."""

import re
from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import shape_text
from blockcs.errors import InputError

_INDEX = r"\s*(?::|-?\d+)\s*"
_PART = re.compile(rf"(.*)(\[{_INDEX}(?:,{_INDEX})*\]|\((?=[^()]*:){_INDEX}(?:,{_INDEX})*\))")


class Leaf(NamedTuple):
    """An array that is loaded only when asked."""

    shape: tuple[int, ...]
    load: Callable[[], Any]

    def part(self, index: str) -> "Leaf":
        """Return a part. ``[:,:,2]`` counts from 0, as NumPy does, and ``(:,:,3)`` from 1."""
        first, places = int(index[0] == "("), [place.strip() for place in index[1:-1].split(",")]
        chosen = tuple(slice(None) if at == ":" else int(at) - first for at in places)
        try:
            if first and any(at != ":" and int(at) < 1 for at in places):
                raise IndexError
            shape = np.broadcast_to(0, self.shape)[chosen].shape
        except IndexError:
            raise InputError(
                f"an array of {shape_text(self.shape)} has no part {index}; count from {first}"
            ) from None

        def load() -> Any:
            array = self.load()
            return (array.toarray() if hasattr(array, "toarray") else array)[chosen]

        return Leaf(shape, load)


def split_part(wanted: str | None) -> tuple[str | None, str | None]:
    """Return a variable's name, and any index after it."""
    found = _PART.fullmatch(wanted or "")
    return (found[1] or None, found[2]) if found else (wanted, None)
