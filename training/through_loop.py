"""Runs the solver's own loop with a network in training, and carries gradients back through it.

Every value comes from the solver. Its linear steps are ``r = J z + b``, with a symmetric J, so the
same step with readings of zero gives the gradient.
"""

from collections.abc import Callable, Sequence
from copy import copy
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import torch
from torch import Tensor

from blockcs.arrays import Array
from blockcs.operators.blocks import dct, idct
from blockcs.priors.belief import Denoised
from blockcs.priors.network import view_of
from blockcs.priors.refiners import hints
from blockcs.solvers.image_vamp.driver import State
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.image_vamp.plug_and_play import MOMENTUM
from training.episodes import Episode, solver_schedule

_LEAST_ERROR = 0.03  # over that of the start, or an easy scene would rule the loss
_INVISIBLE = 1e-6  # a mean square


def final_pictures(network: Callable[..., Tensor], episodes: Sequence[Episode]) -> Tensor:
    """(episodes, 1, height, width), after the closing step."""
    steps, drivers = [e.step for e in episodes], [e.driver() for e in episodes]
    first = guess = estimate = _pictures(steps, [step.start.estimate for step in steps])
    for turn, level in enumerate(solver_schedule("learned").plugged.levels):
        slopes = [partial(_observed, _silent(d.method), d.state, level) for d in drivers]
        views = [driver.observe(level) for driver in drivers]
        noisy = _linear_step(guess, steps, [view.mean for view in views], slopes)
        sigma, told = [], []
        for driver, view in zip(drivers, views, strict=True):
            sigma.append(driver.method.canvas.planes(np.sqrt(view.variance)))
            told.append(hints(view, driver.history(view), driver.method.canvas)[:, 0])
        differences = torch.cat([guess, estimate, first], 1) - noisy
        conditions = torch.tensor(np.array(told))[:, differences.shape[1] :]
        inputs = noisy, torch.tensor(np.array(sigma)), torch.cat([differences, conditions], 1)
        last, estimate = estimate, _on_view(network, inputs, view_of(turn))
        guess = estimate + MOMENTUM * (turn > 0) * (estimate - last)
        for driver, view, planes in zip(drivers, views, estimate, strict=True):
            driver.update(view, Denoised(_coefficients(driver.method, planes), np.ones(1)))
    slopes = [partial(_closed, _silent(driver.method), driver.state) for driver in drivers]
    return _linear_step(estimate, steps, [d.method.closed(d.state) for d in drivers], slopes)


def log_errors_left(network: Callable[..., Tensor], episodes: Sequence[Episode]) -> Tensor:
    """For each, the logarithm of the final squared error over that of the start."""
    clean = torch.tensor(np.array([episode.clean for episode in episodes]))
    start = _pictures([e.step for e in episodes], [e.step.start.estimate for e in episodes])
    before, after = (
        (pictures - clean).square().mean((1, 2, 3)) + _INVISIBLE
        for pictures in (start, final_pictures(network, episodes))
    )
    return torch.log(after / before + _LEAST_ERROR)


class _Given(torch.autograd.Function):
    """A result that was computed elsewhere, with a function that gives its gradient."""

    @staticmethod
    def forward(context: Any, _: Tensor, result: Tensor, gradient: Any) -> Tensor:
        context.gradient = gradient
        return result.clone()

    @staticmethod
    def backward(context: Any, *slopes: Tensor) -> Any:
        return context.gradient(*slopes), None, None


def _linear_step(
    given: Tensor, steps: list[LinearStep], results: list[Array], maps: list[partial[Array]]
) -> Tensor:
    def gradient(slopes: Tensor) -> Tensor:
        parts = zip(maps, steps, slopes, strict=True)
        return _pictures(
            steps, [linear(_coefficients(step, slope)) for linear, step, slope in parts]
        )

    stepped: Tensor = _Given.apply(given, _pictures(steps, results), gradient)  # type: ignore[no-untyped-call]
    return stepped


def _silent(step: LinearStep) -> LinearStep:
    silent = copy(step)
    silent.problem = replace(step.problem, values=np.zeros_like(step.problem.values))
    return silent


def _observed(step: LinearStep, state: State, level: float, guess: Array) -> Array:
    return step.observe(state._replace(guess=state.guess._replace(mean=guess)), level)[0].mean


def _closed(step: LinearStep, state: State, estimate: Array) -> Array:
    return step.closed(state._replace(estimate=estimate))


def _on_view(network: Callable[..., Tensor], inputs: Sequence[Tensor], view: int) -> Tensor:
    """Turned and mirrored, as `blockcs.priors.network` does it."""
    turned = [planes.rot90(view, (2, 3)) for planes in inputs]
    answer = network(*(planes.mT if view >= 4 else planes for planes in turned))[0]
    return (answer.mT if view >= 4 else answer).rot90(-view, (2, 3))


def _pictures(steps: list[LinearStep], coefficients: list[Array]) -> Tensor:
    pairs = zip(steps, coefficients, strict=True)
    return torch.tensor(np.array([step.canvas.planes(idct(rows)) for step, rows in pairs], "f4"))


def _coefficients(step: LinearStep, planes: Tensor) -> Array:
    return dct(step.canvas.blocks(planes.detach().numpy()))
