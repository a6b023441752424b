"""What ``blockcs table`` prints and writes."""

import shutil
from collections.abc import Callable
from pathlib import Path

from blockcs.arrays import Array
from blockcs.cli.console import say, show
from blockcs.io.files import free_name
from blockcs.studies.grouping import grouped
from blockcs.studies.tables.cells import Cell
from blockcs.studies.tables.formats import as_terminal_text, write_table
from blockcs.wording import gist

_MOST_NAMED = 3


def report(cells: list[Cell], outputs: list[Path], *, is_whole: bool) -> None:
    """A run that was cut short replaces no file, since that may hold more."""
    try:
        for output in outputs:
            if not is_whole and output.exists():
                say(f"note: {output} is left as it was, since this run is incomplete")
                output = free_name(output.with_stem(f"{output.stem}.partial"))
            write_table(cells, output)
            say(f"wrote {output}")
    finally:  # the figures reach the user even if the disk is full
        show(as_terminal_text(cells, shutil.get_terminal_size().columns))
    failed = (cell for cell in cells if cell.error)
    for alike in grouped(failed, lambda cell: gist(cell.traceback or str(cell.error))).values():
        solvers, images = (
            list(grouped(alike, key)) for key in (lambda c: c.solver, lambda c: c.image)
        )
        more = f" and {len(images) - _MOST_NAMED} more" * (len(images) > _MOST_NAMED)
        names = ", ".join(images[:_MOST_NAMED]) + more
        say(f"error: {', '.join(solvers)} failed on {names}: {alike[0].error}")
        if alike[0].traceback:
            say(alike[0].traceback)


def draw(
    figure: Path,
    read_original: Callable[[], Array],
    cells: list[Cell],
    crop: tuple[int, int, int] | None,
) -> None:
    """The cells that have kept their result."""
    from blockcs.io.figure_output import write_figure
    from blockcs.studies.pictures import comparison_figure  # slow to import

    results = {cell.solver: cell.result for cell in cells if cell.result}
    if not results:
        say(f"error: {figure} was not drawn, since no solver succeeded on the first image")
        return
    drawn = comparison_figure(read_original(), [*results.values()], labels=[*results], crop=crop)
    write_figure(figure, drawn)
    say(f"wrote {figure}")
