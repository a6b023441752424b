"""One tile, from its readings to its picture."""

import numpy as np

from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.cartoon import with_hard_edges
from blockcs.solvers.image_vamp.draft import Draft
from blockcs.solvers.image_vamp.driver import Driver, State
from blockcs.solvers.image_vamp.error import error_std, with_doubt, with_unknown_level
from blockcs.solvers.image_vamp.error_features import features_of
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.image_vamp.lone_points import without_lone_points
from blockcs.solvers.image_vamp.message_passing import MessagePassing
from blockcs.solvers.image_vamp.plug_and_play import PlugAndPlay
from blockcs.solvers.image_vamp.points import with_points
from blockcs.solvers.image_vamp.residual_detail import with_residual_detail
from blockcs.solvers.image_vamp.schedule import Schedule
from blockcs.solvers.image_vamp.unread import within_the_readings
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution

_REVISIONS = (
    without_lone_points,
    with_residual_detail,
    within_the_readings,
    with_hard_edges,
    with_points,
)


def solve_tile(problem: Problem, schedule: Schedule, workers: Workers) -> ImageSolution:
    """Choose the step for a tile, run its rounds, and finish the picture."""
    (step,) = steps_for([problem], schedule, workers)
    state = Driver(step, step.start).run(*step.stages(schedule))
    return solution_of(step, state, schedule)


def steps_for(problems: list[Problem], schedule: Schedule, workers: Workers) -> list[LinearStep]:
    """Choose the method, and start a step for each of the channels that are solved together."""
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
    """Finish the last state, revise it for other kinds of scene, and add the error map.

    ``is_alone`` is false for a channel that was denoised together with others.
    """
    blocks = step.canvas.pixels(step.finished(state))
    draft = Draft(blocks, step, step, state, is_alone, schedule.passing[0].rounds)
    for revise in _REVISIONS:
        draft = revise(draft)
    problem, blocks, state, share = step.problem, draft.blocks, draft.state, draft.share
    state = state._replace(probability=np.maximum(step.rejected, state.probability))
    error = error_std(step, features_of(step, draft.judge, state, blocks), is_alone=is_alone)
    if share < 1:
        error = np.hypot(
            share**0.5 * error, problem.scale * ((1 - share) * draft.bare_error) ** 0.5
        )
    error = with_unknown_level(problem, with_doubt(problem, error, step.rejected, blocks))
    return problem.solution(blocks, state.noise, state.probability, error)
