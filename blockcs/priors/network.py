"""Denoises planes of any size with a network: the one that ships, or a user's own."""

import itertools
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from blockcs.arrays import Array
from blockcs.priors.onnx_model import MULTIPLE, OnnxModel
from blockcs.runtime.workers import Workers

# In pixels. Pieces are fixed, so that the result does not depend on the number of workers.
_PIECE = (288, 576)
_MARGIN = 16
_PROBE_SIZE = 0.1  # over the noise's standard deviation


@dataclass(frozen=True)
class Network:
    """Cuts, pads and turns planes for a model."""

    model: OnnxModel

    @classmethod
    def shipped(cls) -> "Network":
        """See `OnnxModel.shipped`."""
        return cls(OnnxModel.shipped())

    @classmethod
    def of_file(cls, path: Path) -> "Network":
        """See `OnnxModel.of_file`."""
        return cls(OnnxModel.of_file(path))

    def denoise(
        self, planes: Array, variance: Array, workers: Workers, *, views: Sequence[int] = (0,)
    ) -> tuple[Array, Array]:
        """See `ImagePrior.denoise_planes`. The mean over ``views``: turns and mirrors, 0 to 7."""
        denoised, slope = np.zeros_like(planes), np.zeros_like(planes)

        def denoise_piece(piece: tuple[int, slice, slice]) -> None:
            channel, *kept = piece
            seen = [slice(max(span.start - _MARGIN, 0), span.stop + _MARGIN) for span in kept]
            within = [
                slice(span.start - wide.start, span.stop - wide.start)
                for span, wide in zip(kept, seen, strict=True)
            ]
            noisy, sigma = planes[channel][*seen], np.sqrt(variance[channel][*seen])
            for view in views:
                answer = self.run(_turned(noisy, view), _turned(sigma, view))
                for whole, part in zip((denoised, slope), answer, strict=True):
                    whole[piece] += _turned(part, view, back=True)[*within] / len(views)

        rows, columns = map(_spans, planes.shape[1:], _PIECE)
        pieces = itertools.product(range(len(planes)), rows, columns)
        workers.each(denoise_piece, pieces)
        return denoised, slope

    def run(self, image: Array, sigma: Array) -> tuple[Array, Array]:
        """A denoised plane and its slopes. A model that gives none is probed for them."""
        height, width = image.shape
        padding = [(0, -height % MULTIPLE), (0, -width % MULTIPLE)]
        image, sigma = (np.pad(a.astype(np.float32), padding, "symmetric") for a in (image, sigma))
        outputs = self.model.outputs(image, sigma)
        if "slope" not in outputs:
            signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), image.shape)
            nudge = _PROBE_SIZE * sigma * signs
            moved = self.model.outputs(image + nudge, sigma)["denoised"] - outputs["denoised"]
            outputs["slope"] = moved / nudge
        return outputs["denoised"][:height, :width], outputs["slope"][:height, :width]


def _spans(length: int, longest: int) -> list[slice]:
    """Even ones, which start at multiples of `MULTIPLE`."""
    count = -(-length // longest)
    edges = [round(length * index / count / MULTIPLE) * MULTIPLE for index in range(count)]
    return [slice(*ends) for ends in itertools.pairwise([*edges, length])]


def _turned(plane: Array, view: int, *, back: bool = False) -> Array:
    if back:
        return np.rot90(plane.T if view >= 4 else plane, -view)
    plane = np.rot90(plane, view)
    return plane.T if view >= 4 else plane
