"""Chooses the flags under which readings look most like a picture, or tells the user of them."""

import math
from contextlib import nullcontext, suppress
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from blockcs.bench.assembly import assembled
from blockcs.bench.candidates import searches
from blockcs.bench.layout.likeness import Spectrum, evidence
from blockcs.bench.layout.matching import MismatchError
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.layout.search import Search, Trial, agrees
from blockcs.bench.recording import Recording
from blockcs.bench.report import reporting
from blockcs.bench.traces.clock import find_clock
from blockcs.bench.tracing import as_masks
from blockcs.errors import InputError, note, unnoted
from blockcs.measurements import Measurements
from blockcs.operators.bases import NAMED_KINDS

_FEWEST_READINGS = 48  # with fewer, a picture may well pass for chance
_ALIKE = 0.8  # the roots of a trace's steps from sample to sample, over those from mask to mask
_MANY, _SHARP = 2**15, 0.05  # readings of a block, and nats for each
_LEAST, _SCATTER = 4.0, 0.2  # nats, and nats for the root of the count, that chance may give


@dataclass
class Ranked:
    """A layout, and the search that found it."""

    trial: Trial
    search: Search

    @cached_property
    def count(self) -> int:
        """Of the signed readings."""
        return int(np.count_nonzero(~np.isnan(self.trial.readings)))

    @cached_property
    def evidence(self) -> float:
        """Of a picture, as a multiple of the most that readings in no order give."""
        model, coder = self.trial.model, self.search.coder
        nats = sum(evidence(model, row, coder) for row in self.trial.readings)
        return nats / (_LEAST + 2 * _SCATTER * math.sqrt(self.count))

    @property
    def is_picture(self) -> bool:
        """Beyond doubt."""
        return self.count >= _FEWEST_READINGS and self.evidence > 2

    @property
    def is_noise(self) -> bool:
        """A flat scene or a test card has too few readings that are not 0 to tell."""
        counts = np.sum(np.abs(self.trial.readings) > self.search.coder.floor, axis=1)
        return counts.max() >= _FEWEST_READINGS and self.evidence < 1

    @property
    def is_sharp(self) -> bool:
        """Whether the picture has edges, which a wrong layout all but wipes out."""
        saving = sum(self.trial.model.saving(row, self.search.coder) for row in self.trial.readings)
        return saving > _SHARP * self.count

    @property
    def keeps_most(self) -> bool:
        """A small part of a run may look like a picture under any flags."""
        schedule, search = self.trial.schedule, self.search
        unit = search.width if search.width and search.width == schedule.samples else 1
        return bool(2 * unit * ((schedule.skip or 0) + self.trial.surplus) < search.rows.shape[1])

    def beats(self, other: "Ranked") -> bool:
        """Whether it fits plainly better."""
        margin = _LEAST + _SCATTER * math.sqrt(max(self.count, other.count))
        return self.trial.cost < other.trial.cost - margin

    def advice(self, stated: Schedule) -> str:
        """What to type instead."""
        schedule, surplus = self.trial.schedule, self.trial.surplus
        dropped = [f"--{name}" for name in stated.given() if name not in schedule.given()]
        parts = [f"with {schedule.as_flags()}"] * bool(schedule.as_flags())
        parts += [f"without {' and '.join(dropped)}"] * bool(dropped)
        parts += [f"with their last {surplus} removed"] * bool(surplus)
        return " and ".join(parts)


def advised(recording: Recording, stated: Schedule, *, guess: bool) -> Measurements:
    """The measurements under the stated or the guessed flags, with a note if others fit better."""
    if guess and stated.samples is None and _has_its_own_clock(recording):
        note("--guess chose --samples auto")
        recording, stated = as_masks(recording, replace(stated, samples="auto"))
    try:
        with unnoted() if guess else nullcontext(), reporting() as report:
            measured, mismatch = assembled(recording, stated), None
    except MismatchError as error:
        measured, mismatch = None, error
        if _has_its_own_clock(recording):
            cure = "the masks have a clock of their own, so give --samples auto"
            raise MismatchError(error.due, cure, error.found) from None
    if measured and not guess:
        # Ordered readings predict one another a little even in a wrong order.
        is_enough = (
            recording.name not in NAMED_KINDS or report.has_hum or measured.n_measurements > _MANY
        )
        if report.is_repaired or (report.shows_a_picture and is_enough):
            return measured
    if measured and not guess and measured.n_measurements > _MANY:  # a search would take seconds
        for one in _ranked(recording, stated, measured, is_narrow=True):
            if _is_stated(one, stated) and one.is_sharp:
                return measured
    ranked = _ranked(recording, stated, measured)
    if guess:
        return _guessed(recording, stated, ranked, mismatch)
    if measured is None:
        raise _with_cure(mismatch, ranked, stated)
    own = (one for one in ranked if _is_stated(one, stated))
    taken = next(own, None)
    if (
        stated.samples
        and not (taken and taken.is_picture and taken.is_sharp)
        and _has_its_own_clock(recording)
    ):
        note("the masks have a clock of their own, so the picture needs --samples auto")
    elif taken:
        _judge(taken, ranked[0], stated)
    return measured


def _has_its_own_clock(recording: Recording) -> bool:
    """Whether the values are a trace that no whole number of samples keeps step with."""
    with unnoted(), suppress(InputError):
        values = None if recording.cut or recording.name == "scan" else recording.only_list()
        if not values or not (clock := find_clock(trace := values.load().ravel())):
            return False
        # The patterns' own order has periods too, but then neighbouring values are not alike.
        period, part = round(clock.period), trace[:_MANY].astype(np.float64)
        near, far = (np.nanmean(np.sqrt(np.abs(part[n:] - part[:-n]))) for n in (1, period))
        slips = clock.cuts - period * np.arange(len(clock.cuts))
        is_adrift = np.ptp(np.quantile(slips, [0.05, 0.95])) > max(1.5, period / 8)
        return bool(is_adrift and near < _ALIKE * far)
    return False


def _ranked(
    recording: Recording,
    stated: Schedule,
    measured: Measurements | None,
    *,
    is_narrow: bool = False,
) -> list[Ranked]:
    with unnoted(), suppress(InputError):  # the import itself says what is wrong
        found = searches(recording, stated, measured, is_narrow=is_narrow)
        ranked = [Ranked(trial, search) for search in found for trial in search.trials(stated)]
        ranked = [one for one in ranked if one.keeps_most or _is_stated(one, stated)]
        return sorted(ranked, key=lambda one: one.trial.cost)
    return []


def _is_stated(one: Ranked, stated: Schedule) -> bool:
    return agrees(one.trial.schedule, stated) and agrees(stated, one.trial.schedule)


def _guessed(
    recording: Recording, stated: Schedule, ranked: list[Ranked], mismatch: MismatchError | None
) -> Measurements:
    agreeing = [one for one in ranked if agrees(one.trial.schedule, stated)]
    if not agreeing:
        if mismatch:
            raise _with_cure(mismatch, ranked, stated)
        note("--guess cannot judge these arrays, so the flags stay as they were given")
        return assembled(recording, stated)
    best = agreeing[0]
    if best.trial.surplus:
        raise InputError(
            f"the readings look most like a picture {best.advice(stated)}; remove those"
        )
    schedule = replace(best.trial.schedule, **stated.given())
    try:
        measured = assembled(recording, schedule)
    except MismatchError:
        if schedule.skip is not None:
            raise
        # Stored patterns may outnumber the readings only if the start is stated.
        measured = assembled(recording, schedule := replace(schedule, skip=0))
    added = {name: flag for name, flag in schedule.given().items() if name not in stated.given()}
    chosen = Schedule(**added).as_flags()
    verdict = f"--guess chose {chosen}" if chosen else "--guess found no flag to add"
    if best.count < _FEWEST_READINGS:
        verdict += "; so few readings tell little, so check the picture"
    elif rivals := [one for one in agreeing[1:2] if not best.beats(one)]:
        verdict += f"; {rivals[0].trial.schedule.as_flags() or 'no flag'} fits almost as well"
    note(verdict)
    _judge(best, ranked[0], schedule)
    return measured


def _judge(taken: Ranked, best: Ranked, stated: Schedule) -> None:
    if best.beats(taken) and best.is_picture:
        note(f"the readings look far more like a picture {best.advice(stated)}")
    elif isinstance(taken.trial.model, Spectrum) and taken.is_noise:  # reconstruct judges others
        note(
            "the readings look like no picture in any order that blockcs knows, so the result may "
            "be noise; check --patterns and --shape, or list the order in a file"
        )


def _with_cure(
    mismatch: MismatchError | None, ranked: list[Ranked], stated: Schedule
) -> InputError:
    """Counts alone may suggest flags that give a wrong picture, so the readings have the say."""
    assert mismatch is not None
    if (
        ranked
        and ranked[0].is_picture
        and _is_stated(ranked[0], stated)
        and not ranked[0].trial.surplus
    ):
        cure = "the run stopped early, or a reading was lost or doubled; --skip 0 takes it as it is"
        return MismatchError(mismatch.due, cure, mismatch.found)
    if not ranked or not ranked[0].is_picture or not (advice := ranked[0].advice(stated)):
        return mismatch
    return MismatchError(mismatch.due, f"they look most like a picture {advice}", mismatch.found)
