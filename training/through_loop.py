"""Runs the solver's own loop with a network in training, and carries gradients back through it.

Every value comes from the solver. Its linear steps are ``r = J z + b``, with a symmetric J, so the
same step with readings of zero gives the gradient.
"""

from collections.abc import Callable, Sequence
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
from blockcs.priors.refiners import Refiner, hints
from blockcs.solvers.image_vamp.loop import MOMENTUM, Loop, State
from training.episodes import Episode

_LEAST_ERROR = 0.03  # over that of the start, or an easy scene would rule the loss
_INVISIBLE = 1e-6  # a mean square


def final_pictures(network: Callable[..., Tensor], episodes: Sequence[Episode]) -> Tensor:
    """(episodes, 1, height, width), after the closing step."""
    loops, states = [e.loop for e in episodes], [e.start for e in episodes]
    schedules = [e.loop.levels(e.start, Refiner, Refiner.rounds) for e in episodes]
    first = guess = estimate = _pictures(loops, [state.estimate for state in states])
    for turn, levels in enumerate(zip(*schedules, strict=True)):
        rounds = list(zip(loops, states, levels, strict=True))
        views = [loop.observe(state, level)[0] for loop, state, level in rounds]
        steps = [partial(_observed, _silent(loop), state, level) for loop, state, level in rounds]
        noisy = _linear_step(guess, loops, [view.mean for view in views], steps)
        sigma, told = [], []
        for episode, state, view in zip(episodes, states, views, strict=True):
            canvas, history = episode.loop.canvas, episode.loop.history(episode.start, state, view)
            sigma.append(canvas.planes(np.sqrt(view.variance)))
            told.append(hints(view, history, canvas)[:, 0])
        differences = torch.cat([guess, estimate, first], 1) - noisy
        conditions = torch.tensor(np.array(told))[:, differences.shape[1] :]
        inputs = noisy, torch.tensor(np.array(sigma)), torch.cat([differences, conditions], 1)
        last, estimate = estimate, _on_view(network, inputs, view_of(turn))
        guess = estimate + MOMENTUM * (turn > 0) * (estimate - last)
        states = [
            loop.update(state, view, Denoised(_coefficients(loop, planes), np.ones(1)))
            for loop, state, view, planes in zip(loops, states, views, estimate, strict=True)
        ]
    ends = list(zip(loops, states, strict=True))
    steps = [partial(_closed, _silent(loop), state) for loop, state in ends]
    return _linear_step(estimate, loops, [loop.closed(state) for loop, state in ends], steps)


def log_errors_left(network: Callable[..., Tensor], episodes: Sequence[Episode]) -> Tensor:
    """For each, the logarithm of the final squared error over that of the start."""
    clean = torch.tensor(np.array([episode.clean for episode in episodes]))
    start = _pictures([e.loop for e in episodes], [e.start.estimate for e in episodes])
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
    given: Tensor, loops: list[Loop], results: list[Array], steps: list[partial[Array]]
) -> Tensor:
    def gradient(slopes: Tensor) -> Tensor:
        parts = zip(steps, loops, slopes, strict=True)
        return _pictures(loops, [step(_coefficients(loop, slope)) for step, loop, slope in parts])

    stepped: Tensor = _Given.apply(given, _pictures(loops, results), gradient)  # type: ignore[no-untyped-call]
    return stepped


def _silent(loop: Loop) -> Loop:
    return replace(loop, problem=replace(loop.problem, values=np.zeros_like(loop.problem.values)))


def _observed(loop: Loop, state: State, level: Array | None, guess: Array) -> Array:
    return loop.observe(state._replace(guess=state.guess._replace(mean=guess)), level)[0].mean


def _closed(loop: Loop, state: State, estimate: Array) -> Array:
    return loop.closed(state._replace(estimate=estimate))


def _on_view(network: Callable[..., Tensor], inputs: Sequence[Tensor], view: int) -> Tensor:
    """Turned and mirrored, as `blockcs.priors.network` does it."""
    turned = [planes.rot90(view, (2, 3)) for planes in inputs]
    answer = network(*(planes.mT if view >= 4 else planes for planes in turned))[0]
    return (answer.mT if view >= 4 else answer).rot90(-view, (2, 3))


def _pictures(loops: list[Loop], coefficients: list[Array]) -> Tensor:
    pairs = zip(loops, coefficients, strict=True)
    return torch.tensor(np.array([loop.canvas.planes(idct(rows)) for loop, rows in pairs], "f4"))


def _coefficients(loop: Loop, planes: Tensor) -> Array:
    return dct(loop.canvas.blocks(planes.detach().numpy()))
