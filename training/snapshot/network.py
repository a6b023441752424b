"""A small recurrent network that refines a film, and the linear step that follows it.

Arrays of films are (films, frames, height, width).
"""

from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

WIDTHS = (32, 64, 96)
_LAST = torch.channels_last
_VARIANCE = 2e-3  # of a pixel, before the network has an opinion


class Block(nn.Module):
    """A 3x3 convolution in space, then one over three frames."""

    def __init__(self, width: int) -> None:
        super().__init__()
        self.space = nn.Conv2d(width, width, 3, padding=1)
        self.time = nn.Conv2d(width, width, (3, 1), padding=(1, 0))
        self.time.weight.data *= 0.3

    def forward(self, features: Tensor, frames: int) -> Tensor:
        """Return the features with the block's correction. Their first axis runs over frames."""
        count, channels, height, width = features.shape
        spatial = _rounded(functional.relu(self.space(features))).permute(0, 2, 3, 1)
        in_time = spatial.reshape(-1, frames, height * width, channels).permute(0, 3, 1, 2)
        mixed: Tensor = self.time(in_time).permute(0, 2, 3, 1)
        correction = mixed.reshape(count, height, width, channels).permute(0, 3, 1, 2)
        return _rounded(features + correction)


def _rounded(features: Tensor) -> Tensor:
    """Round to 8 bits while training, as the shipped network does. Gradients pass unchanged."""
    if torch.is_grad_enabled() and not torch.compiler.is_exporting():
        step = features.data.abs().amax() / 127 + 1e-9
        return features + (features.data / step).round_().mul_(step).sub_(features.data)
    return features


class ErrorHead(nn.Module):
    """Reads each cell's error off the network's features, and off the sizes of what it sees."""

    def __init__(self, width: int, hidden: int) -> None:
        super().__init__()
        self.features, self.sizes = nn.Conv2d(width, hidden, 1), nn.Conv2d(5, hidden, 1)
        self.layers = nn.Sequential(
            nn.ReLU(), nn.Conv2d(hidden, hidden, 3, padding=1), nn.ReLU(), nn.Conv2d(hidden, 1, 1)
        )

    def forward(self, features: Tensor, planes: Tensor) -> Tensor:
        """Return the log of the squared error in cells of 4x4 pixels."""
        sizes = (functional.avg_pool2d(planes * planes, 4) + 1e-5).log() / 4
        log_error: Tensor = self.layers(self.features(features) + self.sizes(sizes))
        return 2 * log_error.float() - 7


class Refiner(nn.Module):
    """A U-Net of three levels, which starts at half the film's resolution."""

    def __init__(self) -> None:
        super().__init__()
        a, b, c = WIDTHS
        self.head, self.keep = nn.Conv2d(20, a, 3, padding=1), nn.Conv2d(a, a, 1)
        self.down = nn.ModuleList([nn.Conv2d(a, b, 2, 2), nn.Conv2d(b, c, 2, 2)])
        self.up = nn.ModuleList([nn.Conv2d(b, a, 1), nn.Conv2d(c, b, 1)])
        self.blocks = nn.ModuleList(Block(width) for width in (a, b, b, c, c, c, b, b, a, a))
        self.tail = nn.Conv2d(a, 8, 3, padding=1)
        self.tail.weight.data *= 0.05
        self.error = ErrorHead(b, a)

    def forward(self, planes: Tensor, memory: Tensor, frames: int) -> tuple[Tensor, Tensor, Tensor]:
        """Return each pixel's change and spread, the next memory, and the log of the error."""

        def through(features: Tensor, first: int, last: int) -> Tensor:
            for index in range(first, last):
                features = self.blocks[index](features, frames)
            return features

        folded = functional.pixel_unshuffle(planes, 2)
        if not torch.compiler.is_exporting():
            folded = folded.contiguous(memory_format=_LAST)
        fine = through(self.head(folded) + self.keep(memory), 0, 1)
        middle = through(self.down[0](fine), 1, 3)
        coarse = through(self.down[1](middle), 3, 6)
        middle = through(middle + _doubled(self.up[1](coarse)), 6, 8)
        fine = through(fine + _doubled(self.up[0](middle)), 8, 10)
        output = functional.pixel_shuffle(self.tail(fine), 2).float()
        # The error is only read off the features, so learning it costs the film nothing.
        seen = torch.cat([planes[:, 1:], output[:, :1]], 1)
        return output, torch.tanh(fine), self.error(middle.detach(), seen.detach())


def _doubled(features: Tensor) -> Tensor:
    doubled: Tensor = functional.interpolate(features, scale_factor=2.0)
    return doubled


class Shot(NamedTuple):
    """What the camera gives, and the deviation that is assumed of its noise."""

    readings: Tensor
    masks: Tensor
    noise: Tensor


class State(NamedTuple):
    """A film that is partly solved, the linear step that led to it, and the network's memory."""

    film: Tensor
    step: Tensor
    memory: Tensor


def linear_step(film: Tensor, variance: Tensor | float, shot: Shot) -> Tensor:
    """Return the LMMSE correction, which is exact since each pixel enters one reading."""
    readings, masks, noise = shot
    spread = (variance * masks.square()).sum(1, True) + noise.square() + 1e-6
    return variance * masks * (readings - (masks * film).sum(1, True)) / spread


def first_state(shot: Shot) -> State:
    """Return a still picture that is drawn to the readings, with an empty memory."""
    films, frames, height, width = shot.masks.shape
    light = functional.avg_pool2d(shot.masks.sum(1, True), 3, 1, 1).clamp(min=1e-3)
    still = functional.avg_pool2d(shot.readings, 3, 1, 1) / light
    step = linear_step(still, _VARIANCE, shot)
    memory = torch.zeros(films, frames, WIDTHS[0], height // 2, width // 2)
    return State(still + step, step, memory)


def turned(films: Tensor) -> Tensor:
    """Return films that run backwards and lie on their side, as they do from round to round.

    The network then has four views of a film, and each mends the others' errors.
    """
    return films.flip(1).rot90(1, (-2, -1))


def planes_of(state: State, shot: Shot) -> Tensor:
    """Return what the network sees of each frame, each plane scaled to a spread of about 1."""
    film = state.film
    motion, noise = film - film.mean(1, True), shot.noise.expand_as(film)
    planes = [2 * film - 1, 12 * motion, 30 * state.step, 2 * shot.masks - 1, 20 * noise]
    return torch.stack(planes, 2).flatten(0, 1)


def one_round(network: Refiner, state: State, shot: Shot) -> tuple[State, Tensor]:
    """Return the next state, and the log of its expected squared error in cells of 4x4 pixels."""
    film, frames = state.film, state.film.shape[1]
    memory = state.memory.flatten(0, 1).contiguous(memory_format=_LAST)
    has_bfloat16 = torch.cpu._is_avx512_bf16_supported()
    with torch.autocast("cpu", torch.bfloat16, enabled=has_bfloat16):
        output, memory, error = network(planes_of(state, shot), memory, frames)
    change, spread = output.unflatten(0, (-1, frames)).unbind(2)
    refined = (film + change / 16).clamp(-0.5, 1.5)
    step = linear_step(refined, _VARIANCE * (3 * torch.tanh(spread / 3)).exp(), shot)
    memory, error = (part.unflatten(0, (-1, frames)) for part in (memory, error))
    return State(refined + step, step, memory), error[:, :, 0]
