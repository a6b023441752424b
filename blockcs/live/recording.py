"""The values of a live run, which are decoded as they come."""

import math
import threading
from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, real_array
from blockcs.bench.advice.advising import advice_on
from blockcs.bench.files.reading import read
from blockcs.bench.flags import Flags
from blockcs.bench.importing import imported
from blockcs.bench.layout.describing import described
from blockcs.bench.layout.mismatch import Values
from blockcs.bench.plain import decoder_of
from blockcs.bench.stages import Imported, judged
from blockcs.errors import InputError, note
from blockcs.live.passes import Passes
from blockcs.live.period import check_period
from blockcs.live.store import Store
from blockcs.measurements import Measurements
from blockcs.operators.limits import MAX_PIXELS
from blockcs.operators.structure import FEWEST_FOR_WHITE

MOST_VALUES = 2**26
_FEWEST_TO_JUDGE = 256  # patterns


class Recording:
    """Any thread may add values, or ask for their measurements."""

    def __init__(self, flags: Flags, repeat: int | None = None) -> None:
        self._has_pulses = flags.trigger is True
        flags, most = read(flags)[0], MOST_VALUES
        self.layout, _, notes = described(flags, None)
        for message in notes:
            note(message)
        self.total = self.layout.due or self.layout.length  # patterns of a whole run
        self.passes = None if repeat is None else Passes(self.layout, repeat)
        if repeat and not flags.is_trace:  # the file must stay one that can be opened
            most = min(most, self.values_of(repeat * (3 * MAX_PIXELS // math.prod(flags.shape))))
        self._values, self._pulses, self.room = Store(most), Store(most), most  # in values
        if isinstance(flags.trigger, np.ndarray):
            self._pulses.add(flags.trigger.ravel())
        self._decoder, self._decoded = decoder_of(self.layout), 0  # samples
        self._adding, self._decoding = threading.Lock(), threading.Lock()
        self.faults: set[str] = set()  # the kinds of repair that a save has needed

    @property
    def values(self) -> Array:
        """All the values so far."""
        return self._values.values

    @property
    def fewest_to_judge(self) -> int:
        """The patterns that show a fine chart to be no even grey, as it is to the first ones."""
        layout = self.layout
        if layout.flags.name != "multiscale":
            return min(_FEWEST_TO_JUDGE, layout.length // 4)
        patterns = getattr(layout.patterns, "like", layout.patterns)
        fine = math.ceil(FEWEST_FOR_WHITE * patterns.shape[1])  # which can measure the error
        return min(int(patterns.sequence.coarse_count) + fine, layout.length)

    def values_of(self, patterns: int) -> int:
        """Return the number of values up to so many patterns. For a trace it is only a bound."""
        layout = self.layout
        samples: int = 1 if layout.flags.is_trace else layout.flags.samples or 1
        return layout.lanes * ((layout.skip or 0) + samples * layout.masks_of(patterns))

    def patterns_read(self) -> int:
        """Return the number of patterns that a save would hold, in all whole passes."""
        with self._decoding:
            self._catch_up()
            if self.passes and self.passes.spans:
                return len(self.passes.spans) * self.passes.repeat
            masks = self._decoder.decoded().masks.shape[1]
        return min(2 * masks // self.layout.masks_of(2), self.total)

    def add(self, values: ArrayLike, trigger: ArrayLike | None = None) -> None:
        """See `Live.add`."""
        if getattr(values, "size", 1) == 0 or (isinstance(values, list | tuple) and not values):
            return
        array = real_array(values, "the values", gaps=True, overloads=True)
        if array.ndim == 2 and len(array) == self.layout.lanes > 1:
            is_ambiguous = array.shape[1] == len(array) and self.layout.flags.values_by == "column"
            array = array if is_ambiguous else array.T
        if (trigger is None) == self._has_pulses:
            raise InputError("make the run with trigger=True if, and only if, `add` gets pulses")
        pulses = None if trigger is None else real_array(trigger, "the trigger").ravel()
        if pulses is not None and pulses.size != array.size:
            raise InputError(f"{array.size} values came with {pulses.size} of the trigger")
        with self._adding:
            if pulses is not None:
                self._pulses.add(pulses)
            self.room -= (added := self._values.add(array.ravel()))
            if added < array.size:
                raise InputError(f"a run holds {self._values.most} values; start another")

    def frame(self, shown: int | None) -> tuple[int, Measurements] | None:
        """Return the last whole pass and its number from 1, unless it has been shown."""
        assert self.passes
        with self._decoding:
            self._catch_up()
            number, masks = len(self.passes.spans), self.passes.latest
        return None if number in (0, shown) else (number, self.passes.frame(masks, number - 1))

    def measurements(self, *, repairs: bool = True) -> Measurements:
        """Return all that has been read, with its notes. Repairs and advice take most time."""
        found, values = self._imported(repairs=repairs, with_samples=True)
        has_advice = repairs and not self.layout.flags.guess  # whose import has said all
        for message in (*found.notes, *(advice_on(found, values) if has_advice else ())):
            note(message)
        self.faults |= {repair.kind for repair in found.repairs if repair.run}
        return found.measured

    def so_far(self, *, repairs: bool) -> Measurements:
        """Return the measurements for a preview, in a time that the raw samples do not add to."""
        flags = self.layout.flags
        if self.layout.needs_its_end and not self.layout.due:
            raise InputError("previews of these values need the run's length: --measurements")
        is_sampled = flags.is_trace or (flags.samples or 1) > 1
        with_samples = not is_sampled or bool(self.faults & {"cumulative", "wrapped", "swapped"})
        return self._imported(repairs=repairs, with_samples=with_samples)[0].measured

    def _imported(self, *, repairs: bool, with_samples: bool) -> tuple[Imported, Values]:
        layout = self.layout
        with self._decoding:
            samples, pulses = self._catch_up()
            flags = replace(layout.flags, trigger=pulses, values_by="row")
            if not samples.size:
                raise InputError("no pattern has been read yet")
            if flags.guess and not self.passes:
                return imported(samples, flags)._replace(notes=[]), Values(samples, "")
            decoded = self._decoder.decoded()
            check_period(layout, decoded.masks, self.passes.repeat if self.passes else None)
            if self.passes and self.passes.spans:
                layout, decoded = self.passes.film(decoded, repairs=repairs)
        calibrate = flags.calibrate and repairs
        flags = replace(layout.flags, trigger=pulses, values_by="row", calibrate=calibrate)
        raw = layout.by_rows(samples[:, : None if with_samples else 0])
        if (found := judged(replace(layout, flags=flags), raw, decoded)) is None:
            raise InputError("no pattern has been read yet")
        return found, Values(samples, "the values")

    def _catch_up(self) -> tuple[Array, Array | None]:
        """Decode what is new. Return the whole samples as (lanes, samples), and their pulses."""
        layout, values, lanes = self.layout, self.values, self.layout.lanes
        pulses = None if layout.flags.trigger is None else self._pulses.values
        count = min(len(values) // lanes, len(values if pulses is None else pulses))
        if not (self.passes or layout.flags.is_trace) and (each := layout.flags.samples or 1) > 1:
            count = max(count - (count - (layout.skip or 0)) % (each * layout.members), 0)
        samples, new = values[: count * lanes].reshape(-1, lanes).T, slice(self._decoded, count)
        if count > self._decoded:
            fresh = layout.by_rows(samples[:, new])
            self._decoder.add(fresh, None if pulses is None else pulses[new])
            self._decoded = count
        if self.passes and count:
            self.passes.follow(self._decoder)
        return samples, None if pulses is None else pulses[:count]
