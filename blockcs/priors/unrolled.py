"""A network that was trained through the scheduled loop, on the picture that the loop ends with."""

import numpy as np

from blockcs.arrays import Array
from blockcs.operators.blocks import dct, idct
from blockcs.priors.base import Prior
from blockcs.priors.belief import Belief, Denoised, History
from blockcs.priors.canvas import Canvas
from blockcs.priors.network import Network


class Unrolled(Prior):
    """It sees the picture turned or mirrored anew in each round."""

    rounds, last_level, needs_hedge = 4, 0.3, False

    def __init__(self, network: Network) -> None:
        self.network = network

    def denoise(self, noisy: Belief, canvas: Canvas, turn: int) -> Denoised:
        alone = History(np.zeros((3, *noisy.mean.shape), np.float32), 0.0)
        return self.refine(noisy, alone, canvas, turn)

    def refine(self, noisy: Belief, history: History, canvas: Canvas, turn: int) -> Denoised:
        planes, _ = self.network.denoise(
            canvas.planes(idct(noisy.mean, canvas.block)),
            canvas.planes(noisy.variance),
            canvas.workers,
            views=(3 * turn % 8,),
            hints=hints(noisy, history, canvas, turn),
        )
        return Denoised(dct(canvas.blocks(planes), canvas.block), np.ones_like(noisy.variance))


def hints(noisy: Belief, history: History, canvas: Canvas, turn: int) -> Array:
    """(5, channels, height, width): the three differences, the noise's share of the level, and
    the share of the rounds that are done."""
    share = history.noise / (noisy.variance + history.noise)
    done = np.full_like(share, turn / (Unrolled.rounds - 1))
    rows = *idct(history.differences, canvas.block), share, done
    return np.array([canvas.planes(blocks) for blocks in rows], np.float32)
