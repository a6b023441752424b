"""Batches of what the solver shows its prior when the patterns are not random.

There the error is mostly missing detail, which a network that knows only white noise takes for a
soft lens. Small reconstructions are kept under way, and each answer of the network in training
moves one of them on by a round.
"""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from blockcs.arrays import Array
from blockcs.operators.blocks import dct
from blockcs.priors.belief import Denoised
from training.episodes import Episode, Episodes, solver_schedule
from training.patches import Batch

_UNDER_WAY = 120
_PER_BATCH = 12
_LEAST_SIGMA = 1e-3


class _Reconstruction:
    """The solver's own loop, held where it would call its prior."""

    def __init__(self, episode: Episode) -> None:
        self._clean, self._driver = episode.clean, episode.driver()
        self._levels = solver_schedule("learned").noisy.levels
        self._view = self._driver.observe(next(self._levels))

    def example(self) -> Array:
        """The clean pixels, the solver's, and their deviations."""
        canvas = self._driver.method.canvas
        noisy = canvas.pixels(self._view.mean)
        sigma = np.broadcast_to(np.sqrt(self._view.variance).clip(_LEAST_SIGMA), noisy.shape)
        return np.stack([self._clean, *map(canvas.planes, (noisy, sigma))])

    def goes_on_from(self, denoised: Array) -> bool:
        driver, view = self._driver, self._view
        # On a schedule, the divergence steers nothing.
        mean = dct(driver.method.canvas.blocks(denoised))
        driver.update(view, Denoised(mean, np.ones_like(view.variance)))
        if level := next(self._levels, None):
            self._view = driver.observe(level)
        return bool(level)


class Iterates:
    """Call `batch`, and then `advance` with the network's answers to it."""

    def __init__(self, episodes: Episodes) -> None:
        self._episodes = episodes
        self._under_way: dict[int, _Reconstruction] = {}
        self._chosen: list[int] = []

    def batch(self, rng: Generator) -> Batch:
        """The next round of some of the reconstructions."""
        self._chosen = rng.permutation(_UNDER_WAY)[:_PER_BATCH].tolist()
        for place in self._chosen:
            if place not in self._under_way:
                self._under_way[place] = _Reconstruction(self._episodes.draw(rng))
        return _batch_of(self._under_way[place] for place in self._chosen)

    def advance(self, denoised: Array) -> None:
        """Those that end make room for new ones."""
        for place, answer in zip(self._chosen, denoised, strict=True):
            if not self._under_way[place].goes_on_from(answer):
                del self._under_way[place]

    def forget(self) -> None:
        """Drop all that are under way."""
        self._under_way.clear()


def first_rounds(episodes: Iterable[Episode]) -> Batch:
    """These depend on no network, and so can judge one."""
    return _batch_of(map(_Reconstruction, episodes))


def _batch_of(reconstructions: Iterable[_Reconstruction]) -> Batch:
    examples = [reconstruction.example() for reconstruction in reconstructions]
    return Batch(*np.stack(examples, axis=1).astype(np.float32))
