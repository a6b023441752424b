"""``blockcs patterns``."""

from typing import Annotated, Any

import typer

import blockcs
from blockcs.cli.console import progress_bar, show
from blockcs.cli.flags import Pairs, PatternOrder, Phases, Vary, parse_ratio, parse_shape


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
    bmp: Annotated[bool, typer.Option("--bmp", help="Fill the folder with BMP files.")] = False,
    packed: Annotated[
        str | None,
        typer.Option(
            metavar="GRB",
            help="Pack 24 binary masks into each BMP, with the colours in this order. The DLPC350 "
            "takes GRB.",
        ),
    ] = None,
) -> None:
    """Write the masks to show on a mirror array or a screen."""
    from blockcs.bench.masks.output import check_masks_output, write_masks
    from blockcs.pipeline.cost import forecasting

    check_masks_output(output, bmp=bmp, packed=packed)
    stated: dict[str, Any] = {
        "measurements": count,
        "ratio": parse_ratio(ratio) if ratio else None,
        "order": order,
        "pairs": pairs,
        "phases": phases,
        "screen": screen and parse_shape(screen, "--screen"),
    }
    masks = blockcs.masks(kind, parse_shape(shape), dither=dither, seed=seed, vary=vary, **stated)
    with progress_bar("patterns") as progress:
        write_masks(output, masks, forecasting(progress), bmp=bmp, packed=packed)
    depth = "binary" if masks.are_binary else "grey"
    show(f"wrote {output}: {len(masks)} {depth} masks of {masks.size[0]}x{masks.size[1]}")
