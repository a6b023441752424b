"""A command's run: one thread reads, one solves, and the caller's saves."""

import gc
import math
import threading
import time
from collections.abc import Callable
from dataclasses import dataclass, field, replace
from typing import Any

from blockcs.arrays import Array
from blockcs.errors import InputError, unnoted
from blockcs.live.blank import is_blank
from blockcs.live.board import Board
from blockcs.live.keeper import Keeper
from blockcs.live.session import Preview, Session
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
    """Starts at once. ``labels`` are fields of `Measurements` that the source, ``feed``, knows."""

    session: Session
    feed: Callable[["Run"], None]
    keeper: Keeper
    board: Board
    on_preview: Callable[[dict[str, Any]], None]
    labels: dict[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        self._recording = self.session.recording
        self.is_over, self._saving = threading.Event(), threading.RLock()
        self._shown = self._saved = 0  # values
        self.board.notes["files"] = self.keeper.notes
        self._last: Preview | None = None
        self._psnr = -math.inf
        self.failure: BaseException | None = None
        self._reader, self._solver = self._started(self._read), self._started(self._solve)

    def watch(self) -> None:
        """Save now and then, until the source ends, the target is reached, or `stop` is called."""
        due = time.monotonic() + _BETWEEN_SAVES
        while not self.is_over.wait(_TICK):
            self.board.say_notes()
            if (started := time.monotonic()) > due and len(self._recording.values) > self._saved:
                if (reason := self.try_to_save()) and self._last:
                    self.board.notes["saving"] = [f"not saved: {reason}"]
                gc.collect()  # an import's large arrays hang in cycles, which are seldom collected
                spent = time.monotonic() - started
                due = time.monotonic() + max(_BETWEEN_SAVES, spent / _SAVING_SHARE)

    def stop(self, reason: str = "stopped") -> None:
        """End the run, from any thread. The first reason stands."""
        if not self.is_over.is_set():
            self.board.facts["status"] = reason
            self.is_over.set()

    def try_to_save(self) -> str | None:
        """Save while the run goes on, from any thread. Return the reason if that fails."""
        try:
            with self._saving:
                if not self.is_over.is_set():
                    self.save(repairs=not self.is_long)
        except Exception as error:  # whatever it is, more values may mend it
            return str(error)
        return None

    def finish(self) -> Measurements:
        """Stop, and save all that was read."""
        self.stop()
        self._reader.join(_LAST_READ)
        if not len(self._recording.values):
            raise self.failure or InputError("no value came, so nothing is saved")
        return self.save(repairs=not self.is_long)

    def show_the_rest(self) -> None:
        """Show the preview of the last values."""
        self._solver.join()
        if self.failure is None:
            self._show()
        last, count = self._last, len(self._recording.values)
        if last and last.frame and count > last.values:
            lost = f"the last {count - last.values} values are no whole pass, and are left out"
            self.board.notes["end"] = [lost]

    @property
    def is_long(self) -> bool:
        """Whether repairs would hold up a save. Their time grows with a film's length."""
        return bool(self._recording.passes) and len(self._recording.values) > _MOST_REPAIRED

    def save(self, *, repairs: bool = True) -> Measurements:
        """Write the measurements so far, whole or not at all."""
        with self._saving, unnoted() as notes:
            count, read = len(self._recording.values), self._recording.patterns_read()
            self.board.facts["read"] = read
            measured = self._recording.measurements(repairs=repairs)
            measured = replace(measured, **self.labels) if self.labels else measured
            self.keeper.save(measured)
            self._saved, output = count, str(self.keeper.output)
            self.board.facts |= {"saved": read, "saved_at": time.time(), "output": output}
        self.board.notes["saving"] = []
        if repairs:
            self.board.notes["import"] = notes
        return measured

    def add(self, values: Array, trigger: Array | None = None) -> None:
        """Take the source's values, up to the end that ``--measurements`` sets."""
        recording = self._recording
        is_last = recording.layout.flags.measurements and self.lacks() <= len(values)
        kept = slice(int(min(recording.room, self.lacks() if is_last else math.inf)))
        recording.add(values[kept], None if trigger is None else trigger[kept])
        self.board.facts["values"], self.board.heard = len(recording.values), time.monotonic()
        if is_last:
            self.stop("ended")
        elif not recording.room:
            self.board.notes["limit"] = [f"a run holds {len(recording.values)} values, so it ends"]
            self.stop("full")

    def lacks(self) -> float:
        """Return how many more values the sequence has, which is infinite if it has no end."""
        recording = self._recording
        if recording.passes:
            return math.inf
        if recording.layout.flags.is_trace:  # only its import can count its masks
            count = self._last.measured.n_measurements if self._last else 0
            return 0 if count >= recording.total else math.inf
        return max(recording.values_of(recording.total) - len(recording.values), 0)

    def wait_for_preview(self, seconds: float) -> bool:
        """Wait so long, and until all values are shown. Return whether the run goes on."""
        while not self.is_over.wait(seconds) and self._shown < len(self._recording.values):
            seconds = _TICK
        return not self.is_over.is_set()

    def _read(self) -> None:
        with unnoted() as notes:
            self.board.notes["source"] = notes  # the same list, so its notes show as they come
            self.feed(self)
        self.stop("ended")

    def _solve(self) -> None:
        """A large picture is hurried while values keep coming, unless it is near the target."""
        is_large = math.prod(self._recording.layout.flags.shape) > _LARGE
        last_news, near = time.monotonic(), (self.board.target or math.inf) - _NEAR
        while not self.is_over.wait(_TICK / 4):
            count = len(self._recording.values)
            is_busy = count > self._shown or time.monotonic() - last_news < _IDLE
            self._show(is_hurried := is_large and is_busy and self._psnr < near)
            if count > self._shown and not (is_hurried and self._psnr >= near):
                self._shown, last_news = count, time.monotonic()

    def _show(self, is_hurried: bool = False) -> None:
        preview = self.session.preview(is_hurried=is_hurried)
        self.board.facts["obstacle"] = self.session.obstacle
        if preview and preview is not self._last:
            self._last, can_tell = preview, preview.readings >= self._recording.fewest_to_judge
            report = self.board.show(preview, is_blank=is_blank(preview, can_tell=can_tell))
            self._psnr = report["expected_psnr"] if can_tell else -math.inf
            if not is_hurried and self._reaches_the_target(preview):
                self.board.facts["has_reached"] = True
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

    def _started(self, work: Callable[[], None]) -> threading.Thread:
        """Return a running thread. Whatever goes wrong in it ends the run, which is then saved."""

        def guarded() -> None:
            try:
                work()
            except BaseException as error:
                self.failure = self.failure or error
                self.stop("failed")

        (thread := threading.Thread(target=guarded, daemon=True)).start()
        return thread
