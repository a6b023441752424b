"""A second picture for scenes of a few bright points, from a run with the prior for them."""

import math

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.scales import robust_deviation
from blockcs.operators.blocks import idct
from blockcs.priors.points import Points, count_points
from blockcs.solvers.image_vamp.draft import Draft
from blockcs.solvers.image_vamp.driver import State
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.image_vamp.message_passing import MessagePassing
from blockcs.solvers.image_vamp.schedule import Stage

_SMALL_FRAME = 4096  # pixels, on which a second prior costs nothing to speak of
_TOLERANCE = 0.002


def with_points(draft: Draft) -> Draft:
    """Blend in a picture of points, by the probability that the scene is one."""
    if not may_be_points(step := draft.step):
        return draft
    stage = Stage(Points(), draft.rounds, _TOLERANCE)
    points = MessagePassing(step.problem, step.canvas.workers, stage)
    chance = draft.share * _chance_of(points, step, draft.state)
    change = points.canvas.pixels(points.start.estimate) - draft.blocks
    draft = draft._replace(blocks=draft.blocks + chance * change)
    return draft._replace(judge=points, state=points.start) if chance > 0.5 else draft


def may_be_points(step: LinearStep) -> bool:
    """Return whether the patterns could show points, in a frame that is small or mostly dark."""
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
    """Return the probability that the scene is a few bright points.

    It follows from how well each picture predicts left-out readings.
    """
    taken, found, canvas = step.problem.taken, points.start, points.canvas
    scene: Array = idct(canvas.cropped(found.estimate), canvas.scene.block)
    if count_points(scene, found.level) >= taken.sum():
        return 0.0  # so many fit any readings, and predict none
    ours, theirs = (
        math.log(np.quantile(np.abs(misses[taken]), 0.8) + 1e-30)
        for misses in (step.left_out(state), points.left_out(found))
    )
    return (1 + math.tanh((ours - theirs) * math.sqrt(taken.sum()) / 2)) / 2
