"""Tells a snapshot camera's files from a single-pixel camera's, by their shapes."""

import itertools
import math

from blockcs.bench.flags import Flags
from blockcs.errors import InputError
from blockcs.io.variables import Variable


def check_not_snapshot(flags: Flags, stored: list[Variable], listed: list[Variable]) -> None:
    """Refuse a few masks of the frame's size that come with pictures, and with no readings."""
    if flags.block or flags.samples or flags.is_trace:
        return
    (height, width), channels = flags.frame, math.prod(flags.shape[2:])
    sizes = {math.prod(one.shape) for one in listed}
    for masks, shots in itertools.product(stored, listed):
        count = math.prod(masks.shape) // (height * width)
        # A single-pixel camera has a reading or a pair for each mask, and perhaps the true picture.
        has_readings = count > 1 and sizes & {count * channels, 2 * count * channels}
        is_coded = flags.frame in _sides(masks) and count**2 < height * width and not has_readings
        # One mask tells bands apart only with a shift, which widens the shot.
        narrowest = width if count > 1 else width + channels - 1 if channels > 1 else math.inf
        is_shot = any(rows == height and columns >= narrowest for rows, columns in _sides(shots))
        if is_coded and is_shot and masks.name != shots.name:
            raise InputError(
                f"{masks.name} and {shots.name} look like the masks and the shots of a snapshot "
                "camera; add --snapshot, and --shift if a prism spreads the bands"
            )


def _sides(stack: Variable) -> list[tuple[int, ...]]:
    """Return the height and width of its pictures, along the last axis and along the first."""
    return [stack.shape[:2], stack.shape[-2:]] if len(stack.shape) in (2, 3) else []
