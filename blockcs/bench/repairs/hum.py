"""Hum and flicker: light that swings at a steady rate, whatever the masks show.

The lines are found in the spectrum of what a scene does not explain. With pairs that is above all
their sums, which repeat one reading.
"""

import math
from collections.abc import Iterator

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.bench.layout.layout import Layout
from blockcs.bench.layout.members import complements
from blockcs.bench.repairs.proposal import Repair, Run
from blockcs.noise.scales import robust_deviation

_FEWEST = 96  # masks
_FEWEST_CYCLES = 6  # in the run; anything slower is a drift
_MOST_LINES = 8
_PLAINLY = 9.0  # nats, beyond the largest that chance gives
_NARROW = 12.0  # a line's power, over that a few cycles away
_STRETCH = 64  # readings that share a scale
_LONGEST = 2**14  # fours of masks that are searched at once, since the mains' frequency wanders
_WILD = 4.0  # deviations


def without_hum(layout: Layout, run: Run) -> Iterator[Repair]:
    """Yield the run without its plainest line, then without the next one too, and so on."""
    masks, count = run.masks.astype(np.float64), run.masks.shape[1]
    has_halves = layout.pairs == "halves"
    has_sums = layout.is_uniform is not None and not (has_halves and layout.turns > 1)
    fours = even_spans(-(-count // 4), count if has_halves else _LONGEST)

    def hums_of(row: Array) -> Iterator[_Hum]:
        for span in (slice(4 * part.start, 4 * part.stop) for part in fours):
            places = complements(len(row[span]), layout.pairs, layout.flags.phases)
            yield _Hum(row[span], run.times[span], places if has_sums else None)

    brightest = int(np.argmax(np.nansum(np.abs(masks), axis=1)))
    leading, others = list(hums_of(masks[brightest])), None
    while found := [hum for hum in leading if hum.take_out_a_line()]:
        others = others or [
            h for at, row in enumerate(masks) if at != brightest for h in hums_of(row)
        ]
        for hum in others:
            hum.take_out_a_line()
        lines = zip(found[0].waves, found[0].rates, strict=True)
        sizes = [f"{2**0.5 * wave.std():.2g} every {1 / rate:.4g} masks" for wave, rate in lines]
        sentence = f"hum or flicker is taken out: a swing of {', and of '.join(sizes)}"
        # A film repeats itself, and so do the slight errors of its sums.
        is_proven = found[0].is_in_the_sums and layout.turns == 1
        yield Repair("hum", sentence, run._replace(masks=masks.copy()), is_proven)


class _Hum:
    """The lines in a stretch of one lane's values. They are taken out of ``row`` in place."""

    def __init__(self, row: Array, times: Array, pairs: tuple[Array, Array] | None) -> None:
        self.row, self.times, self.pairs = row, times - times[0], pairs
        self.rates: list[float] = []
        self.waves: list[Array] = []
        self.is_in_the_sums = False  # whether they prove the last line
        self._is_done = bool(np.count_nonzero(~np.isnan(row)) < _FEWEST)

    def take_out_a_line(self) -> bool:
        """Return whether there was one more."""
        if self._is_done or len(self.rates) == _MOST_LINES:
            return False
        series = _Series(self.row, self.times, self.pairs)
        if (rate := series.plainest()) is None:
            self._is_done = True
            return False
        self.rates.append(rate)
        self.waves.append(series.wave(rate))
        self.is_in_the_sums = series.is_proven(self.waves[-1])
        self.row -= self.waves[-1]
        # Each line was fitted among the others, and at scales that they had raised.
        for at in 2 * list(range(len(self.rates))):
            series = _Series(self.row + self.waves[at], self.times, self.pairs, self.row)
            self.rates[at] = series.refined(self.rates[at])
            self.row += self.waves[at] - (wave := series.wave(self.rates[at]))
            self.waves[at] = wave
        return True


class _Series:
    """Values in parts that are independent: sums and differences, or the values themselves."""

    def __init__(
        self, row: Array, times: Array, pairs: tuple[Array, Array] | None, rest: Array | None = None
    ) -> None:
        """Split a row into parts, whose scales are those of the ``rest`` if that is known."""
        self.times, self.pairs, self.scales, self.scores = times, pairs, [], []
        parts, floor = self._split(row), 1e-7 * np.nanmean(np.abs(row)) + 1e-100
        for at, left in enumerate(parts if rest is None else self._split(rest)):
            trend = _trend(left)
            scales = _scales(left - trend, is_even=bool(pairs) and not at) + floor
            self.scales.append(np.where(np.abs(left - trend) < _WILD * scales, scales, np.inf))
            self.scores.append(np.nan_to_num(parts[at] - trend) / self.scales[-1])

    def plainest(self) -> float | None:
        """Return the rate of the line that stands out most, in cycles a mask."""
        count, series = len(self.times), np.zeros(len(self.times))
        pulls = [score / scales for score, scales in zip(self.scores, self.scales, strict=True)]
        if self.pairs:
            series[self.pairs[0]], series[self.pairs[1]] = pulls[0] + pulls[1], pulls[0] - pulls[1]
        else:
            series = pulls[0]
        is_even = np.ptp(self.times - np.arange(count)) < 1
        finer = 1 if is_even else 4
        grid = series if is_even else np.bincount(np.rint(self.times * finer).astype(int), series)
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
        rate = float(rates[peaks[np.argmax(power[peaks] / self._weights(rates[peaks]))]])
        # The sums cannot tell a rate from half the masks' rate less it, but the differences can.
        twins = [rate, abs(0.5 - rate)] if self.pairs else [rate]
        gain, rate = max((self._fitted(one)[0], one) for one in map(self.refined, twins))
        return rate if gain > math.log(count) + _PLAINLY else None

    def refined(self, rate: float) -> float:
        """Return the best rate near this one."""
        for step in np.array([0.25, 0.05]) / len(self.times):
            left, top, right = (self._fitted(rate + at * step)[0] for at in (-1, 0, 1))
            bend = min(left - 2 * top + right, -1e-30)
            rate += step * float(np.clip((left - right) / (2 * bend), -2, 2))
        return rate

    def wave(self, rate: float) -> Array:
        """Return a line's values. Its size and phase may change, as far as that pays."""
        count, shortest = len(self.times), max(_FEWEST, 2 / max(rate, 1e-9))
        tried = [1, *(2**n for n in range(1, 6) if 2**n * shortest <= count)]
        fits = {pieces: self._fitted(rate, pieces) for pieces in tried}
        return fits[max(tried, key=lambda pieces: fits[pieces][0] - pieces * math.log(count))][1]

    def is_proven(self, wave: Array) -> bool:
        """Return whether the sums show a wave, and the differences could deny it but do not.

        Sums alone may follow the patterns, if the detector is not linear.
        """
        waves = np.array(self._split(wave)) / self.scales
        due = np.square(waves).sum(axis=1) / 2
        gains = np.vecdot(waves, self.scores) - due
        is_plain = gains[0] > math.log(len(wave)) + _PLAINLY
        return bool(self.pairs and is_plain and due[1] > 1 and gains[1] > -1)

    def _fitted(self, rate: float, pieces: int = 1) -> tuple[float, Array]:
        """Return the nats that a line gains, and its values, by least squares in each piece."""
        turning = np.exp(2j * np.pi * rate * self.times)
        columns = np.array(self._split(turning)) / self.scales
        starts = np.arange(pieces) * columns.shape[1] // pieces
        pull, energy, square = (
            np.add.reduceat(terms.sum(axis=0), starts)
            for terms in (columns * self.scores, np.abs(columns) ** 2, columns**2)
        )
        energy = energy * (1 + 1e-6) + 1e-100
        amounts = 2 * (energy * pull.conj() - square.conj() * pull) / (energy**2 - abs(square) ** 2)
        each, found = (
            np.repeat(amounts, np.diff(starts, append=columns.shape[1])),
            turning * amounts[-1],
        )
        for places in self.pairs or [slice(None)]:
            found[places] = each * turning[places]
        return float((amounts * pull).real.sum() / 2), found.real

    def _weights(self, rates: Array) -> Array:
        """Return the weight that a line of each rate has."""
        weights = [np.sum(scales**-2.0) + 1e-100 for scales in self.scales]
        apart = abs(self.pairs[1][0] - self.pairs[0][0]) if self.pairs else 1
        shares = np.square(np.cos(np.pi * rates * apart))
        return np.asarray(weights[0] * shares + weights[-1] * (1 - shares))

    def _split(self, row: Array) -> list[Array]:
        if not self.pairs:
            return [row]
        first, second = (row[places] for places in self.pairs)
        return [first + second, first - second]


def _trend(part: Array) -> Array:
    """Return a drift: a line through the medians of each quarter."""
    quarters = [at for at in np.array_split(np.flatnonzero(~np.isnan(part)), 4) if at.size]
    if len(quarters) < 4:
        return np.zeros(len(part))
    times, levels = zip(*((at.mean(), np.median(part[at])) for at in quarters), strict=True)
    return np.asarray(np.polynomial.Polynomial.fit(times, levels, 1)(np.arange(len(part))))


def _scales(misses: Array, *, is_even: bool) -> Array:
    """Return a scale for each stretch of misses, since ordered patterns read less and less."""
    if is_even or len(misses) < 2 * _STRETCH:
        return np.full(len(misses), robust_deviation(misses))
    starts = np.unique(np.r_[0, np.geomspace(_STRETCH // 4, len(misses), 12).astype(int)])
    found = [robust_deviation(part) for part in np.split(misses, starts[1:-1])]
    return np.repeat(found, np.diff(starts))
