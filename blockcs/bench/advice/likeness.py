"""How much readings look like those of a picture, as the nats that it takes to describe them.

A picture's readings are short to describe: their sizes follow the patterns' frequencies, and its
detail gathers at edges. Under a wrong layout they are not.
"""

import math
from abc import ABC, abstractmethod
from collections.abc import Callable
from typing import Any

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.bench.advice.coding import PARAMETER, Coder
from blockcs.operators.blocks import Block, dct, dct_matrix, frequencies
from blockcs.operators.kinds import operator_of

_FIRST_BAND, _GROWTH = 4, 1.5  # of the bands of patterns that share a scale
_DARK_SCENE = 10.0  # the cost of a uniform pattern that does not read the most
_ORDERED = 10.0
_LARGEST = 4.0  # scales; one larger reading must not pass for a picture's texture


class Model(ABC):
    """What a picture's signed readings are like under some patterns. NaN was not taken."""

    count: int

    @abstractmethod
    def cost(self, readings: Array, coder: Coder) -> float:
        """Return the nats of the first patterns' readings."""

    def saving(self, readings: Array, coder: Coder) -> float:
        """Return what a dearer look at the picture takes off that cost."""
        return 0.0


class Spectrum(Model):
    """Ordered patterns: those of lower frequencies read more, and the uniform one the most."""

    def __init__(
        self, variances: Array, is_uniform: Array, adjoint: Callable[[Array], Array]
    ) -> None:
        self.count, self._adjoint = len(variances), adjoint
        ranks = np.argsort(-variances.astype(np.float32), kind="stable")
        self._ranks, self._uniform = ranks[~is_uniform[ranks]], np.flatnonzero(is_uniform)

    def cost(self, readings: Array, coder: Coder) -> float:
        ranks, uniform = _taken(self._ranks, readings), readings[_taken(self._uniform, readings)]
        cost = len(uniform) * math.log(coder.span)
        if not ranks.size:
            return cost
        if uniform.size:  # some detectors' output falls with light
            is_most = abs(uniform[0]) >= 0.9 * np.abs(readings[ranks[:64]]).max()
            cost += PARAMETER * (uniform[0] < 0) if is_most else _DARK_SCENE
        return float(cost + coder.banded(readings[ranks], _bands(len(ranks)))[0])

    def saving(self, readings: Array, coder: Coder) -> float:
        """Return the negentropy of the whitened picture, which a wrong order leaves Gaussian."""
        if not (ranks := _taken(self._ranks, readings)).size:
            return 0.0
        white = np.zeros(self.count, np.float32)
        scaled = coder.banded(readings[ranks], _bands(len(ranks)))[1].clip(-_LARGEST, _LARGEST)
        white[ranks] = _centred(scaled)  # what a band shares would be a spike in the first pixels
        picture = np.abs(self._adjoint(white[None]))
        if not picture.any():
            return 0.0
        peakedness = math.sqrt(2 / math.pi * np.square(picture).mean()) / picture.mean()
        return len(ranks) * math.log(peakedness)


class Regression(Model):
    """Random patterns: a picture's lowest frequencies explain much of what they read."""

    def __init__(self, patterns: Array, block: Block) -> None:
        self.count, side = len(patterns), min(max(math.isqrt(len(patterns) // 8), 2), 6)
        down, across = (dct_matrix(n)[:side].astype(patterns.dtype) for n in block)
        lowest = (down @ patterns.reshape(-1, *block) @ across.T).reshape(self.count, -1)
        self._columns = np.c_[np.ones(self.count), lowest / (np.abs(lowest).max() or 1)]

    def cost(self, readings: Array, coder: Coder) -> float:
        taken = np.flatnonzero(~np.isnan(readings))
        columns, known = self._columns[taken], readings[taken]
        if len(taken) < 2 * columns.shape[1]:
            return len(taken) * math.log(coder.span)
        inverse = np.linalg.pinv(columns.T @ columns, 1e-10, hermitian=True) @ columns.T
        residuals = known - columns @ (inverse @ known)
        for _ in range(3):  # Huber's iteration
            limit = 3 * np.median(np.abs(residuals))
            residuals = residuals - columns @ (inverse @ residuals.clip(-limit, limit))
        # A fitted number costs as much as it stands above what is left.
        left = np.hypot(np.median(np.abs(residuals)), coder.floor)
        each = math.log(math.hypot(1, np.std(known) * math.sqrt(len(known) / len(inverse)) / left))
        return coder.about_zero(residuals) + len(inverse) * each


class Lines(Model):
    """A scan: a pixel is like the one before it, and like the one in the line above."""

    def __init__(self, lines: Block, serpentine: bool) -> None:
        self.count, self._places = math.prod(lines), np.arange(math.prod(lines)).reshape(lines)
        if serpentine:
            self._places[1::2] = self._places[1::2, ::-1]

    def cost(self, readings: Array, coder: Coder) -> float:
        unread = (0, self.count - len(readings))
        picture = np.pad(readings, unread, constant_values=np.nan)[self._places]
        if not (is_taken := ~np.isnan(picture)).any():
            return 0.0
        framed = np.pad(np.nan_to_num(picture), ((1, 0), (1, 0)))
        near, pixels = (
            np.c_[framed[:-1, 1:][is_taken], framed[1:, :-1][is_taken]],
            picture[is_taken],
        )
        limit = np.quantile(np.abs(pixels), 0.95)  # hot pixels must not set the weights
        weights = np.linalg.lstsq(near.clip(-limit, limit), pixels.clip(-limit, limit))[0]
        return coder.about_zero(pixels - near @ weights)


def model_of_named(patterns: Any, is_uniform: Array) -> Spectrum:
    """Return the model of a transform, or of multiscale patterns."""
    operator = operator_of(patterns, patterns.block).extended()
    return Spectrum(operator.variances(_typical(operator.block)), is_uniform, patterns.backward)


def model_of_stored(patterns: Array, block: Block) -> Model:
    """Return the model of a matrix. It is ordered if a few rows see far more detail than the rest."""
    weights = np.r_[0, _typical(block)[1:]]
    parts = spans(len(patterns), -(-(2**20) // patterns.shape[1]))
    variances = np.concatenate([np.square(dct(patterns[at], block)) @ weights for at in parts])
    if not np.quantile(variances, 0.99) > _ORDERED * np.median(variances):
        return Regression(patterns, block)

    def adjoint(readings: Array) -> Array:
        picture = readings @ patterns
        return np.asarray(picture - picture.mean())

    return Spectrum(variances, np.ptp(patterns, axis=1) == 0, adjoint)


def _typical(block: Block) -> Array:
    """Return a picture's variance at each frequency of the DCT."""
    return np.asarray((frequencies(block) + 1) ** -2.5)


def _taken(places: Array, readings: Array) -> Array:
    places = places[places < len(readings)]
    return np.asarray(places[~np.isnan(readings[places])])


def _centred(numbers: Array) -> Array:
    """Return the numbers less the median of their band."""
    bands = np.split(numbers, _bands(len(numbers))[1:])
    return np.concatenate([band - np.sort(band)[len(band) // 2] for band in bands])


def _bands(count: int) -> Array:
    """Return where each band starts."""
    bands = int(math.log(max(count / _FIRST_BAND, 1), _GROWTH))
    return np.array([0, *(int(_FIRST_BAND * _GROWTH**band) for band in range(bands))])
