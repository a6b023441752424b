"""A run's two files: its measurements, and the text that came through its pipe."""

import itertools
import os
import tempfile
import threading
from contextlib import suppress
from pathlib import Path

from blockcs.errors import InputError
from blockcs.io.measurement_file import save_measurements
from blockcs.measurements import Measurements


class Keeper:
    """Writes both files, from any thread, and goes on in another folder if theirs fails."""

    def __init__(self, output: Path | None) -> None:
        self.notes: list[str] = []
        self._lock, self._unwritten = threading.Lock(), bytearray()
        self._reserve((output or Path("live.npz")).absolute(), is_chosen=output is not None)
        spare = os.path.expanduser("~"), tempfile.gettempdir()  # noqa: PTH111  (Path's may raise)
        self._folders = [Path(one) for one in spare if Path(one) != self.output.parent]

    def append(self, data: bytes) -> None:
        """Add to the text. What no folder takes is held, and tried again with the next bytes."""
        with self._lock:
            self._unwritten += data
            while self._unwritten:
                try:
                    self.text.stat()  # a deleted file would take the bytes in silence
                    del self._unwritten[: self._stream.write(self._unwritten)]
                except OSError as error:
                    if not self._move(f"cannot write {self.text}: {error.strerror}"):
                        return

    def save(self, measured: Measurements) -> None:
        """Write the measurements, whole or not at all."""
        output = self.output
        try:
            save_measurements(output, measured)
        except (InputError, OSError) as error:
            with self._lock:
                if output == self.output and not self._move(str(error).partition("; ")[0]):
                    raise
            self.append(b"")
            self.save(measured)

    def close(self) -> None:
        """Close the text's file, and remove it if it only reserved the name."""
        with suppress(OSError):
            self._stream.close()
            if not self.text.stat().st_size:
                self.text.unlink()

    def _reserve(self, wanted: Path, *, is_chosen: bool = False) -> None:
        """Take the first free name, by creating its text. Only a chosen output is overwritten."""
        numbered = (wanted.with_stem(f"{wanted.stem}-{number}") for number in itertools.count(2))
        for name in itertools.chain([wanted], numbered):
            with suppress(FileExistsError):
                if is_chosen or not os.path.lexists(name):
                    text = name.with_suffix(".values.txt")
                    self._stream = text.open("x+b", buffering=0)
                    self.output, self.text = wanted if is_chosen else name, text
                    return

    def _move(self, cause: str) -> bool:
        """Take the text so far to the next folder. Return whether there is one."""
        old, text = self._stream, self.text
        while self._folders and self._stream is old:
            with suppress(OSError):
                self._reserve(self._folders.pop(0) / self.output.name)
        if self._stream is old:
            if (message := f"{cause}, and no other folder will do") not in self.notes:
                self.notes.append(message)
            return False
        self.notes.append(f"{cause}; the run goes on in {self.output}")
        try:
            with old:
                old.seek(0)
                self._unwritten[:0] = old.read()
        except OSError:
            self.notes.append(f"{self.text} lacks the start of the text, which is in {text}")
        return True
