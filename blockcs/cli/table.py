"""``blockcs table``."""

import dataclasses
from collections.abc import Callable, Collection, Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

import blockcs
from blockcs.cli.console import progress_bar, say, undisturbed
from blockcs.cli.flag_groups import with_flag_groups
from blockcs.cli.flags import (
    IMAGE_FLAGS,
    Jobs,
    Scheduler,
    Settings,
    SolverNames,
    backend,
    parse_ratio,
    parse_sweeps,
    settle_snapshot,
    with_acquisition_flags,
)
from blockcs.errors import InputError
from blockcs.options import parsed_settings

if TYPE_CHECKING:
    from blockcs import Cell

_MOST_DRAWN = 12


@with_acquisition_flags
@with_flag_groups("reading", {"The images": IMAGE_FLAGS})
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
        Path | None, typer.Option(help="Draw the images in the last scenario in this file.")
    ] = None,
    settings: Settings = None,
    jobs: Jobs = -1,
    scheduler: Scheduler = None,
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
    sweep: Annotated[
        list[str] | None,
        typer.Option(
            metavar="NAME=V1,V2,...",
            help="A column for each value of a camera flag or a solver's option; may be repeated.",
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
        Path | None, typer.Option(metavar="FILE", help="Draw the PSNR against what varies.")
    ] = None,
    crop: Annotated[
        str | None, typer.Option(metavar="TOP,LEFT,SIDE", help="The figure's enlarged part.")
    ] = None,
    curve_width: Annotated[
        str | None, typer.Option(metavar="WIDTH", help="For print: column, page, or such as 8.8cm.")
    ] = None,
    figure_width: Annotated[
        str | None, typer.Option(metavar="WIDTH", help="The same for --figure.")
    ] = None,
    latex_labels: Annotated[
        bool, typer.Option("--latex-labels", help="Labels hold LaTeX maths between dollar signs.")
    ] = False,
    *,
    reading: dict[str, Any],
    acquisition: dict[str, Any],
) -> None:
    """Compare solvers on images: the paper's Table I, or a table of your own.

    By default the paper's three scenarios are run. A protocol, a list of ratios, or any camera or
    noise flag other than --seed, replaces them.
    """
    from blockcs.cli.table_report import report
    from blockcs.io.figure_output import FIGURE_SUFFIXES, write_figure
    from blockcs.io.files import check_distinct, check_input, check_output
    from blockcs.io.images.folders import find_images
    from blockcs.io.pictures import read_scene
    from blockcs.io.variables import split_source
    from blockcs.solvers.registry import labels_of
    from blockcs.studies.tables.cache import CellCache
    from blockcs.studies.tables.comparison import TABLE_SOLVERS, cells_of
    from blockcs.studies.tables.formats import TABLE_FORMATS
    from blockcs.studies.tables.scenarios import scenarios_of
    from blockcs.studies.tables.sweep import Sweep

    ratios = [parse_ratio(text.strip()) for flag in ratio or [] for text in flag.split(",")]
    if acquisition.get("snapshot") or patterns == ["snapshot"]:
        if patterns and patterns[1:]:
            raise InputError("--snapshot takes one file of masks; make a table for each")
        acquisition["patterns"], patterns = (patterns or ["snapshot"])[0], None
        settle_snapshot(acquisition, reading)
        solver_names = solver_names or ["image-vamp", "tv"]
    named, options = labels_of(solver_names or TABLE_SOLVERS), parsed_settings(settings)
    kinds = [kind for flag in patterns or [] for kind in _patterns(flag, acquisition)]
    swept = parse_sweeps(sweep)
    stated = [*acquisition, *["ratio"] * bool(ratios), *["patterns"] * bool(kinds)]
    for name in swept.keys() & {*stated, *(options.keys() - vars(blockcs.Acquisition()).keys())}:
        raise InputError(f"{name} is both swept and set; leave out one of the two")
    if "patterns" in swept:
        swept["patterns"] = _patterns(",".join(swept["patterns"]), acquisition)
    plan = Sweep(
        swept,
        named,
        lambda camera: scenarios_of(acquisition | camera, kinds, ratios, seeds, protocol),
        options,
    )
    solvers, scenarios = plan.solvers, plan.scenarios
    reading.setdefault("grey", bool(protocol))
    for path in (paths := find_images(sources)).values():
        check_input(split_source(path)[0])
    images = {name: partial(read_scene, path, **reading) for name, path in paths.items()}
    outputs = [check_output(output, TABLE_FORMATS) for output in outputs or []]
    for drawing in filter(None, (figure, curve)):
        check_output(drawing, FIGURE_SUFFIXES)
    check_distinct([*outputs, figure, curve])
    drawn = {name: images[name] for name in list(images)[:_MOST_DRAWN] if figure}
    square = None if crop is None else _square(crop, drawn.values())
    _check_drawing("--curve", curve, curve_width, named if latex_labels else ())
    _check_drawing("--figure", figure, figure_width, named if latex_labels else ())

    def is_drawn(cell: "Cell") -> bool:
        return cell.image in drawn and cell.scenario == scenarios[-seeds]

    cells: list[Cell] = []
    total = len(images) * len(plan)
    try:
        with backend(scheduler), progress_bar("table") as progress:
            for cell in cells_of(images, solvers, scenarios, jobs, CellCache(cache, is_drawn)):
                kept = cell if is_drawn(cell) else dataclasses.replace(cell, result=None)
                cells += plan.placed([kept])
                if progress:
                    progress(len(cells), total)
    finally:  # Ctrl-C keeps what is finished
        if cells:
            with undisturbed():
                report(cells, outputs, is_whole=len(cells) == total, latex_labels=latex_labels)
    if curve and not all(cell.error for cell in cells):
        write_figure(
            curve, blockcs.curve_figure(cells, width=curve_width, latex_labels=latex_labels)
        )
        say(f"wrote {curve}")
    if pictured := [cell for cell in cells if cell.result]:
        assert figure
        comparison = blockcs.comparison_figure(
            drawn, pictured, crop=square, width=figure_width, latex_labels=latex_labels
        )
        write_figure(figure, comparison)
        say(f"wrote {figure}")
    elif figure:
        say(f"error: {figure} was not drawn, since no solver succeeded in the last scenario")
    if any(cell.error for cell in cells):
        raise typer.Exit(1)


def _patterns(flag: str, acquisition: dict[str, Any]) -> list[Any]:
    """Read a flag's patterns. A word names a kind, and all else a file, which may have a comma."""
    from blockcs.studies.tables.scenarios import matrix_in

    parts = [flag] if Path(flag).exists() else [part.strip() for part in flag.split(",")]
    return [p if p.isalpha() else matrix_in(p, acquisition.get("block_size")) for p in parts]


def _check_drawing(flag: str, path: Path | None, width: str | None, maths: Iterable[str]) -> None:
    """Refuse a width or a label that cannot be drawn, before anything is solved."""
    if path is None:
        if width is not None:
            raise InputError(f"{flag}-width is the width of {flag}; give that too")
        return
    from blockcs.studies.figure import inches, label_text  # slow to import

    if width is not None:
        inches(width)
    for label in maths:
        label_text(label, len(label), has_maths=True)


def _square(text: str, readers: Collection[Callable[[], Any]]) -> tuple[int, int, int]:
    from blockcs.studies.pictures import checked_crop

    if not readers:
        raise InputError("--crop chooses the enlarged part of --figure; give that too")
    try:
        top, left, side = map(int, text.split(","))
    except ValueError:
        raise InputError(f"--crop is TOP,LEFT,SIDE, such as 40,100,64, not {text!r}") from None
    for read in readers:
        checked_crop((top, left, side), read().shape)
    return top, left, side
