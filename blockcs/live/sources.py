"""Where a command's values come from: a pipe, or a text file that is still growing."""

import os
import select
import sys
import time
from pathlib import Path

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.io.files import reading
from blockcs.io.tables.growing import GrowingLog
from blockcs.live.run import Run

_CHUNK = 2**20  # bytes; more than a pipe holds
_COMPARED = 2**16  # of the last bytes, by which a log is known to be the same
_FEW = 128  # values of a whole run, too few to wait for more lines to judge
_POLL, _QUIET = 0.01, 2.0  # seconds


class TextSource:
    """Lines of numbers. ``trigger`` is another column of the same text."""

    def __init__(self, path: Path | None, column: str | None, trigger: str | None) -> None:
        self.path, self._has_trigger, self._lines = path, trigger is not None, 0
        if trigger is not None and column is None:
            raise InputError("with --trigger, choose the column of the values too: SOURCE:COLUMN")
        self._log = GrowingLog((column,) if trigger is None else (column, trigger))

    def feed(self, run: Run) -> None:
        """A pipe ends when its writer does, and a file once it is whole and has stopped growing."""
        with reading(self.path or Path("standard input"), "a text of numbers"):
            if self.path and self.path.is_file():
                self._follow(self.path, run)
                return
            # Standard input is closed too, so that its writer learns of the end.
            with open(self.path or sys.stdin.fileno(), "rb", buffering=0) as pipe:  # noqa: PTH123
                self._drain(pipe.fileno(), run)

    def _drain(self, descriptor: int, run: Run) -> None:
        was_over = False
        while not was_over:
            was_over = run.is_over.is_set()  # what is written by then still counts
            # Windows cannot poll a pipe, so there the read waits, and the run ends without it.
            if os.name == "nt" or select.select([descriptor], [], [], _POLL)[0]:
                if not (data := os.read(descriptor, _CHUNK)):
                    self._add(run, self._log.finish())
                    return
                run.keeper.append(data)
                self._read(run, data)
        self._add(run, self._log.read(b"", is_last=True))

    def _follow(self, path: Path, run: Run) -> None:
        """Read on while the file holds what was read, though its writer may save it anew."""
        position, tail = 0, b""
        last_news = last_match = time.monotonic()
        while True:
            was_over, now = run.is_over.is_set(), time.monotonic()
            if (data := _after(path, position, tail)) is not None:
                last_match = now
            if data:
                self._read(run, data)
                position, tail, last_news = position + len(data), (tail + data)[-_COMPARED:], now
                if len(data) == _CHUNK or not was_over:  # what is written by then still counts
                    continue
            is_quiet, is_another = now - last_news > _QUIET, now - last_match > _QUIET
            if is_quiet or was_over:
                is_last = was_over or is_another or run.lacks() < _FEW
                self._add(run, self._log.read(b"", is_last=is_last))
            if is_quiet and run.lacks() <= self._log.has_half_a_line:
                self._add(run, self._log.finish())
                return
            if is_another:
                raise InputError("it has been rewritten, replaced or removed, so the run ends here")
            if was_over:
                return
            time.sleep(_POLL)

    def _read(self, run: Run, data: bytes) -> None:
        """Parse text. Its first lines wait until they show the layout, so the page counts them."""
        if not run.board.facts.get("values"):
            self._lines += data.count(b"\n") or data.count(b"\r")
            run.board.facts["lines"], run.board.heard = self._lines, time.monotonic()
        self._add(run, self._log.read(data))

    def _add(self, run: Run, rows: Array) -> None:
        if rows.size:
            run.add(*(rows.T if self._has_trigger else (rows.ravel(),)))


def _after(path: Path, position: int, tail: bytes) -> bytes | None:
    """Return the bytes from this position on, or None unless the file has that tail before it."""
    try:
        with path.open("rb") as stream:
            stream.seek(position - len(tail))
            data = stream.read(len(tail) + _CHUNK)
    except OSError:  # its writer may be replacing it
        return None
    return data[len(tail) :] if data.startswith(tail) else None
