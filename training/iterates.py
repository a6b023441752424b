"""Batches of what the solver shows its prior when the patterns are not random.

There the error is mostly missing detail, which a network that knows only white noise takes for a
soft lens. Small reconstructions are kept under way, and each answer of the network in training
moves one of them on by a round.
"""

from collections.abc import Generator as Rounds
from collections.abc import Iterable
from dataclasses import dataclass

import numpy as np
from blockcs.solvers.spectral.annealing import Annealing, schedule_for
from blockcs.solvers.spectral.model import Model
from blockcs.solvers.spectral.noise_level import Cells
from blockcs.solvers.spectral.readings import Readings
from numpy.random import Generator

from blockcs.arrays import Array
from blockcs.operators.blocks import Block, dct, from_blocks, idct, to_blocks
from training.cameras import draw_camera
from training.patches import Batch, Patches
from training.scenes import log_uniform

_SIDE = 64
_CAMERAS = 300
_UNDER_WAY = 120
_PER_BATCH = 12
_LEAST_SIGMA = 1e-3


@dataclass
class _Reconstruction:
    clean: Array
    block: Block
    rounds: Rounds[tuple[Array, Array], Array, Array]
    asked: tuple[Array, Array]

    @classmethod
    def of(cls, rng: Generator, cells: Cells, patch: Array) -> "_Reconstruction":
        sensor, clean = cells.laws.sensor, patch[None, :_SIDE, :_SIDE]
        values = sensor.read(dct(to_blocks(clean.astype(np.float64), sensor.block)))
        values = _with_noise(rng, values, float(clean.std()) + 0.01)
        if cells.laws.are_low_first and len(values) > 1 and rng.random() < 0.3:
            values[np.arange(values.shape[1]) >= _uneven_counts(rng, values)] = np.nan
        grid = (1, *2 * [_SIDE // sensor.block[0]])
        readings = Readings.of(cells.laws, sensor.unit * values.reshape(*grid, -1))
        model = Model.fit(cells, readings)
        annealing = Annealing(model, readings.values, readings.taken, np.eye(1, dtype=np.float32))
        rounds = annealing.rounds(schedule_for(model, is_trained=True)._replace(dithers=False))
        return cls(clean / readings.level, sensor.block, rounds, next(rounds))

    def example(self) -> Array:
        """The clean pixels, the solver's, and their deviations."""
        coefficients, variance = (array[:, 0] for array in self.asked)
        sigma = np.broadcast_to(np.sqrt(variance).clip(_LEAST_SIGMA), coefficients.shape)
        grid = (1, *2 * [_SIDE // self.block[0]])
        return np.stack([self.clean, *(from_blocks(a, grid) for a in (idct(coefficients), sigma))])

    def goes_on_from(self, denoised: Array) -> bool:
        try:
            self.asked = self.rounds.send(dct(to_blocks(denoised, self.block))[:, None])
        except StopIteration:
            return False
        return True


class Iterates:
    """Call `batch`, and then `advance` with the network's answers to it."""

    def __init__(self, patches: Patches, rng: Generator) -> None:
        self._patches, self._seeds = patches, rng.integers(2**32, size=_CAMERAS)
        self._cameras: dict[int, Cells] = {}
        self._under_way: dict[int, _Reconstruction] = {}
        self._chosen: list[int] = []

    def batch(self, rng: Generator) -> Batch:
        """The next round of some of the reconstructions."""
        self._chosen = rng.permutation(_UNDER_WAY)[:_PER_BATCH].tolist()
        for place in self._chosen:
            if place not in self._under_way:
                camera, patch = self._camera(rng), self._patches.patch(rng)
                self._under_way[place] = _Reconstruction.of(rng, camera, patch)
        return _batch_of(self._under_way[place] for place in self._chosen)

    def advance(self, denoised: Array) -> None:
        """Those that end make room for new ones."""
        for place, answer in zip(self._chosen, denoised, strict=True):
            if not self._under_way[place].goes_on_from(answer):
                del self._under_way[place]

    def forget(self) -> None:
        """Drop all that are under way."""
        self._under_way.clear()

    def _camera(self, rng: Generator) -> Cells:
        seed = int(rng.choice(self._seeds))
        if seed not in self._cameras:
            self._cameras[seed] = draw_camera(np.random.default_rng(seed))
        return self._cameras[seed]


def first_rounds(patches: Patches, rng: Generator, count: int) -> Batch:
    """These depend on no network, and so can judge one."""
    started = (_Reconstruction.of(rng, draw_camera(rng), patches.patch(rng)) for _ in range(count))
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
