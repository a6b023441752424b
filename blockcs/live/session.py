"""A live run's values and previews."""

import math
import threading
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, real_array
from blockcs.bench.report import reporting
from blockcs.bench.setup import Setup
from blockcs.errors import InputError, note, unnoted
from blockcs.io.files import PathLike
from blockcs.io.variables import one_array
from blockcs.live.passes import Passes
from blockcs.live.period import check_period
from blockcs.live.store import MOST_VALUES, Store
from blockcs.live.stream import Stream
from blockcs.measurements import Measurements
from blockcs.operators.limits import MAX_PIXELS
from blockcs.pipeline.image import Reconstruction, reconstruct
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
    """What `Live` does, with all that a command needs to know of it."""

    def __init__(self, setup: Setup, repeat: int | None = None) -> None:
        self.stream, most = Stream(setup), MOST_VALUES
        self.passes = None if repeat is None else Passes(self.stream, repeat)
        if repeat and not self.stream.is_trace:  # the file must stay one that can be opened
            frames = 3 * MAX_PIXELS // math.prod(setup.shape)
            most = min(most, self.stream.values_of(repeat * frames))
        self._values, self._pulses = Store(most), Store(most)
        if setup.trigger is not None and setup.trigger is not True:
            self._pulses.add(one_array(setup.trigger, "trigger").ravel())
        self._solver, self._solving = Resumed(), threading.Lock()
        self._adding = threading.Lock()
        self._last: Preview | None = None
        self._seen = self._shown = 0
        self._offset, self._has_faults = 0.0, False
        self.obstacle: str | None = None  # why the values so far give no picture

    @property
    def values(self) -> Array:
        """All so far."""
        return self._values.values

    @property
    def room(self) -> int:
        """For more values."""
        return self._values.most - len(self.values)

    @property
    def pulses(self) -> Array | None:
        """The trigger's samples so far."""
        return None if self.stream.setup.trigger is None else self._pulses.values

    def add(self, values: ArrayLike, trigger: ArrayLike | None = None) -> None:
        """See `Live.add`."""
        if getattr(values, "size", 1) == 0 or (isinstance(values, list | tuple) and not values):
            return
        array = real_array(values, "the values", gaps=True, overloads=True)
        if array.ndim == 2 and len(array) == self.stream.lanes > 1:
            is_ambiguous = array.shape[1] == len(array) and self.stream.setup.values_by == "column"
            array = array if is_ambiguous else array.T
        if (trigger is None) == (self.stream.setup.trigger is True):
            raise InputError("make the run with trigger=True if, and only if, `add` gets pulses")
        pulses = None if trigger is None else real_array(trigger, "the trigger").ravel()
        if pulses is not None and pulses.size != array.size:
            raise InputError(f"{array.size} values came with {pulses.size} of the trigger")
        with self._adding:
            if pulses is not None:
                self._pulses.add(pulses)
            if self._values.add(array.ravel()) < array.size:
                raise InputError(
                    f"a live run holds {self._values.most} values, and this one is full; "
                    "start another"
                )

    def measurements(self, *, repairs: bool = True) -> Measurements:
        """See `Live.measurements`. Repairs take most of the time."""
        values, pulses = self.values, self.pulses
        check_period(self.stream, values, self.passes.repeat if self.passes else None)
        with reporting() as report:
            film = self.passes and self.passes.film(values, pulses, repairs=repairs)
            measured = film or self.stream.imported(
                values, pulses, advises=repairs, repairs=repairs
            )
        self._has_faults |= report.is_repaired or report.has_hum
        return measured

    def preview(self, *, is_hurried: bool = False) -> Preview | None:
        """The same object again, if nothing new or better can be shown.

        Frames after the first are always hurried.
        """
        with self._solving:
            values, pulses, started = self.values, self.pulses, STOPWATCH.now()
            is_hurried = self._last is not None if self.passes else is_hurried
            if len(values) > self._seen or self._solver.is_hurried > is_hurried:
                self._solver.is_hurried = is_hurried
                try:
                    self._last = self._solved(values, pulses, started) or self._last
                    self.obstacle = None
                except InputError as error:
                    self.obstacle = str(error)
                self._seen = len(values)
            return self._last

    def _solved(self, values: Array, pulses: Array | None, started: float) -> Preview | None:
        stream, frame, used = self.stream, None, len(values)
        with unnoted():  # a run that is cut off has faults that the whole one lacks
            if self.passes:
                frame, used, samples = self.passes.latest(values, pulses)
                if not frame or (self._last and frame == self._last.frame):
                    return None
                measured = self.passes.frame(samples, frame - 1)
            elif stream.needs_its_end and not stream.due:
                raise InputError("previews of these values need the run's length: --measurements")
            else:
                is_plain = self._solver.is_hurried and not self._has_faults
                measured = stream.imported(values, pulses, advises=False, repairs=not is_plain)
        taken = int(np.count_nonzero(~np.isnan(measured.values).all(axis=0)))
        if taken < min(_FEWEST_READINGS, stream.length) and not frame:
            return None
        with unnoted() as notes:
            result = self._reconstructed(measured)
        result = replace(result, solver=DEFAULT_IMAGE_SOLVER, seconds=STOPWATCH.now() - started)
        readings = frame * self.passes.repeat if frame and self.passes else taken
        return Preview(result, measured, used, readings, frame, notes)

    def _reconstructed(self, measured: Measurements) -> Reconstruction:
        """A detector's offset stays, so hurried previews look for one only now and then."""
        is_due = not self._solver.is_hurried or self._shown % _FRAMES_OF_AN_OFFSET == 0
        self._shown += 1
        if is_due:
            result = reconstruct(measured, self._solver, calibrate=self.stream.setup.calibrate)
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
        self._session = Session(Setup(patterns, shape, **options), repeat)
        self._said: set[str] = set()

    def add(self, values: ArrayLike, trigger: ArrayLike | None = None) -> None:
        """Any number of raw values. It returns at once, and any thread may call it.

        A camera with several blocks gives a value for each block, mask by mask, or a table with
        a row for each block. A run holds up to 2**26 values, and then raises `InputError`.
        """
        self._session.add(values, trigger)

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
        return self._session.measurements()
