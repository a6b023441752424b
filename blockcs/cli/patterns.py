"""``blockcs patterns``."""

import typing
from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from typing import Annotated, Any

import typer

import blockcs
from blockcs.cli.console import progress_bar, show
from blockcs.cli.flags import Pairs, PatternOrder, Phases, Vary, parse_ratio, parse_shape
from blockcs.errors import InputError, note, unknown

# The camera's checks speak of blocks and of --patterns, where this command has a shape and a kind.
_OWN_WORDS = {
    "a block's": "a mask's",
    "of a block": "of a mask",
    "another block size (--block-size)": "another --shape",
    "the shape or the block size": "--shape",
    "the block size": "--shape",
    "smaller blocks": "a smaller --shape",
    "--patterns ": "",
}


def command(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="multiscale, walsh, dct, fourier, gaussian, rademacher, binary, hadamard or "
            "sparse.",
        ),
    ],
    shape: Annotated[
        str,
        typer.Option(
            metavar="HEIGHTxWIDTH[xCOUNT]", help="A mask's size, and the channels for --vary."
        ),
    ],
    output: Annotated[
        str,  # a Path would lose the slash that marks a folder
        typer.Option(
            "--output",
            "-o",
            metavar="PATH",
            help="A .npy or .tif stack, or a new or empty FOLDER/ of PNGs.",
        ),
    ],
    count: Annotated[
        int | None, typer.Option("--measurements", help="How many patterns.  [default: all]")
    ] = None,
    ratio: Annotated[str | None, typer.Option(help="Patterns per pixel, as 0.25 or 25%.")] = None,
    order: PatternOrder = None,
    pairs: Pairs = None,
    phases: Phases = None,
    screen: Annotated[
        str | None,
        typer.Option(metavar="HEIGHTxWIDTH", help="Enlarge each mask, and centre it on black."),
    ] = None,
    dither: Annotated[bool, typer.Option("--dither", help="Make grey masks binary.")] = False,
    seed: Annotated[int, typer.Option(help="Seed of multiscale and random patterns.")] = 0,
    vary: Vary = False,
) -> None:
    """Write the masks to show on a mirror array or a screen."""
    from blockcs.bench.masks.drawing import Masks
    from blockcs.bench.masks.output import check_masks_output, write_masks
    from blockcs.bench.masks.screen import checked_screen
    from blockcs.bench.readings.pairs import Pairs as PairKind
    from blockcs.bench.readings.phases import check_phases
    from blockcs.operators.orders import ORDER_NAMES
    from blockcs.pipeline.cost import forecasting
    from blockcs.simulation.acquisition import patterns_of

    if pairs is not None and pairs not in typing.get_args(PairKind):
        raise unknown("kind of pairs", pairs, typing.get_args(PairKind))
    check_phases(phases, kind, pairs)
    if kind == "scan":
        raise InputError("a scan needs no masks; import its values with --patterns scan")
    if order == "table":
        raise InputError("a table is how readings are saved; show the masks in another order")
    is_listed = order is not None and order not in ORDER_NAMES
    check_masks_output(output)
    share = parse_ratio(ratio) if ratio else None if count is not None or is_listed else 1.0
    settings: dict[str, Any] = {"patterns": kind, "order": order, "seed": seed, "ratio": share}
    with _in_own_words():
        block, channels = _block_and_channels(kind, parse_shape(shape), vary)
        camera = blockcs.Acquisition(block_size=block, n_measurements=count, vary=vary, **settings)
        patterns = patterns_of(camera, channels)
    if phases and len(patterns) % 2:  # a frequency's steps stand for its cosine and its sine
        if len(patterns) == 1:
            raise InputError("phase steps measure two patterns at a time; ask for 2 or more")
        patterns = patterns[:-1]
    display = checked_screen(parse_shape(screen, "--screen"), block) if screen else None
    masks = Masks(patterns, block, typing.cast(PairKind | None, pairs), phases, display, dither)
    with progress_bar("patterns") as progress:
        write_masks(output, masks, _counted(masks, len(masks), forecasting(progress)))
    depth = "binary" if masks.are_binary else "grey"
    show(f"wrote {output}: {len(masks)} {depth} masks of {masks.size[0]}x{masks.size[1]}")


def _block_and_channels(
    kind: str, sides: tuple[int, ...], vary: bool
) -> tuple[tuple[int, int], int]:
    from blockcs.operators.blocks import checked_block
    from blockcs.operators.limits import MAX_FRAME_SIZE, check_image_shape, largest_block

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


def _counted(items: Iterable[Any], total: int, report: Callable[[int, int], None]) -> Iterator[Any]:
    for done, item in enumerate(items, 1):
        yield item
        report(done, total)
