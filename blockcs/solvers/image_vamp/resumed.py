"""The default solver on a scene that it has just solved: with more readings, or a frame later.

The cheap first estimate is made anew. To it is added what the rounds gained on it last time, at
each place as far as that estimate has stayed the same. So a moving part or a new scene starts
afresh, and no test for a cut is needed.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import scipy

from blockcs.arrays import Array
from blockcs.operators.blocks import dct
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.driver import Driver, State
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.image_vamp.schedule import Schedule
from blockcs.solvers.image_vamp.solver import ImageVAMP
from blockcs.solvers.image_vamp.tile import solution_of, steps_for
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution

_WINDOW = (1, 7, 7)  # pixels, over which the gain and the change are compared
_CAUTION = 3.0  # the weight of the change
_FRAMES_OF_A_NOISE_FIT = 3
_CHEAP_ROUNDS = 3


class _Memory(NamedTuple):
    """The last call's first estimate, gain and noise, in the image's channels and units."""

    first: Array
    gain: Array
    noise_std: float


class Resumed(ImageVAMP):
    """The default solver, going on from its last call. In a hurry, the network gets one round."""

    def __init__(self) -> None:
        super().__init__()
        self.is_hurried, self._calls = False, 0
        self._memory: _Memory | None = None

    def _solve_tile(self, schedule: Schedule, problem: Problem, workers: Workers) -> ImageSolution:
        memory, self._calls = self._memory, self._calls + 1
        if self.is_hurried:
            cheap = schedule.limited(_CHEAP_ROUNDS).passing[0]
            schedule = schedule.limited(1)
            schedule.passing[0] = cheap
            if memory and self._calls % _FRAMES_OF_A_NOISE_FIT and not problem.operator.is_white:
                noise = problem.bounded((memory.noise_std / problem.scale) ** 2)
                problem = replace(problem, least_noise=noise, most_noise=noise)
        (step,) = steps_for([problem], schedule, workers)
        step.is_hurried = self.is_hurried
        driver, first = Driver(step, step.start), _planes(step, step.start.estimate)
        if memory and memory.first.shape == first.shape:
            driver.state = _with_gain(step, memory, first)
        state = driver.run(*step.stages(schedule))
        # Message passing needs a guess that owes nothing to the readings: the extrinsic one.
        last = state.guess.mean if step.is_white else state.estimate
        gain = _planes(step, last - step.start.guess.mean)
        self._memory = _Memory(first, gain, problem.scale * state.noise**0.5)
        return solution_of(step, state, schedule)


def _planes(step: LinearStep, coefficients: Array) -> Array:
    planes = step.canvas.planes(step.canvas.pixels(coefficients))
    return planes * np.float64(step.problem.scale)


def _scaled(step: LinearStep, planes: Array) -> Array:
    return np.asarray((planes / step.problem.scale).clip(-1e9, 1e9), np.float32)


def _with_gain(step: LinearStep, memory: _Memory, first: Array) -> State:
    start, gain = step.start, _scaled(step, memory.gain)
    gained, changed = (
        np.abs(scipy.ndimage.uniform_filter(np.square(planes), _WINDOW))
        for planes in (gain, _scaled(step, first - memory.first))
    )
    kept = gain * (gained / (gained + _CAUTION * changed + 1e-20))
    added = dct(step.canvas.mixed(step.canvas.blocks(kept)), step.canvas.block)
    guess = start.guess._replace(mean=start.guess.mean + added)
    return start._replace(guess=guess, estimate=start.estimate + added)
