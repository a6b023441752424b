"""The denoiser: a spectral filter, a U-Net that corrects it, and a second spectral filter.

The filters are good at stripes and textures, and the U-Net at edges. Layers see only differences
of pixels, over the noise's deviation. So the result follows any change of units or of black level
exactly, and corrections stay of the noise's size however strong the picture is.
"""

from enum import StrEnum
from typing import NamedTuple

import torch
from torch import Tensor, nn
from torch.nn import functional

from blockcs.priors.onnx_model import HINTS
from training.spectra import (
    FREQUENCIES,
    STRIDE,
    Spectra,
    filtered,
    fold,
    log_energy,
    window_variance,
)

# Channels at a half, a quarter and an eighth of the resolution.
_FINE, _MIDDLE, _COARSE = 24, 48, 96
_CONDITIONS = 2  # the last hints; the others are estimates, less the image


class Through(StrEnum):
    """The loop to train in: by the errors that it meets, or that of ``prior=best``."""

    white = "white"
    coloured = "coloured"
    best = "best"


class _Seen(NamedTuple):
    """The inputs, and for each window the noise's variance, the spectrum and its energies."""

    image: Tensor
    sigma: Tensor
    variance: Tensor
    spectra: Tensor
    energy: Tensor


class Denoiser(nn.Module):
    """From (batch, 1, height, width) pixels and deviations, with sides that 8 divides."""

    is_deep, gives_slope = False, True

    def __init__(self) -> None:
        super().__init__()
        self.spectra = Spectra()
        self.first = _Gains(FREQUENCIES, FREQUENCIES)
        self.link = _conv(_COARSE, _COARSE, 1)
        self.shading = _conv(1, _COARSE)
        self.unet = _UNet(self.is_deep)
        self.second = _Gains(2 * FREQUENCIES, 2 * FREQUENCIES)
        self.slope = _conv(_COARSE, 1, 1, starts_small=True)

    def forward(self, image: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
        """The denoised pixels, and the logit of their mean slope in each 8x8."""
        seen = self._see(image, sigma)
        denoised, slope, _ = self._finish(seen, *self._pilot(seen, *self.first(seen.energy)))
        return denoised, slope

    def _see(self, image: Tensor, sigma: Tensor) -> _Seen:
        variance, spectra = window_variance(sigma), self.spectra.of(image)
        return _Seen(image, sigma, variance, spectra, log_energy(spectra, variance))

    def _pilot(self, seen: _Seen, logits: Tensor, context: Tensor) -> tuple[Tensor, Tensor]:
        """The first filter's picture, and what it tells the U-Net's coarsest layer."""
        # The terms beside the learned logits make an untrained network a fair filter already.
        removed = self.spectra.picture(filtered(seen.spectra, logits + 3.4 - 2 * seen.energy))
        shading = self.shading(_shading(seen.image, seen.variance))
        return seen.image - removed, self.link(context) + shading

    def _finish(
        self, seen: _Seen, pilot: Tensor, context: Tensor, fine: Tensor | None = None
    ) -> tuple[Tensor, Tensor, Tensor]:
        """The two outputs and the U-Net's last features, with ``fine`` added to its first."""
        features = _features(seen.image, pilot, seen.sigma)
        correction, slope, context, last = self.unet(features, context, fine)
        estimate = pilot + seen.sigma * correction

        kept = self.spectra.of(estimate)
        kept_energy = log_energy(kept, seen.variance / 4)
        logits, context = self.second(torch.cat([seen.energy, kept_energy], 1), context)
        to_restore, to_remove = logits.split(FREQUENCIES, 1)
        restored = filtered(seen.spectra - kept, to_restore + kept_energy - 5)
        removed = filtered(kept, to_remove - kept_energy - 3)
        denoised = estimate + self.spectra.picture(restored - removed)
        return denoised, slope + self.slope(context) - 1.5, last


class Refiner(Denoiser):
    """With the loop's hints as a third input: `blockcs.priors.refiners.hints`.

    The input is often far noisier than the earlier estimates are, so they are compared with the
    network's own, and they also steer its first filter. The new parts start at zero, so that it
    begins as the denoiser.
    """

    hints = HINTS
    scenes: tuple[int, ...] = (1,)  # the estimates whose spectra it sees

    def __init__(self) -> None:
        super().__init__()
        self.level = _zeroed(_conv(_CONDITIONS, 1, 1))
        self.conditions = _zeroed(_conv(_CONDITIONS, _COARSE, 1))
        self.differences = _zeroed(_conv(4 * (self.hints - _CONDITIONS), _FINE))
        self.gates = _zeroed(_conv(_FINE, self.hints - _CONDITIONS, 1))
        self.recall = _zeroed(_conv((1 + len(self.scenes)) * FREQUENCIES, _COARSE, 1))
        self.trust = nn.Parameter(torch.zeros(1, FREQUENCIES, 1, 1))

    def forward(self, image: Tensor, sigma: Tensor, hints: Tensor) -> tuple[Tensor, Tensor]:  # type: ignore[override]
        """The next estimate, and the logit of its slope."""
        seen, conditions = self._conditioned(image, sigma, hints)
        earlier = image + hints[:, :-_CONDITIONS]
        # The step's spectrum shows where the errors lie, and the last estimate's the scene.
        step = log_energy(self.spectra.of(hints[:, :1]), seen.variance)
        spectra = (self.spectra.of(earlier[:, at : at + 1]) for at in self.scenes)
        scenes = [log_energy(spectrum, seen.variance / 4) for spectrum in spectra]
        recalled = self.recall(torch.cat([step, *scenes], 1) / 2) + conditions
        logits, context = self.first(seen.energy, recalled)
        pilot, context = self._pilot(seen, logits - self.trust * scenes[0], context)

        apart = earlier - pilot
        held = self.differences(fold(2 * apart * torch.rsqrt(seen.sigma**2 + apart * apart / 4), 2))
        denoised, slope, last = self._finish(seen, pilot, context, held)
        gates = functional.interpolate(torch.tanh(self.gates(last)), scale_factor=2)
        return denoised + (gates * (earlier - denoised)).sum(1, keepdim=True), slope

    def _conditioned(self, image: Tensor, sigma: Tensor, hints: Tensor) -> tuple[_Seen, Tensor]:
        """With the deviation corrected for the round, and the round's features."""
        conditions = functional.avg_pool2d(hints[:, -_CONDITIONS:], STRIDE)
        sigma = sigma * functional.interpolate(self.level(conditions).exp(), scale_factor=STRIDE)
        return self._see(image, sigma), self.conditions(conditions)


class Unrolled(Refiner):
    """For plug-and-play, which needs no slope."""

    gives_slope = False


class Large(Refiner):
    """With a U-Net of more than twice the depth, and the non-local estimate as a fourth."""

    is_deep, hints, scenes = True, HINTS + 1, (1, 3)


DESIGNS: dict[Through | None, type[Denoiser]] = {
    None: Denoiser,
    Through.coloured: Unrolled,
    Through.white: Refiner,
    Through.best: Large,
}


class _Gains(nn.Module):
    """From the energies of a window and of its neighbours, to logits of gains."""

    def __init__(self, inputs: int, outputs: int) -> None:
        super().__init__()
        self.head = _conv(inputs, _COARSE, 1)
        self.body = _Residual(_COARSE, second_side=1)
        self.tail = _conv(_COARSE, outputs, 1, starts_small=True)

    def forward(self, energy: Tensor, context: Tensor | None = None) -> tuple[Tensor, Tensor]:
        hidden = self.head(energy / 2)
        hidden = self.body(hidden if context is None else hidden + context)
        return self.tail(hidden), hidden


class _UNet(nn.Module):
    """Gives a correction, its part of the slope's logit, and its coarsest and its last features."""

    def __init__(self, is_deep: bool) -> None:
        super().__init__()
        self.fine_in = nn.Sequential(_conv(16, _FINE), _Residual(_FINE))
        self.middle_in = nn.Sequential(nn.Conv2d(_FINE, _MIDDLE, 2, 2), _Residual(_MIDDLE))
        self.coarse_in = nn.Conv2d(_MIDDLE, _COARSE, 2, 2)
        self.coarse = _Residual(_COARSE)
        self.middle_up = nn.Sequential(_conv(_COARSE, 4 * _MIDDLE, 1), nn.PixelShuffle(2))
        self.middle_out = _Residual(_MIDDLE)
        self.fine_up = nn.Sequential(_conv(_MIDDLE, 4 * _FINE, 1), nn.PixelShuffle(2))
        self.fine_out = _Residual(_FINE)
        self.out = _conv(_FINE, 5, starts_small=True)
        more = (_FINE, 1), (_MIDDLE, 2), (_COARSE, 2), (_MIDDLE, 2), (_FINE, 1)
        self.deeper = nn.ModuleList(_idle(channels, count * is_deep) for channels, count in more)

    def forward(self, features: Tensor, context: Tensor, more: Tensor | None) -> tuple[Tensor, ...]:
        fine = self.fine_in[0](fold(features, 2))
        fine = self.deeper[0](self.fine_in[1](fine if more is None else fine + more))
        middle = self.deeper[1](self.middle_in(fine))
        coarse = self.deeper[2](self.coarse(self.coarse_in(middle) + context))
        middle = self.deeper[3](self.middle_out(middle + self.middle_up(coarse)))
        out = self.out(last := self.deeper[4](self.fine_out(fine + self.fine_up(middle))))
        slope = functional.avg_pool2d(out[:, 4:], STRIDE // 2)
        return functional.pixel_shuffle(out[:, :4], 2), slope, coarse, last


class _Residual(nn.Module):
    def __init__(self, channels: int, second_side: int = 3) -> None:
        super().__init__()
        self.first = _conv(channels, channels)
        self.second = _conv(channels, channels, second_side, starts_small=True)

    def forward(self, features: Tensor) -> Tensor:
        return torch.add(features, self.second(functional.relu(self.first(features))))


def _conv(inputs: int, outputs: int, side: int = 3, *, starts_small: bool = False) -> nn.Conv2d:
    layer = nn.Conv2d(inputs, outputs, side, padding=side // 2)
    assert layer.bias is not None
    layer.bias.data.zero_()
    layer.weight.data.mul_(0.05 if starts_small else 1)
    return layer


def _zeroed(layer: nn.Conv2d) -> nn.Conv2d:
    layer.weight.data.zero_()
    return layer


def _idle(channels: int, count: int) -> nn.Sequential:
    """Residual blocks that change nothing at first, so that a trained network can grow by them."""
    blocks = [_Residual(channels) for _ in range(count)]
    for block in blocks:
        _zeroed(block.second)
    return nn.Sequential(*blocks)


def _features(image: Tensor, pilot: Tensor, sigma: Tensor) -> Tensor:
    """What the filter took away, the shape and the strength of what it left, and steps in sigma."""
    detail, log_sigma = pilot - _smooth(pilot), torch.log(sigma)
    strength = torch.sqrt(sigma * sigma + _smooth(detail * detail) / 4)
    return torch.cat(
        [
            (image - pilot) / sigma,
            detail / strength,
            torch.log(strength) - log_sigma,
            log_sigma - _smooth(log_sigma),
        ],
        1,
    )


def _shading(image: Tensor, variance: Tensor) -> Tensor:
    """Changes that are too slow for a window to see."""
    means = functional.avg_pool2d(image, STRIDE)
    around = functional.avg_pool2d(means, 3, 1, 1, count_include_pad=False)
    return 2 * torch.tanh((means - around) * torch.rsqrt(variance))


def _smooth(image: Tensor) -> Tensor:
    means = functional.avg_pool2d(image, STRIDE)
    return functional.interpolate(means, scale_factor=STRIDE, mode="bilinear")
