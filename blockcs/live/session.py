"""A live run's previews, and `Live`."""

import threading
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcs.bench.files.reading import flags_of
from blockcs.errors import BlockcsError, note, unnoted
from blockcs.io.files import PathLike
from blockcs.live.recording import Recording
from blockcs.measurements import Measurements
from blockcs.pipeline.image import reconstruct
from blockcs.pipeline.result import Reconstruction
from blockcs.runtime.stopwatch import STOPWATCH
from blockcs.solvers.image_vamp.resumed import Resumed
from blockcs.solvers.registry import DEFAULT_IMAGE_SOLVER
from blockcs.wording import gist

_FEWEST_READINGS = 4
_FRAMES_OF_AN_OFFSET = 64


class Preview(NamedTuple):
    """A picture, and what it was made from."""

    result: Reconstruction
    measured: Measurements
    values: int  # raw ones so far
    readings: int  # patterns so far, in all passes
    frame: int | None  # from 1
    notes: list[str]


class Session:
    """Previews of a recording, each of which goes on from the last."""

    def __init__(self, recording: Recording) -> None:
        self.recording = recording
        self._solver, self._solving = Resumed(), threading.Lock()
        self._last: Preview | None = None
        self._seen = self._shown = 0
        self._offset = 0.0
        self.obstacle: str | None = None  # why the values so far give no picture

    def preview(self, *, is_hurried: bool = False) -> Preview | None:
        """Return a preview, which is the last one if nothing new or better can be shown.

        Frames after the first are always hurried.
        """
        with self._solving:
            count, started = len(self.recording.values), STOPWATCH.now()
            is_hurried = self._last is not None if self.recording.passes else is_hurried
            if count > self._seen or self._solver.is_hurried > is_hurried:
                self._solver.is_hurried = is_hurried
                try:
                    self._last = self._solved(count, started) or self._last
                    self.obstacle = None
                except BlockcsError as error:
                    self.obstacle = str(error)
                self._seen = count
            return self._last

    def _solved(self, used: int, started: float) -> Preview | None:
        recording, frame = self.recording, None
        with unnoted():  # a run that is cut off has faults that the whole one lacks
            if not recording.passes:
                repairs = bool(recording.faults) or not self._solver.is_hurried
                measured = recording.so_far(repairs=repairs)
            elif latest := recording.frame(self._last.frame if self._last else None):
                frame, measured = latest
                used = recording.passes.spans[frame - 1][1] * recording.layout.lanes
            else:
                return None
        taken = int(np.count_nonzero(~np.isnan(measured.values).all(axis=0)))
        if taken < min(_FEWEST_READINGS, recording.layout.length) and not frame:
            return None
        with unnoted() as notes:
            result = self._reconstructed(measured)
        result = replace(result, solver=DEFAULT_IMAGE_SOLVER, seconds=STOPWATCH.now() - started)
        readings = frame * recording.passes.repeat if frame and recording.passes else taken
        return Preview(result, measured, used, readings, frame, notes)

    def _reconstructed(self, measured: Measurements) -> Reconstruction:
        """A detector's offset stays, so hurried previews look for one only now and then."""
        is_due = not self._solver.is_hurried or self._shown % _FRAMES_OF_AN_OFFSET == 0
        self._shown += 1
        if is_due:
            calibrate = self.recording.layout.flags.calibrate
            result = reconstruct(measured, self._solver, calibrate=calibrate)
            self._offset = result.offset
            return result
        steady = replace(measured, values=measured.values - self._offset)
        return replace(reconstruct(steady, self._solver, calibrate=False), offset=self._offset)


class Live:
    """A run that is still going on. Add its values as they come, and ask for a picture at will.

    Parameters
    ----------
    patterns, shape, **options
        The arguments of `import_measurements`, less the values. With ``trigger=True``, the
        trigger's samples come through `add`.
    repeat : int, optional
        The sequence starts again after so many patterns, and each pass is a frame.

    Examples
    --------
    >>> live = Live("walsh", (8, 8), pairs="interleaved")
    >>> live.add([32, 0, 16])
    >>> live.preview() is None, live.measurements().values
    (True, array([[32.]]))
    >>> live.add([16] * 29)
    >>> print(live.preview().image.mean().round(3))
    0.5
    """

    def __init__(
        self,
        patterns: ArrayLike | PathLike,
        shape: tuple[int, ...],
        *,
        repeat: int | None = None,
        **options: Any,
    ) -> None:
        self._session = Session(Recording(flags_of(patterns, shape, **options), repeat))
        self._said: set[str] = set()

    def add(self, values: ArrayLike, trigger: ArrayLike | None = None) -> None:
        """Any number of raw values. It returns at once, and any thread may call it.

        A camera with several blocks gives a value for each block, mask by mask, or a table with
        a row for each block. A run holds up to 2**26 values, and then raises `InputError`.
        """
        self._session.recording.add(values, trigger)

    def preview(self) -> Reconstruction | None:
        """A picture that goes on from the last one, or None until there is something to show.

        It is of all the values so far, or with ``repeat`` of the last whole pass.
        """
        if (preview := self._session.preview()) is None:
            return None
        for message in preview.notes:
            if gist(message) not in self._said:
                self._said.add(gist(message))
                note(message)
        return preview.result

    def measurements(self) -> Measurements:
        """What `import_measurements` gives for the values so far; half a pattern waits.

        With ``repeat`` it is a stack of the whole passes.
        """
        return self._session.recording.measurements()
