"""Hum and flicker: light that swings at a steady rate, whatever the masks show.

The lines are found in the spectrum of what a scene does not explain. With pairs that is above all
their sums, which repeat one reading.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.noise.scales import robust_deviation

_FEWEST = 96  # masks
_FEWEST_CYCLES = 6  # in the run; anything slower is a drift
_MOST_LINES = 8
_PLAINLY = 9.0  # nats, beyond the largest that chance gives
_NARROW = 12.0  # a line's power, over that a few cycles away
_STRETCH = 64  # readings that share a scale
_LONGEST = 2**16  # masks that are searched at once, since the mains' frequency wanders
_CONFIRMED = 5.0  # nats
_WILD = 4.0  # deviations


class Line(NamedTuple):
    """One that was taken out."""

    period: float  # in masks
    amplitude: float


def without_hum(
    row: Array, times: Array, has_pairs: bool, may_be_the_scene: Callable[[Array], bool]
) -> tuple[Array, list[Line]]:
    """Of one block's values, at times that count masks. Pairs are interleaved complements.

    ``may_be_the_scene`` judges a wave of values that only the readings themselves show.
    """
    row = row.astype(np.float64)
    lines: list[Line] = []
    parts = -(-len(row) // _LONGEST)
    for span in spans(len(row), -(-len(row) // (2 * parts)) * 2):
        rates: list[float] = []
        waves: list[Array] = []
        while len(rates) < _MOST_LINES and np.count_nonzero(~np.isnan(row[span])) >= _FEWEST:
            series = _Series(row[span], times[span], has_pairs)
            if (rate := series.plainest()) is None:
                break
            whole = np.zeros(len(row))
            whole[span] = wave = series.wave(rate)
            if not series.is_confirmed(wave) and (
                series.is_denied(wave) or may_be_the_scene(whole)
            ):
                break
            row -= whole
            rates, waves = [*rates, rate], [*waves, wave]
            # Each line was fitted among the others, and at scales that they had raised.
            for at in 2 * list(range(len(rates))):
                series = _Series(row[span] + waves[at], times[span], has_pairs, row[span])
                rates[at] = series.refined(rates[at])
                row[span] += waves[at] - (wave := series.wave(rates[at]))
                waves[at] = wave
        if len(rates) > len(lines):
            lines = [Line(1 / f, 2**0.5 * w.std()) for f, w in zip(rates, waves, strict=True)]
    return row, lines


class _Series:
    """Values in parts that are independent: sums and differences, or the values themselves."""

    def __init__(
        self, row: Array, times: Array, has_pairs: bool, rest: Array | None = None
    ) -> None:
        """The parts' scales are those of the ``rest``, if that is known."""
        self.times, self.has_pairs = times - times[0], has_pairs
        parts, self.scales, self.scores = self._split(row), [], []
        for at, (part, left) in enumerate(
            zip(parts, parts if rest is None else self._split(rest), strict=True)
        ):
            trend = _trend(left)
            scales = _scales(left - trend, is_even=has_pairs and not at) + 1e-7 * np.nanmean(
                np.abs(row)
            )
            is_heard = np.abs(left - trend) < _WILD * scales
            self.scales.append(np.where(is_heard, scales + 1e-100, np.inf))
            self.scores.append(np.nan_to_num(part - trend) / self.scales[-1])

    def plainest(self) -> float | None:
        """The rate of the line that stands out most, in cycles a mask."""
        is_even = np.ptp(self.times - np.arange(len(self.times))) < 1
        finer, count = 1 if is_even else 4, len(self.times)
        pulls = [score / scales for score, scales in zip(self.scores, self.scales, strict=True)]
        series = self._joined(pulls, count)
        grid = np.bincount(
            np.rint(self.times * finer).astype(int) if finer > 1 else np.arange(count), series
        )
        length = 1 << (2 * len(grid) - 1).bit_length()
        power = np.square(np.abs(np.fft.rfft(grid, length)))
        rates = np.arange(len(power)) * finer / length
        bands = np.array_split(power, max(min(len(power) // 128, 64), 1))
        middles = np.cumsum([len(band) for band in bands]) - len(bands[0]) / 2
        levels = np.log([np.median(band) + 1e-300 for band in bands])
        heights = power / np.exp(np.interp(np.arange(len(power)), middles, levels)) * math.log(2)
        heights[rates * count < _FEWEST_CYCLES] = 0
        peaks = np.flatnonzero(heights > math.log(count) + _PLAINLY)
        # A step in the light is as strong at the rates nearby, and a line is not.
        beside = np.rint(np.r_[-6:-1, 2:7] * length / (finer * count)).astype(int)
        near = np.median(power.take(np.abs(peaks[:, None] + beside), mode="clip"), axis=1)
        if not (peaks := peaks[power[peaks] > _NARROW * near]).size:
            return None
        rate = float(rates[peaks[np.argmax(power[peaks] / self._gains(rates[peaks]))]])
        # The sums cannot tell a rate from half the masks' rate less it, but the differences can.
        twins = [rate, abs(0.5 - rate)] if self.has_pairs else [rate]
        gain, rate = max((self._fitted(one)[0], one) for one in map(self.refined, twins))
        return rate if gain > math.log(count) + _PLAINLY else None

    def refined(self, rate: float) -> float:
        """The best rate near this one."""
        for step in np.array([0.25, 0.05]) / len(self.times):
            left, top, right = (self._fitted(rate + at * step)[0] for at in (-1, 0, 1))
            bend = min(left - 2 * top + right, -1e-30)
            rate += step * float(np.clip((left - right) / (2 * bend), -2, 2))
        return rate

    def wave(self, rate: float) -> Array:
        """The line's values. Its size and phase may change, as far as that is worth its cost."""
        counts = [
            2**n for n in range(6) if 2**n * max(_FEWEST, 2 / max(rate, 1e-9)) <= len(self.times)
        ]
        fits = [(count, *self._fitted(rate, count)) for count in counts or [1]]
        return max(fits, key=lambda fit: fit[1] - fit[0] * math.log(len(self.times)))[2]

    def is_confirmed(self, wave: Array) -> bool:
        """Whether the sums and the differences each show it."""
        return self.has_pairs and min(self._evidence(wave)) > _CONFIRMED

    def is_denied(self, wave: Array) -> bool:
        """Whether either shows that it is not there."""
        return min(self._evidence(wave)) < -_CONFIRMED

    def _evidence(self, wave: Array) -> list[float]:
        waves = (part / scales for part, scales in zip(self._split(wave), self.scales, strict=True))
        return [float(w @ scores - w @ w / 2) for w, scores in zip(waves, self.scores, strict=True)]

    def _fitted(self, rate: float, pieces: int = 1) -> tuple[float, Array]:
        """The nats that a line gains, and its values, by weighted least squares in each piece."""
        turning = np.exp(2j * np.pi * rate * self.times)
        columns = [part / s for part, s in zip(self._split(turning), self.scales, strict=True)]
        starts = np.arange(pieces) * len(columns[0]) // pieces
        pull, energy, square = (
            np.add.reduceat(sum(terms), starts)
            for terms in zip(
                *(
                    (c * z, np.abs(c) ** 2, c * c)
                    for c, z in zip(columns, self.scores, strict=True)
                ),
                strict=True,
            )
        )
        energy = energy * (1 + 1e-6) + 1e-100
        amounts = (
            2 * (energy * pull.conj() - square.conj() * pull) / (energy**2 - np.abs(square) ** 2)
        )
        lengths = np.diff(starts * len(columns), append=len(turning))
        return float((amounts * pull).real.sum() / 2), (np.repeat(amounts, lengths) * turning).real

    def _gains(self, rates: Array) -> Array:
        """The weight that a line of each rate has."""
        weights = [np.sum(scales**-2.0) + 1e-100 for scales in self.scales]
        shares = np.square(np.cos(np.pi * rates))
        return np.asarray(weights[0] * shares + weights[-1] * (1 - shares))

    def _split(self, row: Array) -> list[Array]:
        if not self.has_pairs:
            return [row]
        first, second = row[: len(row) // 2 * 2].reshape(-1, 2).T
        return [first + second, first - second]

    def _joined(self, parts: list[Array], count: int) -> Array:
        """The adjoint of `_split`."""
        row = (
            np.c_[parts[0] + parts[-1], parts[0] - parts[-1]].ravel()
            if self.has_pairs
            else parts[0]
        )
        return np.pad(row, (0, count - len(row)))


def _trend(part: Array) -> Array:
    """A drift: lines through the medians of each quarter."""
    quarters = [at for at in np.array_split(np.flatnonzero(~np.isnan(part)), 4) if at.size]
    if len(quarters) < 4:
        return np.zeros(len(part))
    times, levels = zip(*((at.mean(), np.median(part[at])) for at in quarters), strict=True)
    return np.asarray(np.polynomial.Polynomial.fit(times, levels, 1)(np.arange(len(part))))


def _scales(misses: Array, *, is_even: bool) -> Array:
    """Ordered patterns read less and less, so each stretch has its own."""
    if is_even or len(misses) < 2 * _STRETCH:
        return np.full(len(misses), robust_deviation(misses))
    starts = np.unique(np.r_[0, np.geomspace(_STRETCH // 4, len(misses), 12).astype(int)])
    found = [robust_deviation(part) for part in np.split(misses, starts[1:-1])]
    return np.repeat(found, np.diff(starts))
