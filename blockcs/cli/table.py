"""``blockcs table``."""

import dataclasses
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import blockcs
from blockcs.cli.console import progress_bar, say, undisturbed
from blockcs.cli.flags import (
    Grey,
    Jobs,
    Page,
    Scheduler,
    Settings,
    SolverNames,
    backend,
    configured_solvers,
    parse_page,
    parse_ratio,
    with_acquisition_flags,
)
from blockcs.errors import InputError

if TYPE_CHECKING:
    from blockcs import Cell


@with_acquisition_flags
def command(
    sources: Annotated[
        list[Path], typer.Argument(metavar="IMAGE_OR_FOLDER...", help="The images to compare on.")
    ],
    solver_names: SolverNames = None,
    outputs: Annotated[
        list[Path] | None,
        typer.Option("--output", "-o", help="A .md, .csv, .tex or .json file; may be repeated."),
    ] = None,
    figure: Annotated[
        Path | None, typer.Option(help="Draw the first image in the last scenario in this file.")
    ] = None,
    settings: Settings = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
    grey: Grey = False,
    page: Page = None,
    ratio: Annotated[
        list[str] | None,
        typer.Option("--ratio", "--ratios", help="A scenario for each ratio, as 0.1,0.25 or 10%."),
    ] = None,
    patterns: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAMES|FILE",
            help="Kinds of patterns, such as gaussian,walsh,multiscale; or a matrix of your own, "
            "one for each ratio. May be repeated.",
        ),
    ] = None,
    seeds: Annotated[
        int, typer.Option(metavar="N", help="Repeat with N seeds, for means and deviations.")
    ] = 1,
    protocol: Annotated[
        str | None, typer.Option(metavar="set11", help="The conventions of published figures.")
    ] = None,
    cache: Annotated[
        Path | None,
        typer.Option(metavar="FOLDER", help="Keep finished cells there, and reuse them."),
    ] = None,
    curve: Annotated[
        Path | None, typer.Option(metavar="FILE", help="Draw the PSNR against the ratio.")
    ] = None,
    crop: Annotated[
        str | None, typer.Option(metavar="TOP,LEFT,SIDE", help="The figure's enlarged part.")
    ] = None,
    *,
    acquisition: dict[str, Any],
) -> None:
    """Compare solvers on images: the paper's Table I, or a table of your own.

    By default the paper's three scenarios are run. A protocol, a list of ratios, or any camera or
    noise flag other than --seed, replaces them.
    """
    from blockcs.cli.table_report import draw, report
    from blockcs.io.figure_output import FIGURE_SUFFIXES, write_figure
    from blockcs.io.files import check_distinct, check_output
    from blockcs.io.images.folders import find_images
    from blockcs.studies.tables.cache import CellCache
    from blockcs.studies.tables.comparison import TABLE_SOLVERS, cells_of
    from blockcs.studies.tables.formats import TABLE_FORMATS
    from blockcs.studies.tables.scenarios import scenarios_of

    solvers = configured_solvers(solver_names or TABLE_SOLVERS, settings)
    ratios = [parse_ratio(text.strip()) for flag in ratio or [] for text in flag.split(",")]
    kinds = [kind for flag in patterns or [] for kind in _patterns(flag, acquisition)]
    scenarios = scenarios_of(acquisition, kinds, ratios, seeds, protocol)
    read = partial(blockcs.read_image, page=parse_page(page), grey=grey or bool(protocol))
    images = {name: partial(read, path) for name, path in find_images(sources).items()}
    outputs = [check_output(output, TABLE_FORMATS) for output in outputs or []]
    for drawing in filter(None, (figure, curve)):
        check_output(drawing, FIGURE_SUFFIXES)
    check_distinct([*outputs, figure, curve])
    drawn = next(iter(images)), scenarios[-seeds]
    square = None if crop is None else _square(crop, figure, images[drawn[0]])

    def is_drawn(cell: "Cell") -> bool:
        return bool(figure) and (cell.image, cell.scenario) == drawn

    cells: list[Cell] = []
    total = len(images) * len(solvers) * len(scenarios)
    try:
        with backend(scheduler), progress_bar("table") as progress:
            for cell in cells_of(images, solvers, scenarios, jobs, CellCache(cache, is_drawn)):
                cells.append(cell if is_drawn(cell) else dataclasses.replace(cell, result=None))
                if progress:
                    progress(len(cells), total)
    finally:  # Ctrl-C keeps what is finished
        if cells:
            with undisturbed():
                report(cells, outputs, is_whole=len(cells) == total)
    if curve and not all(cell.error for cell in cells):
        write_figure(curve, blockcs.curve_figure(cells))
        say(f"wrote {curve}")
    if figure:
        draw(figure, images[drawn[0]], cells, square)
    if any(cell.error for cell in cells):
        raise typer.Exit(1)


def _patterns(flag: str, acquisition: dict[str, Any]) -> list[Any]:
    """A word is a kind's name, and anything else a file, whose own name may have a comma."""
    from blockcs.studies.tables.scenarios import matrix_in

    parts = [flag] if Path(flag).exists() else [part.strip() for part in flag.split(",")]
    return [p if p.isalpha() else matrix_in(p, acquisition.get("block_size")) for p in parts]


def _square(text: str, figure: Path | None, read: Callable[[], Any]) -> tuple[int, int, int]:
    from blockcs.studies.pictures import checked_crop

    if figure is None:
        raise InputError("--crop chooses the enlarged part of --figure; give that too")
    try:
        top, left, side = map(int, text.split(","))
    except ValueError:
        raise InputError(f"--crop is TOP,LEFT,SIDE, such as 40,100,64, not {text!r}") from None
    checked_crop((top, left, side), read().shape)
    return top, left, side
