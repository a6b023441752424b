"""The denoiser: a spectral filter, a U-Net that corrects it, and a second spectral filter.

The filters are good at stripes and textures, and the U-Net at edges. Layers see only differences
of pixels, over the noise's deviation. So the result follows any change of units or of black level
exactly, and corrections stay of the noise's size however strong the picture is.
"""

import torch
from torch import Tensor, nn
from torch.nn import functional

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
_DIFFERENCES, _CONDITIONS = 3, 2


class Denoiser(nn.Module):
    """From (batch, 1, height, width) pixels and deviations, with sides that 8 divides."""

    def __init__(self) -> None:
        super().__init__()
        self.spectra = Spectra()
        self.first = _Gains(FREQUENCIES, FREQUENCIES)
        self.link = _conv(_COARSE, _COARSE, 1)
        self.shading = _conv(1, _COARSE)
        self.unet = _UNet()
        self.second = _Gains(2 * FREQUENCIES, 2 * FREQUENCIES)
        self.slope = _conv(_COARSE, 1, 1, starts_small=True)

    def forward(self, image: Tensor, sigma: Tensor) -> tuple[Tensor, Tensor]:
        """The denoised pixels, and the logit of their mean slope in each 8x8."""
        denoised, slope, _ = self._passes(image, sigma)
        return denoised, slope

    def _passes(
        self, image: Tensor, sigma: Tensor, fine: Tensor | float = 0, coarse: Tensor | float = 0
    ) -> tuple[Tensor, Tensor, Tensor]:
        """Those two and the U-Net's last features, with these added to its first and coarsest."""
        variance = window_variance(sigma)
        noisy = self.spectra.of(image)
        energy = log_energy(noisy, variance)
        # The terms beside the learned logits make an untrained network a fair filter already.
        logits, context = self.first(energy)
        pilot = image - self.spectra.picture(filtered(noisy, logits + 3.4 - 2 * energy))

        context = self.link(context) + self.shading(_shading(image, variance)) + coarse
        correction, slope, context, last = self.unet(_features(image, pilot, sigma), context, fine)
        estimate = pilot + sigma * correction

        kept = self.spectra.of(estimate)
        kept_energy = log_energy(kept, variance / 4)
        logits, context = self.second(torch.cat([energy, kept_energy], 1), context)
        to_restore, to_remove = logits.split(FREQUENCIES, 1)
        restored = filtered(noisy - kept, to_restore + kept_energy - 5)
        removed = filtered(kept, to_remove - kept_energy - 3)
        denoised = estimate + self.spectra.picture(restored - removed)
        return denoised, slope + self.slope(context) - 1.5, last


class Refiner(Denoiser):
    """With the loop's hints as a third input. Its new parts start at zero, as the denoiser."""

    def __init__(self) -> None:
        super().__init__()
        self.level = _conv(_CONDITIONS, 1, 1)
        self.conditions = _conv(_CONDITIONS, _COARSE, 1)
        self.differences = _conv(4 * _DIFFERENCES, _FINE)
        self.gates = _conv(_FINE, _DIFFERENCES, 1)
        for layer in (self.level, self.conditions, self.differences, self.gates):
            layer.weight.data.zero_()

    def forward(self, image: Tensor, sigma: Tensor, hints: Tensor) -> Tensor:  # type: ignore[override]
        """The next estimate. See `blockcs.priors.unrolled.hints`."""
        differences, conditions = hints[:, :_DIFFERENCES], hints[:, _DIFFERENCES:]
        conditions = functional.avg_pool2d(conditions, STRIDE)
        sigma = sigma * functional.interpolate(self.level(conditions).exp(), scale_factor=STRIDE)
        held = differences * torch.rsqrt(sigma * sigma + differences * differences / 16)
        denoised, _, last = self._passes(
            image, sigma, self.differences(fold(held, 2)), self.conditions(conditions)
        )
        gates = functional.interpolate(torch.tanh(self.gates(last)), scale_factor=2)
        return torch.add(denoised, (gates * differences).sum(1, keepdim=True))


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

    def __init__(self) -> None:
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

    def forward(
        self, features: Tensor, context: Tensor, more: Tensor | float
    ) -> tuple[Tensor, ...]:
        fine = self.fine_in[1](self.fine_in[0](fold(features, 2)) + more)
        middle = self.middle_in(fine)
        coarse = self.coarse(self.coarse_in(middle) + context)
        middle = self.middle_out(middle + self.middle_up(coarse))
        out = self.out(last := self.fine_out(fine + self.fine_up(middle)))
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
