"""One tile, from its readings to its picture."""

import math
from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import SMALLEST_VARIANCE, robust_deviation
from blockcs.operators.blocks import idct, resized
from blockcs.operators.sampling import ScanOperator
from blockcs.priors.base import Prior
from blockcs.priors.canvas import Canvas
from blockcs.priors.points import Points, count_points
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import Workers
from blockcs.solvers.gaussian import GaussianModel
from blockcs.solvers.image_vamp import starts
from blockcs.solvers.image_vamp.error import error_std
from blockcs.solvers.image_vamp.error_features import features_of
from blockcs.solvers.image_vamp.loop import Loop, State
from blockcs.solvers.leftover import leftover
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution
from blockcs.solvers.screening import (
    Screened,
    screened,
    screened_by_picture,
    without_absurd_readings,
)

_HEDGE = 0.25
_NOISY = 0.09  # the noise's variance, over the LMMSE estimate's error
_SMALL_FRAME = 4096  # pixels, on which a second prior costs nothing to speak of


@dataclass(frozen=True)
class Stages:
    """``laws`` factorises the patterns when it is first called."""

    laws: Callable[[], PowerLaws]
    prior: Prior
    tolerance: float | None
    most_rounds: int
    workers: Workers

    def solve(self, problem: Problem) -> ImageSolution:
        """Screen and start, run the loop, and close on the readings."""
        loop, state, probability = self.begin(problem)
        start, stages = state, self.in_noise() if is_noisy(loop, state) else self
        for prior in self.prior.chain()[1:] if loop.canvas.is_white else [stages.prior]:
            state = loop.run(state, prior, self.tolerance_of(prior), self.most_rounds, start)
        return stages.close(loop, start, state, probability)

    def in_noise(self) -> "Stages":
        """With the prior for a problem that `is_noisy`."""
        return replace(self, prior=self.prior.in_noise())

    def begin(self, problem: Problem) -> tuple[Loop, State, Array]:
        """The loop, its first state, and the outliers that screening has found."""
        return (self._begin_white if problem.operator.is_white else self._begin_coloured)(problem)

    def close(
        self, loop: Loop, start: State, state: State, probability: Array, *, is_alone: bool = True
    ) -> ImageSolution:
        """From the last state to the picture. It is alone unless denoised with other loops'."""
        problem, last, is_white = loop.problem, state, loop.canvas.is_white
        # On ordered patterns the LMMSE estimate adds nothing to the readings themselves.
        is_hedged = not (loop.canvas.is_white or problem.operator.is_ordered.all())
        if is_hedged and self.prior.needs_hedge:
            state = hedged(state, start)
        # A prior may smooth away a grain that was measured. Under much noise, misses are more
        # often bursts of that noise.
        blocks = loop.canvas.pixels(loop.closed(state, trusts_misses=not is_noisy(loop, start)))
        if isinstance(problem.operator, ScanOperator):
            blocks = blocks + leftover(problem, blocks)
        if may_be_points(loop.problem):
            blocks, likelier = self._or_points(loop, state, blocks)
            if likelier is not state:
                last, is_white = likelier, True
        last = last._replace(probability=np.maximum(probability, last.probability))
        error = error_std(loop, features_of(loop, start, last, blocks, is_white), is_alone=is_alone)
        return problem.solution(blocks, last.noise, last.probability, error)

    def _begin_coloured(self, problem: Problem) -> tuple[Loop, State, Array]:
        problem, predictions, probability = screened(self.laws(), problem)
        state, rotation = starts.from_lmmse(self.laws(), problem, predictions)
        return self._loop(problem, rotation, is_white=False), state, probability

    def _begin_white(self, problem: Problem) -> tuple[Loop, State, Array]:
        """With the cheapest prior. Its picture then judges what the loop itself cannot."""
        cheapest = self.prior.chain()[0]
        problem, absurd = without_absurd_readings(problem)
        loop, state, found = self._judged(problem, np.zeros_like(problem.taken))
        if found is not None and (is_suspect := found.probability > 0.5).any():
            # That picture had taken up a part of the outliers.
            loop, state, found = self._judged(problem, is_suspect)
        if found is None:
            return loop, state, absurd
        return *self._from_means(found.problem, cheapest), np.maximum(absurd, found.probability)

    def _judged(self, problem: Problem, is_suspect: Array) -> tuple[Loop, State, Screened | None]:
        trusted = problem.only(problem.taken & ~is_suspect) if is_suspect.any() else problem
        loop, state = self._from_means(trusted, self.prior.chain()[0])
        picture = partial(loop.canvas.pixels, state.estimate)
        return loop, state, screened_by_picture(problem, picture, state.mixture, is_suspect)

    def _from_means(self, problem: Problem, prior: Prior) -> tuple[Loop, State]:
        state, rotation = starts.from_means(problem)
        loop = self._loop(problem, rotation, is_white=True)
        return loop, loop.run(state, prior, self.tolerance_of(prior), self.most_rounds)

    def _or_points(self, loop: Loop, state: State, blocks: Array) -> tuple[Array, State]:
        """Blended with a scene of points, by the chance that it predicts the readings better."""
        problem, operator = loop.problem, loop.problem.operator
        other, points = self._from_means(problem, Points())
        scene = resized(idct(points.estimate, operator.block), operator.block, operator.visible)
        if count_points(scene, points.level) >= problem.taken.sum():
            return blocks, state  # so many fit any readings, and predict none
        if loop.canvas.is_white:
            misses = loop.residual(state.guess.mean)
        else:
            model = GaussianModel.fit(self.laws(), problem)
            misses = model.covariance.leave_one_out(model.detail)[0]
        ours, theirs = (
            math.log(np.quantile(np.abs(found[problem.taken]), 0.8) + 1e-30)
            for found in (misses, other.residual(points.guess.mean))
        )
        share = (1 + math.tanh((ours - theirs) * math.sqrt(problem.taken.sum()) / 2)) / 2
        blended = blocks + share * (other.canvas.pixels(points.estimate) - blocks)
        return blended, points if share > 0.5 else state

    def _loop(self, problem: Problem, rotation: Array | None, *, is_white: bool) -> Loop:
        block = problem.operator.block
        return Loop(
            problem, Canvas(problem.grid, block, self.workers, rotation, problem.scale, is_white)
        )

    def tolerance_of(self, prior: Prior) -> float:
        """That of one prior of the chain."""
        if prior is not self.prior:
            return prior.hand_over
        return prior.tolerance if self.tolerance is None else self.tolerance


def is_noisy(loop: Loop, start: State) -> bool:
    """Whether the errors are not white, and the noise that was found matters beside them."""
    return not loop.canvas.is_white and start.noise > _NOISY * float(np.mean(start.guess.variance))


def hedged(state: State, lmmse: State) -> State:
    """Drawn towards the LMMSE estimate, which suits soft textures, unless that is noisy."""
    error = lmmse.guess.variance
    share = _HEDGE * error / (error + lmmse.noise / 3 + SMALLEST_VARIANCE)
    return state._replace(estimate=state.estimate + share * (lmmse.estimate - state.estimate))


def may_be_points(problem: Problem) -> bool:
    """Whether message passing could find them, in a frame that is small or mostly dark."""
    operator = problem.operator
    if len(problem.values) * operator.pixels <= _SMALL_FRAME:
        return operator.can_show_points
    if not operator.is_white:
        return False
    means, detail = problem.robust_means
    return bool(
        np.mean(np.square(means)) / operator.pixels < np.mean(np.square(robust_deviation(detail)))
    )
