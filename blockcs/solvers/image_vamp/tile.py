"""One tile, from its readings to its picture."""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation
from blockcs.operators.blocks import idct
from blockcs.priors.points import Points, count_points
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.cartoon import with_hard_edges
from blockcs.solvers.image_vamp.driver import Driver, State
from blockcs.solvers.image_vamp.error import error_std, with_doubt, with_unknown_level
from blockcs.solvers.image_vamp.error_features import features_of
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.image_vamp.lone_points import without_lone_points
from blockcs.solvers.image_vamp.message_passing import MessagePassing
from blockcs.solvers.image_vamp.plug_and_play import PlugAndPlay
from blockcs.solvers.image_vamp.residual_detail import residual_detail
from blockcs.solvers.image_vamp.schedule import Schedule, Stage
from blockcs.solvers.image_vamp.unread import within_the_readings
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution

_SMALL_FRAME = 4096  # pixels, on which a second prior costs nothing to speak of
_POINTS_TOLERANCE = 0.002


def solve_tile(problem: Problem, schedule: Schedule, workers: Workers) -> ImageSolution:
    """Choose the step, drive it, and finish."""
    (step,) = steps_for([problem], schedule, workers)
    state = Driver(step, step.start).run(*step.stages(schedule))
    return solution_of(step, state, schedule)


def steps_for(problems: list[Problem], schedule: Schedule, workers: Workers) -> list[LinearStep]:
    """The one place where the method is chosen. Channels that are solved together share it."""
    are_white = all(problem.operator.is_white for problem in problems)
    own = workers if len(problems) == 1 else Workers()

    def step_for(problem: Problem) -> LinearStep:
        if are_white:
            return MessagePassing.screened(problem, own, schedule.passing[0])
        return PlugAndPlay(problem, own)

    return workers.each(step_for, problems)


def solution_of(
    step: LinearStep, state: State, schedule: Schedule, *, is_alone: bool = True
) -> ImageSolution:
    """From the last state. It is alone unless it was denoised with other channels."""
    problem, judge = step.problem, step
    blocks = step.canvas.pixels(step.finished(state, schedule))
    if step.is_white:
        deviations = np.broadcast_to(np.sqrt(np.max(state.level, 1, keepdims=True)), blocks.shape)
        blocks = problem.blocks(without_lone_points(*map(problem.planes, (blocks, deviations))))
    if problem.operator.points is not None:
        blocks = blocks + residual_detail(problem, blocks)
    blocks, share, bare_error = within_the_readings(problem, blocks)
    if is_alone and not step.is_hurried:  # it knows nothing of the other channels
        first_error = float(step.start.guess.variance.mean())
        blocks = with_hard_edges(problem, blocks, state.noise, first_error)
    if may_be_points(step):
        stage = Stage(Points(), schedule.passing[0].rounds, _POINTS_TOLERANCE)
        points = MessagePassing(problem, step.canvas.workers, stage)
        chance = share * _chance_of(points, step, state)
        blocks = blocks + chance * (points.canvas.pixels(points.start.estimate) - blocks)
        judge, state = (points, points.start) if chance > 0.5 else (step, state)
    state = state._replace(probability=np.maximum(step.rejected, state.probability))
    error = error_std(step, features_of(step, judge, state, blocks), is_alone=is_alone)
    if share < 1:
        error = np.hypot(share**0.5 * error, problem.scale * ((1 - share) * bare_error) ** 0.5)
    error = with_unknown_level(problem, with_doubt(problem, error, step.rejected, blocks))
    return problem.solution(blocks, state.noise, state.probability, error)


def may_be_points(step: LinearStep) -> bool:
    """Whether message passing could find them, in a frame that is small or mostly dark."""
    problem, operator = step.problem, step.problem.operator
    if len(problem.values) * operator.pixels <= _SMALL_FRAME:
        return operator.can_show_points
    if not isinstance(step, MessagePassing):
        return False
    means, detail = problem.robust_means
    return bool(
        np.mean(np.square(means)) / operator.pixels < np.mean(np.square(robust_deviation(detail)))
    )


def _chance_of(points: MessagePassing, step: LinearStep, state: State) -> float:
    """That a scene of points predicts the readings better."""
    taken, found, canvas = step.problem.taken, points.start, points.canvas
    scene: Array = idct(canvas.cropped(found.estimate), canvas.scene.block)
    if count_points(scene, found.level) >= taken.sum():
        return 0.0  # so many fit any readings, and predict none
    ours, theirs = (
        math.log(np.quantile(np.abs(misses[taken]), 0.8) + 1e-30)
        for misses in (step.left_out(state), points.left_out(found))
    )
    return (1 + math.tanh((ours - theirs) * math.sqrt(taken.sum()) / 2)) / 2
