"""The ways to train: each gives the loss of a step, and judges by held-out pictures."""

from abc import ABC, abstractmethod

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn

from blockcs.priors.refiners import NonLocalRefiner, Refiner
from training.episodes import Episodes
from training.iterates import Iterates, first_rounds
from training.losses import denoising_loss, log_error
from training.message_passing import Rounds, passing_gain
from training.network import Through
from training.patches import Batch, Patches
from training.through_loop import log_errors_left

VALIDATION_PATCHES = 256
_DECIBELS = 10 / np.log(10)


class Objective(ABC):
    """For a run of ``steps``. ``unseen`` are patches of the held-out pictures."""

    @abstractmethod
    def __init__(self, patches: Patches, unseen: Patches, rng: Generator, steps: int) -> None: ...

    @abstractmethod
    def loss(self, network: nn.Module, step: int, rng: Generator) -> Tensor:
        """That of one step."""

    @abstractmethod
    def gains(self, network: nn.Module) -> dict[str, float]:
        """In dB, on the held-out pictures."""

    def forget(self) -> None:  # noqa: B027
        """Drop all that a resumed run would lack."""


class Denoising(Objective):
    """White noise, and in every third step what plug-and-play shows a denoiser."""

    def __init__(self, patches: Patches, unseen: Patches, rng: Generator, steps: int) -> None:
        self._patches, self._steps = patches, steps
        self._iterates, episodes = Iterates(Episodes(patches, rng)), Episodes(unseen, rng)
        solves = [episodes.draw(rng) for _ in range(VALIDATION_PATCHES // 2)]
        self._held_out = {
            "noise": unseen.batch(rng, VALIDATION_PATCHES),
            "other errors": first_rounds(solves),
        }

    def loss(self, network: nn.Module, step: int, rng: Generator) -> Tensor:
        # An untrained network's iterates would be unlike those that it meets in the end.
        if step % 3 != 1 or step < self._steps // 9:
            clean, noisy, sigma = map(torch.from_numpy, self._patches.batch(rng, 8))
            denoised, logit = network(noisy, sigma)
            return denoising_loss(denoised, logit, clean, noisy, sigma)
        clean, noisy, sigma = map(torch.from_numpy, self._iterates.batch(rng))
        denoised = network(noisy, sigma)[0]
        self._iterates.advance(denoised.detach().numpy())
        return log_error((denoised - clean) / sigma)

    def gains(self, network: nn.Module) -> dict[str, float]:
        return {name: _gain(network, batch) for name, batch in self._held_out.items()}

    def forget(self) -> None:
        self._iterates.forget()


class ScheduledRounds(Objective):
    """Four whole solves a step. In every fifth there are eight, of tiny frames."""

    def __init__(self, patches: Patches, unseen: Patches, rng: Generator, steps: int) -> None:
        self._usual, self._tiny = (Episodes(patches, rng, side) for side in (64, 32))
        episodes = Episodes(unseen, rng)
        self._held_out = [episodes.draw_for_refiner(rng) for _ in range(VALIDATION_PATCHES // 2)]

    def loss(self, network: nn.Module, step: int, rng: Generator) -> Tensor:
        tiny_steps, phase = divmod(step, 5)
        if phase == 4:
            episodes, first, count = self._tiny, 8 * tiny_steps, 8
        else:
            episodes, first, count = self._usual, 4 * (step - tiny_steps), 4
        left = log_errors_left(network, episodes.replayed(rng, range(first, first + count)))
        return (left + left.relu()).mean()  # a loss against the LMMSE estimate counts twice

    def gains(self, network: nn.Module) -> dict[str, float]:
        with torch.no_grad():
            left = log_errors_left(network, self._held_out)
        return {"the loop": float(-_DECIBELS * left.mean())}


class MessagePassing(Objective):
    """Single rounds. Most frames are of 128x128, the least that has large multiscale cells."""

    kind = Refiner

    def __init__(self, patches: Patches, unseen: Patches, rng: Generator, steps: int) -> None:
        large, small = (Episodes(patches, rng, side, is_white=True) for side in (128, 64))
        self._rounds = Rounds([large, large, large, small], self.kind)
        episodes = Episodes(unseen, rng, 128, is_white=True)
        self._held_out = [episodes.draw(rng) for _ in range(VALIDATION_PATCHES // 4)]

    def loss(self, network: nn.Module, step: int, rng: Generator) -> Tensor:
        return self._rounds.loss(network, rng)

    def gains(self, network: nn.Module) -> dict[str, float]:
        return {"the loop": passing_gain(network, self._held_out, self.kind)}

    def forget(self) -> None:
        self._rounds.forget()


class LastRounds(MessagePassing):
    """Those of ``prior=best``, which follow the default's."""

    kind = NonLocalRefiner


OBJECTIVES: dict[Through | None, type[Objective]] = {
    None: Denoising,
    Through.coloured: ScheduledRounds,
    Through.white: MessagePassing,
    Through.best: LastRounds,
}


def _gain(network: nn.Module, batch: Batch) -> float:
    clean, noisy, sigma = map(torch.from_numpy, batch)
    with torch.no_grad():
        before, after = (log_error((x - clean) / sigma) for x in (noisy, network(noisy, sigma)[0]))
    return float(_DECIBELS * (before - after))
