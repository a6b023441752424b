"""What one answer of a denoiser costs."""

import torch
from torch import Tensor
from torch.nn import functional

from training.spectra import STRIDE

_LEAST_ERROR = 0.01  # over the noise's variance; a flat patch would otherwise rule the loss


def log_error(error: Tensor) -> Tensor:
    """The mean over the patches, for errors over the noise's deviation."""
    return torch.log(error.square().mean((1, 2, 3)) + _LEAST_ERROR).mean()


def denoising_loss(
    denoised: Tensor, logit: Tensor, clean: Tensor, noisy: Tensor, sigma: Tensor
) -> Tensor:
    """That of the error, and that of the slope's logit."""
    error, noise = (denoised - clean) / sigma, (noisy - clean) / sigma
    # Message passing needs the share of the noise that is left in the error, which for white noise
    # is the slope (Stein's lemma). The cross-entropy is linear in its target, so single values
    # outside 0..1 bias nothing.
    energy = noise.square().mean((1, 2, 3), keepdim=True).clamp(min=_LEAST_ERROR)
    share = functional.avg_pool2d(error.detach() * noise, STRIDE) / energy
    return log_error(error) + functional.binary_cross_entropy_with_logits(logit, share)
