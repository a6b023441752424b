"""What a caller's ``progress`` argument stands for."""

import sys
import threading
from functools import partial

from blockcs.errors import InputError
from blockcs.pipeline.parallel import Progress

_BAR_LENGTH = 25


def as_progress(progress: Progress | bool | None, label: str) -> Progress:
    """Return a function that passes on only the reports that advance. True draws a bar."""
    if not progress:
        return lambda done, total: None
    show = partial(_draw, label) if progress is True else progress
    if not callable(show):
        raise InputError(f"progress must be True or a function of (done, total), not {progress!r}")
    lock, furthest = threading.Lock(), -1.0

    def report(done: int, total: int) -> None:
        nonlocal furthest
        with lock:
            if done / total > furthest:
                furthest = done / total
                show(done, total)

    return report


def _draw(label: str, done: int, total: int) -> None:
    """Redraw a line of plain text, which a notebook shows without any widget."""
    bar = "#" * (_BAR_LENGTH * done // total)
    line = f"\r{label} [{bar:<{_BAR_LENGTH}}] {100 * done // total:3}%"
    print(line, end="\n" if done == total else "", file=sys.stderr, flush=True)
