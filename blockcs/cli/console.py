"""Prints results, and shows notes and progress on standard error."""

import logging
import shutil
import signal
import sys
import textwrap
import threading
import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import Any

from blockcs.errors import BlockcsWarning


def say(line: str) -> None:
    """Print to standard error."""
    print(line, file=sys.stderr, flush=True)


def show(text: str) -> None:
    """Print to standard output, escaping any character of a name that it cannot encode."""
    encoding = sys.stdout.encoding or "utf-8"
    print(text.encode(encoding, "backslashreplace").decode(encoding), flush=True)


def entry(label: str, text: str) -> str:
    """Return a labelled line of a list, wrapped to the terminal's width."""
    width = min(max(shutil.get_terminal_size().columns, 50), 100)
    return textwrap.fill(text, width, initial_indent=label, subsequent_indent=" " * len(label))


class _Notes(logging.Handler):
    """A log handler that prints each distinct message once, as a note."""

    def __init__(self) -> None:
        super().__init__()
        self._said: set[str] = set()

    def emit(self, record: logging.LogRecord) -> None:
        self.note(record.getMessage())

    def note(self, message: object, *_: Any, **__: Any) -> None:
        if str(message) not in self._said:
            self._said.add(str(message))
            say(f"note: {message}")


@contextmanager
def notes_shown() -> Iterator[None]:
    """Show warnings and the package's log as one-line notes."""
    notes, logger = _Notes(), logging.getLogger("blockcs")
    logger.setLevel(logging.INFO)
    logger.addHandler(notes)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", BlockcsWarning)
            warnings.showwarning = notes.note
            yield
    finally:
        logger.removeHandler(notes)


@contextmanager
def undisturbed() -> Iterator[None]:
    """Ignore Ctrl-C and SIGTERM, so that they cannot cut the last save short."""
    is_main = threading.current_thread() is threading.main_thread()
    numbers = (signal.SIGINT, signal.SIGTERM) if is_main else ()
    handlers = [signal.signal(number, signal.SIG_IGN) for number in numbers]
    try:
        yield
    finally:
        for number, handler in zip(numbers, handlers, strict=True):
            signal.signal(number, handler)


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[int, int], None] | None]:
    """Give a function that moves a progress bar, or None if standard error is no terminal."""
    if not sys.stderr.isatty():
        yield None
        return
    from rich.console import Console
    from rich.markup import escape
    from rich.progress import Progress

    with Progress(console=Console(stderr=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(escape(label), total=None)
        yield lambda done, total: bar.update(task, completed=done, total=total)
