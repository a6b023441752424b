"""Batches of what the solver shows its prior when the patterns are not random.

There the error is mostly missing detail, which a network that knows only white noise takes for a
soft lens. Small reconstructions are kept under way, and each answer of the network in training
moves one of them on by a round.
"""

from collections.abc import Iterable

import numpy as np
from numpy.random import Generator

from blockcs.arrays import Array
from blockcs.operators.blocks import dct, to_blocks
from blockcs.priors.belief import Denoised
from blockcs.priors.canvas import Canvas
from blockcs.priors.catalogue import Learned
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.loop import Loop
from blockcs.solvers.image_vamp.starts import from_lmmse
from blockcs.solvers.problem import Problem
from blockcs.solvers.screening import screened
from training.cameras import draw_camera
from training.patches import Batch, Patches
from training.scenes import log_uniform

_SIDE = 64
_CAMERAS = 300
_UNDER_WAY = 120
_PER_BATCH = 12
_LEAST_SIGMA = 1e-3


class _Reconstruction:
    """The solver's own loop, held where it would call its prior."""

    def __init__(self, rng: Generator, laws: PowerLaws, patch: Array) -> None:
        operator, clean = laws.operator, patch[None, :_SIDE, :_SIDE]
        values = operator.forward(to_blocks(clean.astype(np.float64), operator.block))
        values = _with_noise(rng, values, float(clean.std()) + 0.01)
        if operator.is_ordered.all() and len(values) > 1 and rng.random() < 0.3:
            values[np.arange(values.shape[1]) >= _uneven_counts(rng, values)] = np.nan
        grid = 2 * (_SIDE // operator.block[0],)
        problem = Problem.of(operator, operator.unit * values.reshape(1, *grid, -1))
        problem, predictions, _ = screened(laws, problem)
        start, _ = from_lmmse(laws, problem, predictions)
        self._clean = clean / problem.scale
        self._loop = Loop(problem, Canvas(grid, operator.block, Workers(), is_white=False))
        self._levels = self._loop.levels(start, Learned(), Learned.rounds)
        self._view, self._state = self._loop.observe(start, self._levels[0])

    def example(self) -> Array:
        """The clean pixels, the solver's, and their deviations."""
        noisy = self._loop.canvas.pixels(self._view.mean)
        sigma = np.broadcast_to(np.sqrt(self._view.variance).clip(_LEAST_SIGMA), noisy.shape)
        return np.stack([self._clean, *map(self._loop.problem.planes, (noisy, sigma))])

    def goes_on_from(self, denoised: Array) -> bool:
        loop, view = self._loop, self._view
        # On a schedule, the divergence steers nothing.
        answer = Denoised(dct(loop.problem.blocks(denoised)), np.ones_like(view.variance))
        state = loop.update(self._state, view, answer)
        if goes_on := state.turn < len(self._levels):
            self._view, self._state = loop.observe(state, self._levels[state.turn])
        return goes_on


class Iterates:
    """Call `batch`, and then `advance` with the network's answers to it."""

    def __init__(self, patches: Patches, rng: Generator) -> None:
        self._patches, self._seeds = patches, rng.integers(2**32, size=_CAMERAS)
        self._cameras: dict[int, PowerLaws] = {}
        self._under_way: dict[int, _Reconstruction] = {}
        self._chosen: list[int] = []

    def batch(self, rng: Generator) -> Batch:
        """The next round of some of the reconstructions."""
        self._chosen = rng.permutation(_UNDER_WAY)[:_PER_BATCH].tolist()
        for place in self._chosen:
            if place not in self._under_way:
                camera, patch = self._camera(rng), self._patches.patch(rng)
                self._under_way[place] = _Reconstruction(rng, camera, patch)
        return _batch_of(self._under_way[place] for place in self._chosen)

    def advance(self, denoised: Array) -> None:
        """Those that end make room for new ones."""
        for place, answer in zip(self._chosen, denoised, strict=True):
            if not self._under_way[place].goes_on_from(answer):
                del self._under_way[place]

    def forget(self) -> None:
        """Drop all that are under way."""
        self._under_way.clear()

    def _camera(self, rng: Generator) -> PowerLaws:
        seed = int(rng.choice(self._seeds))
        if seed not in self._cameras:
            self._cameras[seed] = draw_camera(np.random.default_rng(seed))
        return self._cameras[seed]


def first_rounds(patches: Patches, rng: Generator, count: int) -> Batch:
    """These depend on no network, and so can judge one."""
    started = (_Reconstruction(rng, draw_camera(rng), patches.patch(rng)) for _ in range(count))
    return _batch_of(started)


def _batch_of(reconstructions: Iterable[_Reconstruction]) -> Batch:
    examples = [reconstruction.example() for reconstruction in reconstructions]
    return Batch(*np.stack(examples, axis=1).astype(np.float32))


def _with_noise(rng: Generator, values: Array, contrast: float) -> Array:
    """None, a simulator's little, or as much as a bench has: there it rivals the scene."""
    levels = 0, log_uniform(rng, 0.002, 0.04), contrast * log_uniform(rng, 0.12, 1.2)
    deviation = rng.choice(levels, p=[0.3, 0.3, 0.4])
    # Real noise comes in bursts, and real converters round.
    bursts = np.exp(rng.choice([0, 0.4]) * rng.normal(size=values.shape))
    noisy = values + deviation * bursts * rng.normal(size=values.shape)
    step = deviation * rng.choice([0, rng.uniform(0.5, 3)], p=[0.8, 0.2])
    return np.asarray(step * np.round(noisy / step) if step else noisy)


def _uneven_counts(rng: Generator, values: Array) -> Array:
    """More readings for the busier blocks, as adaptive sampling gives."""
    count = values.shape[1]
    detail = values[:, count // 8 + 1 :].std(axis=1, keepdims=True) + 1e-4
    shares = (detail / detail.max()) ** 0.8 * np.exp(rng.normal(0, 0.25, detail.shape))
    return np.asarray(np.maximum(count * shares, max(count // 8, 4)))
