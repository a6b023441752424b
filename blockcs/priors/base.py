"""What the loop asks of a prior."""

import sys
from abc import ABC, abstractmethod

from blockcs.arrays import Array
from blockcs.priors.bandwidth import bandwidth
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas


class Prior(ABC):
    """A denoiser of blocks of DCT coefficients."""

    cheaper: "Prior | None" = None
    """A prior to start from, where the errors are white."""

    tolerance = 0.006
    """It has settled once a round moves the image by this share of its error, in mean square."""

    hand_over = 0.05
    """The same, if a dearer prior follows."""

    most_rounds = sys.maxsize
    """It stops after so many even if it has not settled."""

    rounds = 7
    """How many it takes where the errors are not white..."""

    last_level = 0.08
    """...and the variance that it is told in the last, over that of the LMMSE estimate's error."""

    needs_hedge = True
    """Whether its result there gains by a share of the LMMSE estimate."""

    has_memory = False
    """Whether it has a use for the loop's history."""

    @abstractmethod
    def denoise(self, noisy: Belief, canvas: Canvas, turn: int) -> Denoised:
        """``turn`` counts the rounds."""

    def refine(self, noisy: Belief, history: History, canvas: Canvas, turn: int) -> Denoised:
        """The same, for one that has a memory."""
        return self.denoise(noisy, canvas, turn)

    def in_noise(self) -> "Prior":
        """The prior that stands for it where the errors are not white, and much of them noise."""
        return self

    def chain(self) -> list["Prior"]:
        """Itself, after those that it starts from."""
        return [*(self.cheaper.chain() if self.cheaper else []), self]


class ImagePrior(Prior):
    """A denoiser of whole pictures, across the blocks' borders."""

    @abstractmethod
    def denoise_planes(
        self, planes: Array, variance: Array, canvas: Canvas, band: float, turn: int
    ) -> tuple[Array, Array]:
        """From (channels, height, width) planes and each pixel's noise variance, to the denoised
        planes and each pixel's derivative by its own input. ``band`` is the `bandwidth`."""

    def denoise(self, noisy: Belief, canvas: Canvas, turn: int) -> Denoised:
        band = bandwidth(noisy, canvas.block) if canvas.is_white else float("inf")
        return canvas.denoise(
            lambda planes, variance: self.denoise_planes(planes, variance, canvas, band, turn),
            noisy,
            band,
        )
