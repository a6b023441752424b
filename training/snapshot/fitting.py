"""Trains two rounds at a time, on a pool of films that are at all stages of their solve."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn import functional

from training.muon import Muon
from training.snapshot.films import moving, shot_of
from training.snapshot.network import Refiner, Shot, State, first_state, one_round, turned

SIDE = 64
_POOL = 24
_MOST_ROUNDS = 12
_FRAMES = {8: 0.76, 4: 0.06, 12: 0.06, 16: 0.06, 32: 0.06}  # with their shares
_FRAMES_IN_A_STEP = 24


@dataclass
class Problem:
    """A few films of one length, their shots, and how far they are solved."""

    truth: Tensor
    shot: Shot
    state: State
    rounds: int = 0

    @classmethod
    def drawn(
        cls, photographs: list[Tensor], rng: np.random.Generator, frames: int = 0
    ) -> "Problem":
        """Return a new problem, before its first round."""
        frames = frames or int(rng.choice(list(_FRAMES), p=list(_FRAMES.values())))
        count = max(_FRAMES_IN_A_STEP // frames, 1)
        films = [moving(photographs, rng, frames, SIDE) for _ in range(count)]
        shot = Shot(*map(torch.stack, zip(*(shot_of(film, rng) for film in films), strict=True)))
        return cls(torch.stack(films), shot, first_state(shot))

    def take_round(self, network: Refiner) -> tuple[Tensor, Tensor]:
        """Take a round and turn the films. Return the squared errors and their guessed log."""
        state, log_error = one_round(network, self.state, self.shot)
        squares = (state.film - self.truth).square()
        self.truth, self.rounds = turned(self.truth), self.rounds + 1
        self.shot, self.state = Shot(*map(turned, self.shot)), State(*map(turned, state))
        return squares, log_error

    def advance(self, network: Refiner) -> Tensor:
        """Take two rounds, and return their loss."""
        loss = torch.zeros(())
        for weight in (0.3, 1):
            squares, log_error = self.take_round(network)
            # The root keeps a hard film from drowning an easy one, much as decibels do.
            loss = loss + weight * (squares.mean((1, 2, 3)) + 3e-5).pow(0.25).mean()
            ratio = (functional.avg_pool2d(squares.detach(), 4) + 1e-7) / log_error.exp()
            loss = loss + 0.01 * (log_error + ratio).mean()
        self.state = State(*(part.detach().float() for part in self.state))
        return loss


def fitted(
    network: Refiner, photographs: list[Tensor], rng: np.random.Generator, steps: int, peak: float
) -> Iterator[int]:
    """Yield the count of steps after each. The learning rate rises to ``peak``, then falls to 0."""
    named = dict(network.named_parameters())
    inner = {n: w for n, w in named.items() if w.ndim == 4 and not n.startswith(("tail", "error"))}
    outer = [weight for name, weight in named.items() if name not in inner]
    parts = [[w for n, w in named.items() if n.startswith("error") == it] for it in (False, True)]
    optimisers = [
        Muon(inner.values(), peak, weight_decay=0.015),
        torch.optim.AdamW(outer, 0.2 * peak, betas=(0.9, 0.98), weight_decay=0),
    ]
    schedules = [
        torch.optim.lr_scheduler.LambdaLR(one, lambda step: min(step / 100, 1 - step / steps))
        for one in optimisers
    ]
    pool = [Problem.drawn(photographs, rng) for _ in range(_POOL)]
    for step in range(1, steps + 1):
        place = int(rng.integers(_POOL))
        network.zero_grad()
        torch.autograd.backward(pool[place].advance(network))
        # Each part is clipped on its own, since the error's head has a loss of its own.
        is_finite = math.isfinite(sum(nn.utils.clip_grad_norm_(part, 0.5) for part in parts))
        for optimiser, schedule in zip(optimisers, schedules, strict=True):
            if is_finite:
                optimiser.step()
            schedule.step()
        if not is_finite or pool[place].rounds >= _MOST_ROUNDS or rng.random() < 0.08:
            pool[place] = Problem.drawn(photographs, rng)
        yield step


@torch.no_grad()
def score(network: Refiner, problems: list[Problem]) -> float:
    """Return the mean PSNR of some films after all their rounds."""
    scores = []
    for problem in map(replace, problems):
        for _ in range(_MOST_ROUNDS):
            squares, _ = problem.take_round(network)
        scores += (-10 * squares.mean((1, 2, 3)).log10()).tolist()
    return float(np.mean(np.minimum(scores, 50)))
