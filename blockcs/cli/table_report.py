"""What ``blockcs table`` prints and writes."""

import shutil
from pathlib import Path

from blockcs.cli.console import say, show
from blockcs.io.files import free_name
from blockcs.studies.grouping import grouped
from blockcs.studies.tables.cells import Cell
from blockcs.studies.tables.formats import as_terminal_text, write_table
from blockcs.wording import gist

_MOST_NAMED = 3


def report(cells: list[Cell], outputs: list[Path], *, is_whole: bool, latex_labels: bool) -> None:
    """Write and print the table. A run that was cut short never gets the final names."""
    try:
        for output in outputs:
            if not is_whole:
                say(f"note: {output} is not written, since this run is incomplete")
                output = free_name(output.with_stem(f"{output.stem}.partial"))
            write_table(cells, output, latex_labels=latex_labels)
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
