"""Where a command's values come from: a pipe, or a text file that is still growing."""

import os
import select
import stat
import sys
import time
from collections.abc import Callable
from pathlib import Path
from typing import Protocol

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.files import reading
from blockcs.io.tables.growing import GrowingLog

_CHUNK = 2**20  # bytes; more than a pipe holds
_FLAGS = os.O_RDONLY | getattr(os, "O_BINARY", 0)
_FEW = 128  # values of a whole run, too few to wait for more lines to judge
_POLL, _QUIET = 0.01, 2.0  # seconds


class Sink(Protocol):
    """What a source needs of the run that it feeds."""

    def add(self, values: Array, trigger: Array | None = None) -> None:
        """Values, as they come."""

    def lacks(self) -> float:
        """How many more the sequence has; infinite if it has no end."""

    def wait_for_preview(self, seconds: float) -> bool:
        """At least so long, and until all values are shown. Returns whether the run goes on."""


class Source(Protocol):
    """It is read in a thread of its own."""

    def feed(self, sink: Sink, is_over: Callable[[], bool]) -> None:
        """Until it ends, or the run does."""


class TextSource:
    """Lines of numbers. ``trigger`` is another column of the same text."""

    def __init__(self, path: Path | None, column: str | None, trigger: str | None) -> None:
        self.path, self._has_trigger = path, trigger is not None
        if trigger is not None and column is None:
            raise InputError("with --trigger, choose the column of the values too: SOURCE:COLUMN")
        self._log = GrowingLog((column,) if trigger is None else (column, trigger))

    def feed(self, sink: Sink, is_over: Callable[[], bool]) -> None:
        """A pipe ends when its writer does, and a file once it is whole and has stopped growing."""
        with reading(self.path or Path("standard input"), "a text of numbers"):
            descriptor = os.open(self.path, _FLAGS) if self.path else sys.stdin.fileno()
            try:
                is_file = self.path and stat.S_ISREG(os.fstat(descriptor).st_mode)
                (self._follow if is_file else self._drain)(descriptor, sink, is_over)
            finally:
                if not self.path:  # so that its writer learns of the end
                    os.dup2(null := os.open(os.devnull, os.O_RDONLY), descriptor)
                os.close(descriptor if self.path else null)

    def _drain(self, descriptor: int, sink: Sink, is_over: Callable[[], bool]) -> None:
        was_over = False
        while not was_over:
            was_over = is_over()  # what is written by then still counts
            # Windows cannot poll a pipe, so there the read waits, and the run ends without it.
            if os.name == "nt" or select.select([descriptor], [], [], _POLL)[0]:
                if not (data := os.read(descriptor, _CHUNK)):
                    self._add(sink, self._log.finish())
                    return
                self._add(sink, self._log.read(data))
        self._add(sink, self._log.read(b"", is_last=True))

    def _follow(self, descriptor: int, sink: Sink, is_over: Callable[[], bool]) -> None:
        position, last_news = 0, time.monotonic()
        while True:
            was_over = is_over()  # what is written by then still counts
            while data := os.read(descriptor, _CHUNK):
                self._add(sink, self._log.read(data))
                position, last_news = position + len(data), time.monotonic()
            if os.fstat(descriptor).st_size < position:
                raise InputError("it has been cut short or started anew, so the run ends here")
            if (is_quiet := time.monotonic() - last_news > _QUIET) or was_over:
                self._add(sink, self._log.read(b"", is_last=was_over or sink.lacks() < _FEW))
            if is_quiet and sink.lacks() <= self._log.has_half_a_line:
                self._add(sink, self._log.finish())
                return
            if was_over:
                return
            time.sleep(_POLL)

    def _add(self, sink: Sink, rows: Array) -> None:
        if rows.size:
            sink.add(*(rows.T if self._has_trigger else (rows.ravel(),)))
