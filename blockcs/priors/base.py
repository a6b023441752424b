"""What the loop asks of a prior."""

from abc import ABC, abstractmethod
from functools import partial

from blockcs.arrays import Array
from blockcs.priors.bandwidth import bandwidth
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas


class Prior(ABC):
    """A denoiser of blocks of DCT coefficients."""

    @property
    def has_memory(self) -> bool:
        """Whether it has a use for the history's earlier estimates."""
        return False

    @abstractmethod
    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        """The posterior mean, and its divergence."""


class ImagePrior(Prior):
    """A denoiser of whole pictures, across the blocks' borders."""

    @abstractmethod
    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        """From (channels, height, width) planes and each pixel's noise variance, to the denoised
        planes and each pixel's derivative by its own input. ``band`` is the `bandwidth`."""

    def denoise(self, noisy: Belief, canvas: Canvas, history: History) -> Denoised:
        band = bandwidth(noisy, canvas)
        answer = partial(self.denoise_planes, canvas=canvas, band=band, turn=history.turn)
        return canvas.denoise(answer, noisy, band)
