"""The driver and its steps, called from outside."""

import numpy as np
import pytest

import blockcs
from blockcs.operators.blocks import idct
from blockcs.operators.kinds import operator_of
from blockcs.priors.belief import Denoised
from blockcs.runtime.workers import IN_PLACE
from blockcs.solvers.image_vamp.driver import Driver
from blockcs.solvers.image_vamp.schedule import schedule_of
from blockcs.solvers.image_vamp.tile import steps_for
from blockcs.solvers.problem import Problem
from tests.helpers import camera

SCENE = camera(64, 64) / 255
SCHEDULE = schedule_of("learned").limited(3, tolerance=0)


def step_of(**settings):
    measured = blockcs.measure(SCENE, noise="none", **settings)
    problem = Problem.of(
        operator_of(measured.patterns), measured.values.reshape(*measured.grid, -1)
    )
    return steps_for([problem], SCHEDULE, IN_PLACE)[0]


@pytest.mark.parametrize("patterns", ["gaussian", "walsh"])
def test_single_steps_give_what_a_run_gives_and_can_be_resumed(patterns):
    step = step_of(patterns=patterns, ratio=0.25)
    (stage,), driver = step.stages(SCHEDULE), Driver(step, step.start)
    for level in stage.levels:
        driver.step(stage.prior, level)
    np.testing.assert_array_equal(
        driver.state.estimate, Driver(step, step.start).run(stage).estimate
    )

    def error_after_a_round(start):
        (resumed := Driver(step, start)).step(stage.prior, stage.last_level)
        planes = step.canvas.planes(step.canvas.pixels(resumed.state.estimate))
        return np.mean(np.square(step.problem.scale * planes[0] - SCENE))

    assert error_after_a_round(driver.state) < 0.9 * error_after_a_round(step.start)


def test_a_divergence_far_above_the_ratio_does_not_blow_up_the_guess():
    step = step_of(ratio=0.03)
    view = (driver := Driver(step, step.start)).observe()
    driver.update(view, Denoised(step.start.estimate, np.full_like(view.variance, 0.9)))
    leap = np.linalg.norm(driver.state.guess.mean - step.start.estimate)
    assert leap < 0.2 * np.linalg.norm(view.mean - step.start.estimate)


def test_the_closing_step_mends_multiscale_pictures_where_the_denoiser_is_unsure():
    step = step_of(patterns="multiscale", ratio=0.15)
    slopes = np.where(np.arange(64) < 32, 0.5, 0.005) * np.ones((1, 64, 1))
    for left_is_unsure in (True, False):
        state = step.start._replace(slopes=slopes if left_is_unsure else slopes[..., ::-1])
        moves = np.square(idct(step.closed(state) - state.estimate)).reshape(64, 2, 32)
        left, right = moves.sum(axis=(0, 2))
        assert (left > right) == left_is_unsure
