"""``blockcs table``."""

import dataclasses
import shutil
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import blockcs
from blockcs.cli.console import progress_bar, say, show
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

if TYPE_CHECKING:
    from blockcs import Acquisition, Cell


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
    *,
    acquisition: dict[str, Any],
) -> None:
    """Compare solvers on images: the paper's Table I.

    By default the paper's three scenarios are run. A list of ratios, or any camera or noise
    flag other than --seed, replaces them.
    """
    from blockcs.io.figure_output import FIGURE_SUFFIXES
    from blockcs.io.files import check_distinct, check_output
    from blockcs.io.images.folders import find_images
    from blockcs.studies.table import TABLE_SOLVERS
    from blockcs.studies.table_formats import TABLE_FORMATS

    solvers = configured_solvers(solver_names or TABLE_SOLVERS, settings)
    scenarios = _scenarios(acquisition, ratio or [])
    paths = find_images(sources)
    images = {
        name: partial(blockcs.read_image, path, page=parse_page(page), grey=grey)
        for name, path in paths.items()
    }
    outputs = [check_output(output, TABLE_FORMATS) for output in outputs or []]
    if figure:
        check_output(figure, FIGURE_SUFFIXES)
    check_distinct([*outputs, figure])

    cells: list[Cell] = []
    drawn = next(iter(images))
    try:
        with backend(scheduler), progress_bar("table") as progress:
            for cell in blockcs.compare(images, solvers, scenarios, n_jobs=jobs):
                is_drawn = figure and (cell.image, cell.scenario) == (drawn, scenarios[-1])
                cells.append(cell if is_drawn else dataclasses.replace(cell, result=None))
                if progress:
                    progress(len(cells), len(images) * len(solvers) * len(scenarios))
    finally:  # Ctrl-C keeps what is finished
        if cells:
            _report(cells, outputs)
    if figure:
        _draw(figure, images[drawn], cells)
    if any(cell.error for cell in cells):
        raise typer.Exit(1)


def _scenarios(acquisition: dict[str, Any], ratios: list[str]) -> list["Acquisition"]:
    from blockcs.studies.table import PAPER_SCENARIOS

    listed = dict.fromkeys(parse_ratio(text.strip()) for flag in ratios for text in flag.split(","))
    if listed:
        return [blockcs.Acquisition(**acquisition, ratio=ratio) for ratio in listed]
    if acquisition.keys() - {"seed"}:
        return [blockcs.Acquisition(**acquisition)]
    return [dataclasses.replace(scenario, **acquisition) for scenario in PAPER_SCENARIOS]


def _report(cells: list["Cell"], outputs: list[Path]) -> None:
    from blockcs.studies.table_formats import as_terminal_text, write_table

    try:
        for output in outputs:
            write_table(output, cells)
            say(f"wrote {output}")
    finally:  # the figures reach the user even if the disk is full
        show(as_terminal_text(cells, shutil.get_terminal_size().columns))
    failures: dict[tuple[str, str], dict[str, None]] = {}
    for cell in cells:
        if cell.error:
            failures.setdefault((cell.image, cell.error), {})[cell.solver] = None
    for (image, error), solvers in failures.items():
        say(f"error: {', '.join(solvers)} failed on {image}: {error}")


def _draw(figure: Path, read_original: Callable[[], Any], cells: list["Cell"]) -> None:
    from blockcs.io.figure_output import write_figure

    results = [cell.result for cell in cells if cell.result]
    if not results:
        say(f"error: {figure} was not drawn, since no solver succeeded on the first image")
        return
    write_figure(figure, blockcs.comparison_figure(read_original(), results))
    say(f"wrote {figure}")
