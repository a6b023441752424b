"""The loop: a linear step and a denoiser, in turns. docs/image-vamp.md has its equations."""

from abc import ABC, abstractmethod
from typing import Generic, NamedTuple, TypeVar

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.outliers import Mixture
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas
from blockcs.solvers.image_vamp.schedule import FIRST_LEVEL, Stage

_NEARLY = 10  # times the tolerance


class State(NamedTuple):
    """All that one round hands to the next. Arrays are (blocks, channels, length)."""

    guess: Belief  # z, and the variance p of its error
    estimate: Array  # x
    noise: float  # v
    probability: Array  # of each reading's being an outlier
    mixture: Mixture | None = None
    moved: float = np.inf  # the mean square of x's last move, over that of its error
    error: float = np.inf  # the mean square of x's error, as the denoiser claims it
    gained: float = np.inf  # by how much it fell in the last round, over what is left
    turn: int = 0
    level: Array | float = np.inf  # t^2
    damping: Array | float = 1.0  # the share of its update that each block takes
    slopes: Array | None = None  # the denoiser's last
    parts: tuple["State", ...] = ()  # of channels that each have a step of their own


class Step(ABC):
    """What a round does before and after the denoiser."""

    canvas: Canvas

    @abstractmethod
    def observe(self, state: State, level: float) -> tuple[Belief, State]:
        """Take the linear step, and return r and t^2 with what was learnt of the noise.

        ``level`` is one of `Stage.levels`. A step that can measure t^2 has no use for it.
        """

    @abstractmethod
    def update(self, state: State, view: Belief, denoised: Denoised) -> State:
        """Turn the denoiser's answer into the next guess."""

    @property
    @abstractmethod
    def patience(self) -> float:
        """The factor on a stage's tolerance."""

    def denoise(self, prior: Prior, view: Belief, history: History) -> Denoised:
        """The prior sees only the scene, since the rest of a block is known: it is black."""
        canvas = self.canvas
        history = history._replace(differences=canvas.cropped(history.differences))
        scene = view._replace(mean=canvas.cropped(view.mean))
        mean, divergence, slopes = prior.denoise(scene, canvas.scene, history)
        return Denoised(canvas.padded(mean), divergence * (mean.size / view.mean.size), slopes)


S = TypeVar("S", bound=Step)


class Driver(Generic[S]):
    """Takes ``state`` from ``start`` through rounds of a method, with any priors."""

    def __init__(self, method: S, start: State) -> None:
        self.method, self.start, self.state = method, start, start

    def step(self, prior: Prior, level: float = FIRST_LEVEL) -> None:
        """Run one round of the linear step and the denoiser."""
        view = self.observe(level)
        self.update(view, self.method.denoise(prior, view, self.history(view, prior.has_memory)))

    def run(self, *stages: Stage) -> State:
        """Run each stage until it has settled or has had its rounds."""
        for stage in stages:
            moves: list[float] = []
            for level in stage.levels:
                self.step(stage.prior, level)
                state = self.state
                self.method.canvas.workers.report(1 - 0.8**state.turn)
                # A refiner's changing views keep the image astir. But an ideal denoiser's error
                # falls by just as much as its answer moves, so that stands in for the move.
                moves.append(state.gained if stage.prior.has_memory and moves else state.moved)
                if state.turn > 2 and has_settled(moves, stage.tolerance * self.method.patience):
                    break
        return self.state

    def observe(self, level: float = FIRST_LEVEL) -> Belief:
        """Run the first half of a round, and return what the denoiser is to be shown."""
        view, self.state = self.method.observe(self.state, level)
        return view

    def history(self, view: Belief, has_memory: bool = True) -> History:
        """Return the earlier estimates and the noise, which the denoiser is also told."""
        state, start = self.state, self.start
        earlier = [state.guess.mean, state.estimate, start.estimate] if has_memory else []
        differences = np.array(earlier, np.float32).reshape(-1, *view.mean.shape)
        differences -= view.mean
        return History(differences, state.noise, state.turn - start.turn, state.turn)

    def update(self, view: Belief, denoised: Denoised) -> None:
        """Run the second half of a round, with the denoiser's answer."""
        self.state = self.method.update(self.state, view, denoised)


def has_settled(moves: list[float], tolerance: float) -> bool:
    """Whether the rounds' moves are small, or nearly so and growing again.

    They grow when the image is done but for a block or two that swing to and fro.
    """
    grows = len(moves) > 2 and moves[-1] > moves[-2] > moves[-3]
    return moves[-1] < tolerance * (_NEARLY if grows else 1)
