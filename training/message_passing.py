"""Runs the solver's own message passing with a network in training, a round at a time.

There the best answer in each round is also the best for the last, so no gradient needs to go back
through the loop. The solver cuts, turns and pads the planes; the clean one rides along with them.
"""

from collections.abc import Iterable
from typing import cast

import numpy as np
import torch
from numpy.random import Generator
from torch import Tensor, nn
from torch.nn import functional

from blockcs.arrays import Array
from blockcs.operators.blocks import dct
from blockcs.priors.network import Network
from blockcs.priors.onnx_model import OnnxModel
from blockcs.priors.refiners import Refiner
from training.episodes import Episode, Episodes, solver_schedule
from training.losses import denoising_loss
from training.spectra import STRIDE

_UNDER_WAY = 120
_PIXELS_PER_STEP = 56_000
_ROUNDS = (3, 4, 4, 5, 5, 6, 7, 12)  # a long run shows whether its own answers lead it astray
_ROUNDS_TO_JUDGE = 5
_LOST = 4.0  # the error of one that is given up, over that of its start


class _Pupil:
    """Stands in for the ONNX model, and keeps the loss and the size of each of its answers."""

    def __init__(self, network: nn.Module) -> None:
        self.network, self.hints = network, network.hints
        self.losses: list[Tensor] = []
        self.pixels: list[int] = []

    def outputs(self, image: Array, sigma: Array, hints: Array, threads: int) -> dict[str, Array]:
        noisy, deviation, told = (
            torch.from_numpy(planes.reshape(1, -1, *image.shape))
            for planes in (image, sigma, hints)
        )
        denoised, logit = self.network(noisy, deviation, told[:, 1:])
        clean = noisy + told[:, :1]
        self.losses.append(denoising_loss(denoised, logit, clean, noisy, deviation))
        self.pixels.append(image.size)
        slope = functional.interpolate(torch.sigmoid(logit), scale_factor=STRIDE)
        return {"denoised": denoised.detach().numpy()[0, 0], "slope": slope.detach().numpy()[0, 0]}


class Passing:
    """One reconstruction under way, from where the cheaper priors have left it."""

    def __init__(self, episode: Episode, kind: type[Refiner]) -> None:
        self.episode, self.driver, self._kind = episode, episode.driver(), kind
        self.driver.run(*solver_schedule("learned" if kind is Refiner else "best").passing[1:-1])
        canvas = episode.step.canvas
        self._clean = dct(canvas.blocks(episode.clean), canvas.block)

    def advance(self, pupil: _Pupil) -> None:
        """By one round."""
        driver, prior = self.driver, self._kind(Network(cast(OnnxModel, pupil)))
        history = driver.history(view := driver.observe())
        differences = np.concatenate([[self._clean - view.mean], history.differences])
        history = history._replace(differences=differences)
        driver.update(view, driver.method.denoise(prior, view, history))

    def error_left(self) -> float:
        """Over that of the start."""
        episode, states = self.episode, (self.driver.start, self.driver.state)
        before, after = (episode.error(episode.step.closed(state)) + 1e-6 for state in states)
        return after / before


class Rounds:
    """Keeps many reconstructions under way, so that each step meets several scenes and rounds."""

    def __init__(self, episodes: list[Episodes], kind: type[Refiner]) -> None:
        self._episodes, self._kind = episodes, kind
        self._under_way: dict[int, tuple[Passing, int]] = {}

    def loss(self, network: nn.Module, rng: Generator) -> Tensor:
        """That of the next round of some of them."""
        pupil = _Pupil(network)
        for place in rng.permutation(_UNDER_WAY).tolist():
            is_taken = place in self._under_way
            passing, left = self._under_way.pop(place) if is_taken else self._begun(rng)
            passing.advance(pupil)
            error, start = passing.episode.error, passing.driver.start
            if left > 1 and error(passing.driver.state.estimate) < _LOST * error(start.estimate):
                self._under_way[place] = passing, left - 1
            if sum(pupil.pixels) >= _PIXELS_PER_STEP:
                break
        weights = torch.tensor(pupil.pixels).sqrt()
        return torch.stack(pupil.losses) @ weights / weights.sum()

    def forget(self) -> None:
        """Drop all that are under way."""
        self._under_way.clear()

    def _begun(self, rng: Generator) -> tuple[Passing, int]:
        episodes = self._episodes[int(rng.integers(len(self._episodes)))]
        return Passing(episodes.draw(rng), self._kind), int(rng.choice(_ROUNDS))


def passed(network: nn.Module, episode: Episode, kind: type[Refiner], rounds: int) -> Passing:
    """After so many rounds."""
    passing = Passing(episode, kind)
    with torch.no_grad():
        for _ in range(rounds):
            passing.advance(_Pupil(network))
    return passing


def passing_gain(network: nn.Module, episodes: Iterable[Episode], kind: type[Refiner]) -> float:
    """The mean over the episodes of how far the network lowers the start's error, in dB."""
    left = [passed(network, episode, kind, _ROUNDS_TO_JUDGE).error_left() for episode in episodes]
    return float(-10 * np.mean(np.log10(left)))
