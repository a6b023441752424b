"""A command's run: one thread reads, one solves, and the caller's saves."""

import gc
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import BlockcsError, InputError, unnoted
from blockcs.io.files import free_name, writing
from blockcs.io.measurement_file import save_measurements
from blockcs.live.board import Board
from blockcs.live.session import Preview, Session
from blockcs.live.sources import Source
from blockcs.measurements import Measurements
from blockcs.pipeline.image import reconstruct
from blockcs.studies.metrics import expected_psnr

_TICK = 0.02  # seconds
_BETWEEN_SAVES = 5.0
_SAVING_SHARE = 0.1  # of the time, at most
_MOST_REPAIRED = 2**18  # values, which take a second or two
_LARGE = 2**15  # pixels
_IDLE = 1.0  # seconds without a value
_NEAR = 3.0  # dB
_LAST_READ = 2.0  # seconds that a source is given to hand over what it has


@dataclass
class Run:
    """``labels`` are fields of `Measurements` that the source knows, such as the data range."""

    session: Session
    source: Source
    output: Path
    board: Board
    on_preview: Callable[[dict[str, Any]], None]
    labels: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._recording = self.session.recording
        self._is_over, self._wants_save = threading.Event(), threading.Event()
        self._reader = threading.Thread(target=self._guarded, args=[self._read], daemon=True)
        self._solver = threading.Thread(target=self._guarded, args=[self._solve], daemon=True)
        self._shown = self._saved = 0  # values
        self._last: Preview | None = None
        self._psnr, self.has_reached = -math.inf, False
        self.failure: BaseException | None = None

    def start(self) -> None:
        """Begin to read and to solve."""
        self._reader.start()
        self._solver.start()

    def watch(self) -> None:
        """Save now and then, until the source ends, the target is reached, or `stop` is called."""
        due = time.monotonic() + _BETWEEN_SAVES
        while not self._is_over.wait(_TICK):
            self.board.say_notes()
            is_asked, started = self._wants_save.is_set(), time.monotonic()
            if is_asked or (started > due and len(self._recording.values) > self._saved):
                self._wants_save.clear()
                try:
                    self.save(repairs=not self.is_long)
                except BlockcsError as error:
                    if is_asked or self._last:
                        self.board.set_notes("saving", [f"not saved: {error}"])
                gc.collect()  # an import's large arrays hang in cycles, which are seldom collected
                spent = time.monotonic() - started
                due = time.monotonic() + max(_BETWEEN_SAVES, spent / _SAVING_SHARE)

    def stop(self, reason: str = "stopped") -> None:
        """From any thread. The first reason stands."""
        if not self._is_over.is_set():
            self.board.update(status=reason)
            self._is_over.set()

    def ask_to_save(self) -> None:
        """From any thread."""
        self._wants_save.set()

    def finish(self) -> Measurements:
        """Save all that was read. Values that cannot be imported are kept as they came."""
        self.stop()
        if self._reader.is_alive():
            self._reader.join(_LAST_READ)
        try:
            return self.save(repairs=not self.is_long)
        except Exception as error:  # whatever it is, the values must not be lost
            if not len(values := self._recording.values):
                raise self.failure or InputError("no value came, so nothing is saved") from None
            pulses, raw = self._recording.pulses, free_name(self.output.with_suffix(".values.npy"))
            with writing(raw) as stream:
                is_paired = pulses is not None and len(pulses) == len(values)
                np.save(stream, np.c_[values, pulses] if is_paired else values)
            kept = f"the {len(values)} values are kept in {raw}"
            if not isinstance(error, BlockcsError):
                error.add_note(kept)
                raise
            raise InputError(f"{error}; {kept}") from None

    def show_the_rest(self) -> None:
        """The preview of the last values."""
        self._solver.join()
        if self.failure is None:
            self._show()
        last, count = self._last, len(self._recording.values)
        if last and last.frame and count > last.values:
            lost = f"the last {count - last.values} values are no whole pass, and are not saved"
            self.board.set_notes("end", [lost])

    @property
    def is_long(self) -> bool:
        """Whether repairs would hold up a save. Their time grows with a film's length."""
        return bool(self._recording.passes) and len(self._recording.values) > _MOST_REPAIRED

    def save(self, *, repairs: bool = True) -> Measurements:
        """Whole or not at all."""
        count = len(self._recording.values)
        with unnoted() as notes:
            measured = self._recording.measurements(repairs=repairs)
        measured = replace(measured, **self.labels) if self.labels else measured
        save_measurements(self.output, measured)
        self._saved = count
        self.board.set_notes("saving", [])
        if repairs:
            self.board.set_notes("import", notes)
        self.board.update(saved=count)
        return measured

    def add(self, values: Array, trigger: Array | None = None) -> None:
        """See `Sink`."""
        flags, room = self._recording.layout.flags, self._recording.room
        if is_counted := bool(flags.measurements) and self.lacks() <= len(values):
            room = int(self.lacks())
        self._recording.add(values[:room], None if trigger is None else trigger[:room])
        if is_counted:
            self.stop("complete")
        elif not self._recording.room:
            count = len(self._recording.values)
            self.board.set_notes("limit", [f"a run holds {count} values, so this one ends here"])
            self.stop("full")

    def lacks(self) -> float:
        """See `Sink`."""
        recording = self._recording
        if self._recording.passes:
            return math.inf
        if recording.layout.flags.is_trace:  # only its import can count its masks
            count = self._last.measured.n_measurements if self._last else 0
            return 0 if count >= recording.total else math.inf
        return max(recording.values_of(recording.total) - len(recording.values), 0)

    def wait_for_preview(self, seconds: float) -> bool:
        """See `Sink`."""
        while not self._is_over.wait(seconds) and self._shown < len(self._recording.values):
            seconds = _TICK
        return not self._is_over.is_set()

    def _read(self) -> None:
        with unnoted() as notes:
            self.board.set_notes("source", notes)  # the same list, so its notes show as they come
            self.source.feed(self, self._is_over.is_set)
        self.stop("complete")

    def _solve(self) -> None:
        """A large picture is hurried while values keep coming, unless it is near the target."""
        is_large = math.prod(self._recording.layout.flags.shape) > _LARGE
        last_news, near = time.monotonic(), (self.board.target or math.inf) - _NEAR
        while not self._is_over.is_set():
            if (count := len(self._recording.values)) > self._shown:
                last_news = time.monotonic()
            is_hurried = is_large and time.monotonic() - last_news < _IDLE and self._psnr < near
            self._show(is_hurried)
            if is_hurried and self._psnr >= near:
                continue
            if count == self._shown:
                self._is_over.wait(_TICK / 4)
            else:
                self._shown, last_news = count, time.monotonic()

    def _show(self, is_hurried: bool = False) -> None:
        preview = self.session.preview(is_hurried=is_hurried)
        self.board.update(values=len(self._recording.values), obstacle=self.session.obstacle)
        if preview and preview is not self._last:
            self._last, report = preview, self.board.show(preview)
            can_tell = preview.readings >= self._recording.fewest_to_judge
            self._psnr = report["expected_psnr"] if can_tell else -math.inf
            if not is_hurried and self._reaches_the_target(preview):
                self.has_reached = True
                self.stop("reached")
            self.on_preview(report)

    def _reaches_the_target(self, preview: Preview) -> bool:
        """The default must reach it too, without the help that a preview has from the last."""
        if (target := self.board.target) is None or self._psnr < target:
            return False
        with unnoted():
            result = reconstruct(preview.measured)
        error, data_range = result.expected_error or 0.0, self.labels.get("data_range")
        return expected_psnr(error, result.image, data_range) >= target

    def _guarded(self, work: Callable[[], Any]) -> None:
        """Whatever goes wrong in a thread ends the run, which is then saved."""
        try:
            work()
        except BaseException as error:
            self.failure = self.failure or error
            self.stop("failed")
