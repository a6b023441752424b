"""One step for each channel, side by side, around one denoiser of them all.

Channels with patterns of their own have independent errors. So each keeps its own noise, outliers,
level and Onsager term, and they meet only in the denoiser.
"""

from collections.abc import Iterable
from dataclasses import replace

import numpy as np

from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.coupled.coupling import choose
from blockcs.runtime.workers import Workers
from blockcs.solvers.image_vamp.driver import Driver, State, Step
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.image_vamp.schedule import Schedule
from blockcs.solvers.image_vamp.tile import solution_of, steps_for
from blockcs.solvers.problem import Problem
from blockcs.solvers.protocols import ImageSolution

_FAINTEST = 1e-6  # a channel over the brightest, whose variance must not underflow
_CHOICES = (0, 1, 4)  # the rounds before which the coupling is chosen, from ever sharper estimates


def solve_jointly(
    problems: list[Problem], schedule: Schedule, workers: Workers
) -> list[ImageSolution]:
    """Return each channel's solution, by the stages that most channels ask for."""
    joint = Joint(steps_for(problems, schedule, workers), workers)
    wishes = [step.stages(schedule) for step in joint.steps]
    stages = max(wishes, key=wishes.count) or schedule.passing
    parts = Driver(joint, joint.start).run(*stages).parts
    return workers.each(
        lambda c: solution_of(joint.steps[c], parts[c], schedule, is_alone=False), range(len(parts))
    )


class Joint(Step):
    """The steps of several channels, which the denoiser sees in the unit of the brightest."""

    def __init__(self, steps: list[LinearStep], workers: Workers) -> None:
        scales = np.array([step.problem.scale for step in steps])
        self.steps, self._units = (
            steps,
            (scales / scales.max()).clip(_FAINTEST).astype("f")[:, None],
        )
        self.canvas = replace(steps[0].canvas, workers=workers, scale=float(scales.max()))
        self.start = self._joined([step.start for step in steps], 0)

    @property
    def patience(self) -> float:
        return self.steps[0].patience * self._coupling.cost

    def observe(self, state: State, level: float) -> tuple[Belief, State]:
        def observe(channel: int) -> tuple[Belief, State]:
            return self.steps[channel].observe(state.parts[channel], level)

        views, parts = zip(*self.canvas.workers.each(observe, range(len(self.steps))), strict=True)
        view, canvas = self._stacked(views), self.canvas
        if state.turn in _CHOICES:
            scene = view._replace(mean=canvas.cropped(view.mean))
            estimates = canvas.scene.picture(canvas.cropped(state.estimate)) if state.turn else None
            self._coupling = choose(canvas.scene, scene, estimates)
        return view, state._replace(parts=parts, noise=self._noise(parts))

    def denoise(self, prior: Prior, view: Belief, history: History) -> Denoised:
        return super().denoise(self._coupling.around(prior), view, history)

    def update(self, state: State, view: Belief, denoised: Denoised) -> State:
        def update(c: int) -> State:
            (mean, divergence, slopes), unit = denoised, self._units[c]
            own = Belief(view.mean[:, [c]] / unit, view.variance[:, [c]] / np.square(unit))
            slopes = None if slopes is None else slopes[[c]]
            answer = Denoised(mean[:, [c]] / unit, divergence[:, [c]], slopes)
            return self.steps[c].update(state.parts[c], own, answer)

        parts = self.canvas.workers.each(update, range(len(self.steps)))
        return self._joined(parts, state.turn + 1)

    def _joined(self, parts: list[State], turn: int) -> State:
        moved, gained = np.mean([(part.moved, part.gained) for part in parts], axis=0)
        return State(
            self._stacked(part.guess for part in parts),
            np.concatenate([part.estimate for part in parts], axis=1) * self._units,
            self._noise(parts),
            np.empty(0),
            moved=moved,
            gained=gained,
            turn=turn,
            parts=tuple(parts),
        )

    def _stacked(self, beliefs: Iterable[Belief]) -> Belief:
        means, variances = (np.concatenate(field, axis=1) for field in zip(*beliefs, strict=True))
        return Belief(means * self._units, variances * np.square(self._units))

    def _noise(self, parts: Iterable[State]) -> float:
        return float(np.mean([part.noise for part in parts] * np.square(self._units[:, 0])))
