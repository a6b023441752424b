"""``blockcs patterns``."""

from typing import Annotated, Any

import typer

import blockcs
from blockcs.cli.console import progress_bar, show
from blockcs.cli.flag_groups import Flag, with_flag_groups
from blockcs.cli.flags import ORDER, PAIRS, PHASES, VARY, parse_ratio, parse_shape

# The keywords are those of `masks`.
_MASK_FLAGS = {
    "Which patterns": {
        "measurements": Flag(int, "How many patterns. Default: all."),
        "ratio": Flag(str, "Patterns per pixel, as 0.25 or 25%.", read=parse_ratio),
        "order": ORDER,
        "seed": Flag(int, "Seed of multiscale and random patterns. Default: 0."),
        "vary": VARY,
    },
    "How they are shown": {
        "pairs": PAIRS,
        "phases": PHASES,
        "screen": Flag(
            str,
            "Enlarge each mask, and centre it on black.",
            "HEIGHTxWIDTH",
            lambda text: parse_shape(text, "--screen"),
        ),
        "dither": Flag(bool, "Make grey masks binary."),
    },
}


@with_flag_groups("stated", _MASK_FLAGS)
def command(
    kind: Annotated[
        str,
        typer.Argument(
            metavar="KIND",
            help="multiscale, walsh, dct, fourier, gaussian, orthonormal, rademacher, binary, "
            "hadamard or sparse.",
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
    bmp: Annotated[bool, typer.Option("--bmp", help="Fill the folder with BMP files.")] = False,
    packed: Annotated[
        str | None,
        typer.Option(
            metavar="GRB",
            help="Pack 24 binary masks into each BMP, with the colours in this order. The DLPC350 "
            "takes GRB.",
        ),
    ] = None,
    *,
    stated: dict[str, Any],
) -> None:
    """Write the masks to show on a mirror array or a screen."""
    from blockcs.bench.masks.output import check_masks_output, write_masks
    from blockcs.pipeline.cost import forecasting

    check_masks_output(output, bmp=bmp, packed=packed)
    masks = blockcs.masks(kind, parse_shape(shape), **stated)
    with progress_bar("patterns") as progress:
        write_masks(output, masks, forecasting(progress), bmp=bmp, packed=packed)
    depth = "binary" if masks.are_binary else "grey"
    show(f"wrote {output}: {len(masks)} {depth} masks of {masks.size[0]}x{masks.size[1]}")
