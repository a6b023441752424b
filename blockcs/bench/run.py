"""From a run's values, mask by mask, to a signed reading for each pattern that is in step."""

import math
from dataclasses import dataclass
from functools import cache
from typing import Any

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.corrections.spread import Spread
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.readings.cleaning import from_steps
from blockcs.bench.readings.ends import idle_at_the_end
from blockcs.bench.readings.hum import Line, without_hum
from blockcs.bench.readings.orphans import Paired, in_pairs
from blockcs.bench.readings.pairs import Complements, differences, pair_places
from blockcs.bench.readings.slips import REACH, Slips, find_slips
from blockcs.bench.report import report
from blockcs.errors import note
from blockcs.operators.base import Operator
from blockcs.operators.blocks import Block
from blockcs.operators.kinds import operator_of, some_of

_MOST_BLOCKS = 16  # whose sums are looked at
_MOST_NAMED = 6  # places, in a note
_FEW, _MOST = 1 / 64, 0.5  # a scene's line is in so few pixels or waves, with this much energy


@dataclass
class Run:
    """``patterns`` are all that may have been shown. A row may hold several ``frames`` in turn."""

    patterns: Any
    block: Block
    schedule: Schedule
    is_uniform: Array | None  # of each pattern, if a pair's masks add up to a fully lit one
    frames: int = 1
    due: int | None = None  # readings of a frame, if that is known
    repairs: bool = True
    may_end_early: bool = False
    may_end_idle: bool = False
    goes_on: bool = False  # whether the values were cut off at the run's end

    def __post_init__(self) -> None:
        self._camera = cache(
            lambda count: operator_of(some_of(self.patterns, slice(count)), self.block)
        )
        self._total = int(self.patterns.shape[-2])

    def readings(self, rows: Array, times: Array | None = None) -> Array | None:
        """A row for each block of each frame. None if the values do not come out even."""
        if times is None or len(times) < rows.shape[1] or len(rows) > 1:
            times = np.arange(rows.shape[1], dtype=float)
        given, pairs, mended = rows, self.schedule.pairs, False
        if self.repairs and self.may_end_idle and len(rows) == 1:
            rows = self._without_idle_end(rows)
        report().count = rows.shape[1]
        if self.repairs:
            rows, mended = self._paired(rows, times[: rows.shape[1]])
        members = self.schedule.phases or (2 if pairs else 1)
        may_be_odd = self.may_end_early or rows.shape != given.shape
        if rows.shape[1] < members or (rows.shape[1] % members and not may_be_odd):
            return None
        rows = rows[:, : rows.shape[1] // members * members]
        if pairs:
            report().sums = _sums(given[0], pairs), _sums(rows[0], pairs)
        return self._in_step(rows, mended)

    def _without_idle_end(self, rows: Array) -> Array:
        """Of one row."""
        if count := idle_at_the_end(rows[0]):
            report().is_repaired = True
            note(
                f"the last {count} values are dark or idle, so the run is taken to end before "
                "them; --measurements says where it ends"
            )
        return rows[:, : rows.shape[1] - count]

    def _paired(self, given: Array, times: Array) -> tuple[Array, bool]:
        """Without hum, and with whole pairs. Either fault hides the other, so they take turns."""
        has_pairs = self.schedule.pairs == "interleaved" and self.is_uniform is not None
        found = in_pairs(given[:_MOST_BLOCKS]) if has_pairs else Paired.as_they_are(given.shape[1])
        rows, lines = self._without_hum(*found.applied(given, times), has_pairs)
        if lines and has_pairs:
            steady, sources = given.astype(np.float64), found.sources
            steady[:, sources[sources >= 0]] = rows[:, sources >= 0]
            if not np.array_equal((found := in_pairs(steady[:_MOST_BLOCKS])).sources, sources):
                rows, lines = self._without_hum(*found.applied(given, times), has_pairs)
        if lines:
            report().has_hum = True
            sizes = [f"{line.amplitude:.2g} every {line.period:.4g} masks" for line in lines]
            note(f"hum or flicker is taken out: a swing of {', and of '.join(sizes)}")
        if not (found.lost or found.doubled):
            return rows, False
        report().is_repaired = True
        report().slips += [(at, 1) for at in found.lost] + [(at, -1) for at in found.doubled]
        faults = {"a mask was lost": found.lost, "a mask was read twice": found.doubled}
        said = " and ".join(f"{fault} at pair {_listed(at)}" for fault, at in faults.items() if at)
        note(f"the sums show that {said}; the later pairs are put back in step")
        return rows, True

    def _without_hum(self, rows: Array, times: Array, has_pairs: bool) -> tuple[Array, list[Line]]:
        def steadied(row: Array) -> tuple[Array, list[Line]]:
            return without_hum(row, times, has_pairs, self._may_be_the_scene)

        brightest = int(np.argmax(np.nansum(np.abs(rows), axis=1)))
        first, lines = steadied(rows[brightest])
        if not lines:
            return rows, lines
        return np.array(
            [first if at == brightest else steadied(row)[0] for at, row in enumerate(rows)]
        ), lines

    def _may_be_the_scene(self, wave: Array) -> bool:
        """Whether a few points or a grating would read as this wave does."""
        members = self.schedule.phases or (2 if self.schedule.pairs else 1)
        signed = self._signed(wave[None, : len(wave) // members * members], is_plain=True)
        count = min(signed.shape[1] // self.frames, self._total)
        # A still scene reads the same in each frame.
        later = wave[len(wave) // self.frames :]
        if self.frames > 1 and later @ wave[: len(later)] > later @ later / 2:
            return True
        operator, readings = self._operator(count), signed[:, :count].astype(np.float32)
        for picture in (operator.adjoint(readings), operator.adjoint_dct(readings)):
            energies = np.sort(np.square(picture[0, 1:]))[::-1]
            few = math.ceil(_FEW * min(2 * count, len(energies)))
            if energies[:few].sum() > _MOST * energies.sum():
                return True
        return False

    def _operator(self, count: int, frame: int = 0) -> Operator:
        return self._camera(count).channel(frame).extended()

    def _signed(self, rows: Array, *, is_plain: bool = False) -> Array:
        """Of one frame, unless they are plain."""
        pairs, phases, complements = self.schedule.pairs, self.schedule.phases, None
        if self.is_uniform is not None and self.repairs and not is_plain:
            count = round(rows.shape[1] / self.schedule.masks_per_pattern)

            def strengths() -> Array:
                operator = self._operator(min(count, self._total))
                return np.resize(Spread(operator, np.arange(operator.count)).strengths, count)

            is_uniform = np.pad(self.is_uniform[:count], (0, max(count - self._total, 0)))
            complements = Complements(is_uniform, strengths)
        if phases:
            return from_steps(rows, phases, complements)
        return differences(rows, pairs, complements) if pairs else rows

    def _in_step(self, masks: Array, is_mended: bool) -> Array | None:
        """Frame after frame, each from where the last one turns out to end."""
        plain = self._signed(masks[:1], is_plain=True)[0]
        each, is_known = self.due or self._frame_length(plain), self.frames > 1 or bool(self.due)
        can_slip = self.repairs and self.schedule.pairs != "halves"
        frames, start, places = [], 0, []
        for frame in range(self.frames):
            is_last = frame == self.frames - 1
            first, last = (
                round(at * self.schedule.masks_per_pattern) for at in (start, start + each)
            )
            if not (part := masks[:, first : None if is_last else last]).size:
                return None
            rows, slips = self._signed(part), None
            due = each - rows.shape[1] if is_last and is_known and not self.goes_on else None
            if abs(due or 0) > REACH:
                return None
            if can_slip and (self.frames > 1 or len(self.patterns.shape) == 2):
                count = min(each if is_known else each + REACH, self._total)
                slips = find_slips(self._operator(count, frame), rows, due, is_quick=frame > 0)
            shift = int(slips.shifts[-1]) if slips else 0
            is_explained = is_mended or slips is not None or start != frame * each
            is_explained |= self.may_end_early and is_known
            if (due or rows.shape[1] > self._total) and not is_explained:
                return None
            count = each if is_known else min(each + shift, self._total)
            frames.append((slips or Slips.none(rows.shape[1])).applied(rows, count))
            places += [(frame * each + at, step) for at, step in slips.places] if slips else []
            start += each - shift
            if can_slip and not is_last and (moved := self._start_near(plain, start) - start):
                start, places = start + moved, [*places, ((frame + 1) * each - 1, -moved)]
        if places:
            report().is_repaired = True
            report().slips += places
            kind = "pair" if self.schedule.pairs else "reading"
            lost, doubled = ([at for at, step in places if step * sign > 0] for sign in (1, -1))
            faults = {"lost": lost, "doubled": doubled}
            said = " and ".join(f"{f} near {kind} {_listed(at)}" for f, at in faults.items() if at)
            note(f"readings were {said}; the later ones are put back in step")
        return np.concatenate(frames)

    @property
    def _has_marks(self) -> bool:
        """The uniform pattern reads the most, and so marks where frames start."""
        return self.is_uniform is not None and bool(self.is_uniform[0]) and not self.schedule.phases

    def _frame_length(self, signed: Array) -> int:
        if self._has_marks and len(signed) % self.frames:
            starts = np.sort(np.argsort(np.nan_to_num(np.abs(signed)))[-self.frames :])
            if np.ptp(lengths := np.diff(starts, append=len(signed))) <= 2 * REACH:
                return int(np.sort(lengths)[len(lengths) // 2])
        return round(len(signed) / self.frames)

    def _start_near(self, signed: Array, place: int) -> int:
        if not self._has_marks or place >= len(signed):
            return place
        first = max(place - REACH, 0)
        near = np.nan_to_num(signed[first : place + REACH + 1])
        sizes = np.abs(near - np.median(near))
        is_plain = sizes.max() > 2 * np.sort(sizes)[-2] and not np.isnan(signed[place])
        return first + int(sizes.argmax()) if is_plain else place


def _sums(row: Array, pairs: Any) -> Array:
    return np.asarray(sum(row[at] for at in pair_places(len(row) // 2, pairs)))


def _listed(places: list[int]) -> str:
    named = ", ".join(str(at + 1) for at in places[:_MOST_NAMED])
    return named + ", ..." * (len(places) > _MOST_NAMED)
