"""Tries the ways in which a list of numbers may follow the patterns, and ranks them by cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.layout.coding import Coder
from blockcs.bench.layout.likeness import Model, Spectrum
from blockcs.bench.layout.schedule import Schedule
from blockcs.bench.readings.pairs import Pairs, pair_places
from blockcs.bench.readings.phases import cosines_and_sines
from blockcs.bench.readings.samples import averaged, likely_groups

Form = tuple[Pairs | None, int | None]  # pairs and phases

_FEWEST_MASKS = 8
_FINALISTS, _MOST, _LOOKS = 6, 48, 2**18  # layouts that get the dearer look, and their readings
_LATE = 4.0  # the cost of a late start


class Trial(NamedTuple):
    """A layout, the signed readings that it gives, and its cost."""

    cost: float
    schedule: Schedule
    model: Model
    readings: list[Array]
    sums: list[Array]  # of its pairs
    surplus: int  # numbers after the last pattern's


@dataclass
class Search:
    """``rows`` are a few blocks' numbers, in time. ``width`` is that of the table they came in."""

    rows: Array
    models: list[tuple[Schedule, Model]]  # and the order, or the serpentine, that each stands for
    forms: list[Form]
    width: int | None = None
    starts: tuple[int, ...] = (0,)  # masks that may come before the first pattern's, in any case
    is_raw: bool = True  # or else they are signed readings, one for each pattern
    is_narrow: bool = False  # try the stated samples and start alone
    is_scan: bool = False  # which has no uniform pattern, and whose level is the picture's own

    def __post_init__(self) -> None:
        self.coder = Coder(self.rows)

    def trials(self, stated: Schedule) -> list[Trial]:
        """The likeliest layouts, the likeliest with the stated flags, and the stated one."""
        found = [
            trial
            for samples, offset in self._groups(stated)
            for trial in self._of_groups(samples, offset, stated)
        ]
        found.sort(key=lambda trial: trial.cost)
        agreeing = [trial for trial in found if agrees(trial.schedule, stated)]
        plain = [trial for trial in agreeing if agrees(stated, trial.schedule)]
        most = np.clip(_LOOKS // (len(self.rows) * self.models[0][1].count), _FINALISTS, _MOST)
        # Many late starts of one wrong layout must not crowd out the others.
        on_time = [trial for trial in found if not trial.schedule.skip]
        finalists = (*found[: most // 2], *agreeing[: most // 2], *on_time[:most], *plain)
        chosen = {id(trial): trial for trial in finalists}
        return sorted(map(self._looked_at, chosen.values()), key=lambda trial: trial.cost)

    def _looked_at(self, trial: Trial) -> Trial:
        saving = sum(trial.model.saving(row, self.coder) for row in trial.readings)
        if isinstance(trial.model, Spectrum):
            for sums in trial.sums:
                by_pattern = trial.model.cost_of_sums(sums, self.coder)
                saving += max(self.coder.unrelated(sums) - by_pattern, 0)
        return trial._replace(cost=trial.cost - saving)

    def _groups(self, stated: Schedule) -> list[tuple[int, int]]:
        """Samples of a mask, and where the first whole group of them starts."""
        if self.width or not self.is_raw:
            return [(1, 0)] + [(self.width, 0)] * bool(self.width)  # type: ignore[list-item]
        samples = stated.samples or 1
        groups = [(samples, (stated.skip or 0) % samples)]
        if not self.is_narrow:
            groups += [(1, 0), *likely_groups(self.rows[-1], samples)]
        return [(k, at) for k, at in dict.fromkeys(groups) if self.rows.size >= k * _FEWEST_MASKS]

    def _of_groups(self, samples: int, offset: int, stated: Schedule) -> Iterator[Trial]:
        count, rest = divmod(self.rows.shape[1] - offset, samples)
        if count < _FEWEST_MASKS:
            return
        masks, cost = self._averaged(samples, offset, count)
        unit = 1 if self.width == samples else samples  # what --skip counts of a mask
        for pairs, phases in self.forms:
            members = phases or (2 if pairs else 1)
            if self.width not in (None, samples) and (members != self.width or pairs == "halves"):
                continue
            starts = self._starts(masks[-1], members / (2 if phases else 1))
            for start in {*starts, (stated.skip or 0) // unit}:
                groups, odd = divmod(count - start, members)
                skip = offset + start * unit
                if groups < _FEWEST_MASKS // 2 or (odd and pairs == "halves"):
                    continue
                if self.width not in (None, samples) and start % members:
                    continue
                # A smooth scan would pass for a part of one with several samples of each pixel.
                is_whole = groups == self.models[0][1].count
                if self.is_scan and not is_whole and samples != (stated.samples or 1):
                    continue
                is_told = skip or rest or odd or stated.skip == 0
                schedule = Schedule(
                    None, pairs, phases, samples if samples > 1 else None, skip if is_told else None
                )
                for trial in self._of_form(masks, start, groups, members, schedule):
                    if pairs and stated.pairs and self.width not in (None, samples):
                        # Two columns are pairs, whichever word was given for them.
                        trial = trial._replace(schedule=replace(trial.schedule, pairs=stated.pairs))
                    yield trial._replace(cost=trial.cost + cost, surplus=trial.surplus * unit)

    def _averaged(self, samples: int, offset: int, count: int) -> tuple[Array, float]:
        """Each mask's reading, and the cost of all else: Helmert's contrasts of its samples."""
        if samples == 1:
            return self.rows, 0.0
        before, groups, after = np.hsplit(self.rows, [offset, offset + count * samples])
        groups = groups.reshape(len(groups), count, samples)
        backwards = groups[..., ::-1]
        is_taken = ~np.isnan(backwards)
        later = is_taken.cumsum(axis=-1)[..., :-1]
        means = np.nan_to_num(backwards).cumsum(axis=-1)[..., :-1] / np.where(later, later, np.nan)
        contrasts = (backwards[..., 1:] - means) * np.sqrt(later / (later + 1))
        cost = sum(self.coder.about_zero(place) for place in contrasts.reshape(-1, samples - 1).T)
        cost += sum(self.coder.unrelated(row) for row in (*before, *after))
        cost += np.log(np.maximum(is_taken.sum(axis=-1), 1)).sum() / 2
        return averaged(groups).readings, cost

    def _starts(self, masks: Array, each: float) -> set[int]:
        """The uniform pattern comes first and reads the most, and a whole run ends on time."""
        if self.is_narrow or not self.is_raw:
            return set()
        starts = {*self.starts, len(masks) - round(each * self.models[0][1].count)}
        early = np.nan_to_num(masks - np.median(masks[~np.isnan(masks)]))[: len(masks) // 2]
        for light in () if self.is_scan else (early, -early):
            is_high = light > 0.8 * light.max()
            starts |= {int(light.argmax()), *np.flatnonzero(is_high)[-2:].tolist()}
        return {start for start in starts if start >= 0}

    def _of_form(
        self, masks: Array, start: int, groups: int, members: int, schedule: Schedule
    ) -> Iterator[Trial]:
        known: dict[int, tuple[list[Array], list[Array], float]] = {}
        for flags, model in self.models:
            used = min(groups, model.count // (2 if schedule.phases else 1))
            end, is_table = (
                start + used * members,
                isinstance(flags.order, str) and flags.order == "table",
            )
            if is_table and (groups != model.count or schedule.samples):
                continue
            if used not in known:
                parts = [self._signed(row[start:end], schedule) for row in masks]
                cost = sum(self.coder.unrelated(r) for r in (*masks[:, :start], *masks[:, end:]))
                sums = [part[1] for part in parts if len(part[1]) == len(part[0])]
                known[used] = [p[0] for p in parts], sums, cost + sum(p[2] for p in parts)
            readings, sums, cost = known[used]
            # Where a run starts and where it ends must be told too, unless they are the usual.
            cost += _LATE * bool(schedule.skip) + math.log(used) * (len(readings[0]) < model.count)
            cost += sum(model.cost(row, self.coder) for row in readings)
            whole = replace(schedule, order=flags.order, serpentine=flags.serpentine)
            surplus = masks.shape[1] - end if used < groups else 0
            yield Trial(cost, whole, model, readings, sums, surplus)

    def _signed(self, masks: Array, schedule: Schedule) -> tuple[Array, Array, float]:
        """An orthogonal transform into readings and sums, and the cost of all but the readings."""
        if schedule.pairs:
            positive, negative = (masks[at] for at in pair_places(len(masks) // 2, schedule.pairs))
            signed, sums = (positive - negative) / 2**0.5, (positive + negative) / 2**0.5
        elif schedule.phases:
            signed = cosines_and_sines(masks[None], schedule.phases)[0]
            signed *= math.sqrt(schedule.phases / 8)
            steps = masks.reshape(-1, schedule.phases)
            sums = (steps[:, :2] + steps[:, 2:]).ravel() / 2**0.5 if schedule.phases == 4 else None
            sums = steps.sum(axis=1) / 3**0.5 if sums is None else sums
        else:
            signed, cost = self.coder.levelled(masks, may_wander=self.is_raw and not self.is_scan)
            return signed, np.empty(0), cost
        # The half of a pair that is left tells nothing here, but must cost as it does elsewhere.
        lost = np.isnan(signed).sum() + np.isnan(sums).sum() - np.isnan(masks).sum()
        unmatched = lost * self.coder.unrelated(masks) / len(masks) if lost else 0.0
        return signed, sums, self.coder.unrelated(sums) + unmatched


def agrees(schedule: Schedule, stated: Schedule) -> bool:
    """Whether a layout has all the stated flags. One sample, or none skipped, need no flag."""
    mine, theirs = schedule.given(), stated.given()
    usual: dict[str, Any] = {"samples": 1, "skip": 0, "order": "low-first"}
    return all(
        mine.get(name, usual.get(name)) == value
        for name, value in theirs.items()
        if name != "order" or isinstance(value, str)
    )
