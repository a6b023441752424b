"""The masks of a kind of patterns, for the owner's own script or device."""

from __future__ import annotations

import typing
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from numpy.typing import ArrayLike

from blockcs.bench.flags import Pairs, check_phases
from blockcs.bench.masks.drawing import Masks
from blockcs.bench.masks.screen import checked_screen
from blockcs.errors import InputError, note, unknown
from blockcs.io.files import PathLike
from blockcs.operators.blocks import checked_block
from blockcs.operators.limits import MAX_FRAME_SIZE, check_image_shape, largest_block
from blockcs.operators.orders import ORDER_NAMES
from blockcs.simulation.acquisition import Acquisition, patterns_of

# The camera's checks speak of blocks and of --patterns, where masks have a shape and a kind.
_OWN_WORDS = {
    "a block's": "a mask's",
    "of a block": "of a mask",
    "another block size (--block-size)": "another --shape",
    "the shape or the block size": "--shape",
    "the block size": "--shape",
    "smaller blocks": "a smaller --shape",
    "--patterns ": "",
}


def masks(
    kind: str,
    shape: tuple[int, ...],
    *,
    measurements: int | None = None,
    ratio: float | None = None,
    order: ArrayLike | PathLike | None = None,
    pairs: Pairs | None = None,
    phases: int | None = None,
    screen: tuple[int, int] | None = None,
    dither: bool = False,
    seed: int = 0,
    vary: bool = False,
) -> Masks:
    """Return the masks of ``blockcs patterns``, as a sequence that makes each on demand.

    Binary masks are arrays of ``uint8`` 0 and 1, and grey ones of ``float32`` from 0 to 1.
    A slice, or ``np.asarray``, gives a stack.

    Parameters
    ----------
    kind : str
        "multiscale", "walsh", "dct", "fourier", or a random kind as in `Acquisition`.
    shape : (height, width), or (height, width, count) with ``vary``
    measurements, ratio : optional
        How many patterns, or how many for each pixel. By default all.
    order, pairs, phases, seed, vary
        As in `import_measurements`.
    screen : (height, width), optional
        Each mask is enlarged by a whole factor, and centred on black.
    dither : bool
        Make grey masks binary.

    Examples
    --------
    >>> shown = masks("multiscale", (64, 64), ratio=0.25, pairs="interleaved")
    >>> len(shown), shown[-1].shape
    (2048, (64, 64))
    """
    if pairs is not None and pairs not in typing.get_args(Pairs):
        raise unknown("kind of pairs", pairs, typing.get_args(Pairs))
    if not isinstance(kind, str):
        raise InputError("masks are made from a kind's name, such as multiscale or walsh")
    check_phases(phases, kind, pairs)
    if kind == "scan":
        raise InputError("a scan needs no masks; import its values with --patterns scan")
    if isinstance(order, str) and order == "table":
        raise InputError("a table is how readings are saved; show the masks in another order")
    is_listed = order is not None and not (isinstance(order, str) and order in ORDER_NAMES)
    if ratio is None and measurements is None and not is_listed:
        ratio = 1.0
    settings: dict[str, Any] = {"patterns": kind, "order": order, "seed": seed, "ratio": ratio}
    with _in_own_words():
        block, channels = _block_and_channels(kind, tuple(shape), vary)
        camera = Acquisition(block_size=block, n_measurements=measurements, vary=vary, **settings)
        patterns = patterns_of(camera, channels)
    if phases and len(patterns) % 2:  # a frequency's steps stand for its cosine and its sine
        if len(patterns) == 1:
            raise InputError("phase steps measure two patterns at a time; ask for 2 or more")
        patterns = patterns[:-1]
    display = checked_screen(tuple(screen), block) if screen else None
    return Masks(patterns, block, pairs, phases, display, dither)


def _block_and_channels(
    kind: str, sides: tuple[int, ...], vary: bool
) -> tuple[tuple[int, int], int]:
    sides = sides * 2 if len(sides) == 1 else sides
    if vary and len(sides) == 2:
        raise InputError(
            "--vary needs the number of channels or frames: --shape HEIGHTxWIDTHxCOUNT"
        )
    if len(sides) == 3 and not vary:
        raise InputError("without --vary all channels share the masks; give --shape HEIGHTxWIDTH")
    frame = largest_block(sides) if kind == "multiscale" and min(sides) > 0 else sides[:2]
    block = checked_block(frame)
    check_image_shape(sides)
    if max(sides[:2]) > MAX_FRAME_SIZE:
        note(f"a side is over {MAX_FRAME_SIZE}, so show the masks on each block of the frame")
    return block, sides[2] if vary else 1


@contextmanager
def _in_own_words() -> Iterator[None]:
    try:
        yield
    except InputError as error:
        message = str(error)
        for theirs, ours in _OWN_WORDS.items():
            message = message.replace(theirs, ours)
        raise InputError(message) from error
