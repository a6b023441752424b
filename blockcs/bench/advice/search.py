"""Tries the ways in which a list of numbers may follow the patterns, and ranks them by cost."""

import math
from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.bench.advice.coding import Coder
from blockcs.bench.advice.likeness import Model
from blockcs.bench.flags import Pairs
from blockcs.bench.layout.members import complements, signed_readings

Form = tuple[Pairs | None, int | None]  # pairs and phases
Choices = dict[str, Any]  # the flags that are given, among those that can be guessed

_FEWEST_MASKS = 8
_MOST_SAMPLES, _MOST_SEARCHED = 1024, 2**16
_FINALISTS, _MOST, _LOOKS = 6, 48, 2**18  # layouts that get the dearer look, and their readings
_LATE = 4.0  # the cost of a late start
_USUAL: Choices = {"samples": 1, "skip": 0, "order": "low-first"}


class Trial(NamedTuple):
    """Some flags, the signed readings that they give, and the cost of those."""

    cost: float
    choices: Choices
    model: Model
    readings: Array
    surplus: int  # numbers after the last pattern's


@dataclass
class Search:
    """``rows`` are a few blocks' numbers, in time. ``width`` is that of the table they came in."""

    rows: Array
    models: list[tuple[Choices, Model]]  # and the order, or the serpentine, that each stands for
    forms: list[Form]
    width: int | None = None
    starts: range = range(1)  # masks that may come before the first pattern's, in any case
    is_raw: bool = True  # or else the samples and the start are settled
    is_scan: bool = False  # which has no uniform pattern, and whose level is the picture's own

    def __post_init__(self) -> None:
        self.coder = Coder(self.rows)

    def trials(self, stated: Choices) -> list[Trial]:
        """Return the likeliest layouts, the likeliest with the stated flags, and the stated one."""
        found = [one for group in self._groups(stated) for one in self._of_group(*group, stated)]
        found.sort(key=lambda trial: trial.cost)
        agreeing = [trial for trial in found if agrees(trial.choices, stated)]
        plain = [trial for trial in agreeing if agrees(stated, trial.choices)]
        most = np.clip(_LOOKS // (len(self.rows) * self.models[0][1].count), _FINALISTS, _MOST)
        # Many late starts of one wrong layout must not crowd out the others.
        on_time = [trial for trial in found if not trial.choices.get("skip")]
        finalists = (*found[: most // 2], *agreeing[: most // 2], *on_time[:most], *plain)
        looked_at = (
            trial._replace(
                cost=trial.cost - sum(trial.model.saving(row, self.coder) for row in trial.readings)
            )
            for trial in {id(trial): trial for trial in finalists}.values()
        )
        return sorted(looked_at, key=lambda trial: trial.cost)

    def _groups(self, stated: Choices) -> list[tuple[int, int]]:
        """Return counts of a mask's samples, each with where its first whole group starts."""
        if self.width or not self.is_raw:
            return [(1, 0), (self.width, 0)] if self.width else [(1, 0)]
        samples = stated.get("samples", 1)
        groups = [
            (samples, stated.get("skip", 0) % samples),
            (1, 0),
            *_likely_groups(self.rows[-1], samples),
        ]
        return list(dict.fromkeys(groups))

    def _of_group(self, samples: int, offset: int, stated: Choices) -> Iterator[Trial]:
        count, rest = divmod(self.rows.shape[1] - offset, samples)
        if count < _FEWEST_MASKS:
            return
        masks, cost = self._averaged(samples, offset, count)
        unit = 1 if self.width == samples else samples  # what --skip counts of a mask
        is_wide = self.width not in (None, samples)
        for pairs, phases in self.forms:
            members = phases or (2 if pairs else 1)
            starts = self._starts(masks[-1], members / (2 if phases else 1))
            for start in {*starts, stated.get("skip", 0) // unit}:
                (groups, odd), skip = divmod(count - start, members), offset + start * unit
                if groups < _FEWEST_MASKS // 2 or (pairs == "halves" and (odd or is_wide)):
                    continue
                # A smooth scan would pass for a part of one with several samples of each pixel.
                if (
                    self.is_scan
                    and groups != self.models[0][1].count
                    and samples != stated.get("samples", 1)
                ):
                    continue
                choices = {
                    # Two columns are pairs, whichever word was given for them.
                    "pairs": stated.get("pairs", pairs) if is_wide and pairs else pairs,
                    "phases": phases,
                    "samples": samples if samples > 1 else None,
                    "skip": skip if skip or rest or odd or stated.get("skip") == 0 else None,
                }
                given = {name: flag for name, flag in choices.items() if flag is not None}
                for trial in self._of_form(masks, start, groups, (pairs, phases)):
                    is_table = str(trial.choices.get("order")) == "table"
                    is_whole = groups == trial.model.count and samples == 1
                    if (
                        is_whole
                        if is_table
                        else not is_wide or (members == self.width and not start % members)
                    ):
                        total = trial.cost + cost + _LATE * bool(skip)
                        yield trial._replace(
                            cost=total, choices=trial.choices | given, surplus=trial.surplus * unit
                        )

    def _averaged(self, samples: int, offset: int, count: int) -> tuple[Array, float]:
        """Return each mask's reading, and the cost of all else: Helmert's contrasts of samples."""
        if samples == 1:
            return self.rows, 0.0
        before, groups, after = np.hsplit(self.rows, [offset, offset + count * samples])
        backwards = groups.reshape(len(groups), count, samples)[..., ::-1]
        later = np.cumsum(~np.isnan(backwards), axis=-1)
        means = np.nan_to_num(backwards).cumsum(axis=-1) / np.where(later, later, np.nan)
        contrasts = (backwards[..., 1:] - means[..., :-1]) * np.sqrt(later / (later + 1))[..., :-1]
        cost = sum(self.coder.about_zero(place) for place in contrasts.reshape(-1, samples - 1).T)
        cost += sum(self.coder.unrelated(row) for row in (*before, *after))
        # The first samples may have been taken while the mask changed.
        return means[..., samples // 2], cost + np.log(later[..., -1].clip(1)).sum() / 2

    def _starts(self, masks: Array, each: float) -> set[int]:
        """The uniform pattern comes first and reads the most, and a whole run ends on time."""
        if not self.is_raw:
            return set()
        starts = {*self.starts, len(masks) - round(each * self.models[0][1].count)}
        early = np.nan_to_num(masks - np.median(masks[~np.isnan(masks)]))[: len(masks) // 2]
        for light in () if self.is_scan else (early, -early):
            starts |= {
                int(light.argmax()),
                *np.flatnonzero(light > 0.8 * light.max())[-2:].tolist(),
            }
        return {start for start in starts if start >= 0}

    def _of_form(self, masks: Array, start: int, groups: int, form: Form) -> Iterator[Trial]:
        known: dict[int, tuple[Array, float]] = {}
        for choices, model in self.models:
            used = min(groups, model.count // (2 if form[1] else 1))
            end = start + used * (form[1] or (2 if form[0] else 1))
            if used not in known:
                parts = [self._signed(row[start:end], *form) for row in masks]
                cost = sum(self.coder.unrelated(r) for r in (*masks[:, :start], *masks[:, end:]))
                known[used] = np.array([p[0] for p in parts]), cost + sum(p[1] for p in parts)
            readings, cost = known[used]
            cost += math.log(used) * (readings.shape[1] < model.count)  # an early end must be told
            cost += sum(model.cost(row, self.coder) for row in readings)
            yield Trial(cost, choices, model, readings, (masks.shape[1] - end) * (used < groups))

    def _signed(self, masks: Array, pairs: Pairs | None, phases: int | None) -> tuple[Array, float]:
        """Return the readings of an orthogonal transform into readings and sums, and the sums' cost."""
        if not (pairs or phases):
            return self.coder.levelled(masks, may_wander=not self.is_scan)
        signed = signed_readings(masks[None], pairs, phases)[0] * math.sqrt((phases or 4) / 8)
        if places := complements(len(masks), pairs, phases):
            sums = (masks[places[0]] + masks[places[1]]) / 2**0.5
        else:
            sums = masks.reshape(-1, 3).sum(axis=1) / 3**0.5
        # The half of a pair that is left tells nothing here, but must cost as it does elsewhere.
        lost = np.isnan(signed).sum() + np.isnan(sums).sum() - np.isnan(masks).sum()
        unmatched = lost * self.coder.unrelated(masks) / len(masks) if lost else 0.0
        return signed, self.coder.unrelated(sums) + unmatched


def agrees(choices: Choices, stated: Choices) -> bool:
    """Return whether a layout has all the stated flags. An order that is a list is believed."""
    return all(
        choices.get(name, _USUAL.get(name)) == flag
        for name, flag in stated.items()
        if name != "order" or isinstance(flag, str)
    )


def _likely_groups(numbers: Array, stated: int) -> list[tuple[int, int]]:
    """Return counts of samples that a list may have for each mask, and where such a group starts.

    The steps between neighbours are large once in each group. The patterns may repeat over many
    groups, so the count is a divisor of the plainest period: one that explains much for its size.
    """
    steps = np.nan_to_num(np.abs(np.diff(numbers[:_MOST_SEARCHED])))
    if len(steps) < 32 or not steps.any():
        return []
    sizes = np.log1p(steps / np.median(steps[steps > 0]))
    sizes = (sizes - sizes.mean()) / (sizes.std() or 1)

    def folded(period: int) -> Array:
        return np.asarray(sizes[: len(sizes) // period * period].reshape(-1, period).mean(axis=0))

    periods = range(2, min(len(sizes) // 16, _MOST_SAMPLES) + 1)
    best = max(periods, key=lambda n: len(sizes) * np.square(folded(n)).mean() - 3 * n)
    divisors = [n for n in periods if best % n == 0]
    divisors.sort(key=lambda n: np.square(folded(n)).mean() / math.sqrt(n - 1))
    return [
        (count, start % count)
        for count in sorted({stated, 2, *divisors[-3:]} - {1})
        if count <= len(sizes)
        for start in (0, len(numbers), int(folded(count).argmax()) + 1)
    ]
