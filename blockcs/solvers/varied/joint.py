"""One loop for each channel, in step, around one denoiser of them all.

Channels with patterns of their own have independent errors. So each keeps its own noise, outliers,
level and Onsager term, and they meet only in the denoiser.
"""

from dataclasses import dataclass, replace

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import idct, planes_of, resized
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.loop import Loop, State, has_settled, progress
from blockcs.solvers.image_vamp.stages import Stages, is_noisy
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution
from blockcs.solvers.varied.coupling import Coupling, choose

_CHOICES = (1, 4)  # the rounds before which the flow is found, from ever sharper estimates


@dataclass
class Channel:
    """One channel's loop, and how far it has come."""

    stages: Stages
    loop: Loop
    start: State
    state: State
    screened: Array  # the outliers that were found before the loop

    @classmethod
    def begun(cls, stages: Stages, problem: Problem) -> "Channel":
        """As if it were alone."""
        loop, state, screened = stages.begin(problem)
        return cls(stages, loop, state, state, screened)

    def observe(self, level: Array | None) -> Belief:
        """The linear step."""
        view, self.state = self.loop.observe(self.state, level)
        return view

    def update(self, view: Belief, denoised: Denoised) -> None:
        """Take the denoiser's answer."""
        self.state = self.loop.update(self.state, view, denoised)

    def closed(self) -> ImageSolution:
        """Its picture."""
        return self.stages.close(self.loop, self.start, self.state, self.screened, is_alone=False)


def solve_jointly(channels: list[Channel], workers: Workers) -> list[ImageSolution]:
    """Each channel's solution."""
    if np.mean([is_noisy(one.loop, one.start) for one in channels]) > 0.5:
        channels = [replace(one, stages=one.stages.in_noise()) for one in channels]
    rounds, prior = _Rounds(channels, workers), channels[0].stages.prior
    for stage in prior.chain()[1:-1] if rounds.is_white else []:
        rounds.run(stage)
    rounds.run(prior)
    return workers.each(Channel.closed, channels)


class _Rounds:
    """The denoiser sees all channels in one unit, that of the brightest."""

    coupling: Coupling

    def __init__(self, channels: list[Channel], workers: Workers) -> None:
        self.channels, self.workers, self.done = channels, workers, 0
        self.is_white = all(channel.loop.canvas.is_white for channel in channels)
        scales = np.array([channel.loop.problem.scale for channel in channels])
        self.units = (scales / scales.max()).astype(np.float32)[:, None]
        first = max(channels, key=lambda channel: channel.loop.canvas.is_white).loop
        self.loop = replace(
            first, canvas=replace(first.canvas, workers=workers, scale=float(scales.max()))
        )

    def run(self, prior: Prior) -> None:
        """With one prior, as `Loop.run` does."""
        stages = self.channels[0].stages
        moves: list[float] = []
        tolerance = self.loop.scaled(stages.tolerance_of(prior))
        schedules = [one.loop.levels(one.state, prior, stages.most_rounds) for one in self.channels]
        for levels in zip(*schedules, strict=False):
            self._round(prior, levels)
            made = [progress(one.state, prior, is_first=not moves) for one in self.channels]
            moves.append(float(np.mean(made)))
            is_settled = has_settled(moves, tolerance * self.coupling.cost)
            if self.is_white and self.done > 2 and is_settled:
                break

    def _round(self, prior: Prior, levels: tuple[Array | None, ...]) -> None:
        channels, indices = self.channels, range(len(self.channels))
        views = self.workers.each(lambda c: channels[c].observe(levels[c]), indices)
        means, variances = (np.concatenate(field, axis=1) for field in zip(*views, strict=True))
        noisy = Belief(means * self.units, variances * np.square(self.units))
        if self.done == 0:
            self.coupling = choose(self.loop, noisy, None)
        elif self.done in _CHOICES:
            self.coupling = choose(self.loop, noisy, self._estimates())
        history = self._history(views) if prior.has_memory else None
        coupled = self.coupling.around(prior)
        mean, divergence, slopes = self.loop.denoise(coupled, noisy, self.done, history)

        def update(c: int) -> None:
            own = None if slopes is None else slopes[[c]]
            answer = Denoised(mean[:, [c]] / self.units[c], divergence[:, [c]], own)
            channels[c].update(views[c], answer)

        self.workers.each(update, indices)
        self.done += 1
        self.workers.report(1 - 0.85**self.done)

    def _history(self, views: list[Belief]) -> History:
        pairs = zip(self.channels, views, strict=True)
        pasts = [one.loop.history(one.start, one.state, view) for one, view in pairs]
        differences = np.concatenate([past.differences for past in pasts], axis=2) * self.units
        noise = np.mean([past.noise for past in pasts] * np.square(self.units[:, 0]))
        return History(differences, float(noise), self.done)

    def _estimates(self) -> Array:
        """As (channels, height, width) planes."""
        blocks = np.concatenate([channel.state.estimate for channel in self.channels], axis=1)
        operator = self.loop.problem.operator
        scene = resized(idct(blocks * self.units, operator.block), operator.block, operator.visible)
        return planes_of(scene, self.loop.problem.grid, operator.visible)
