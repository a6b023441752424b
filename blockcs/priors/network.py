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
_SHARED_FROM = 128 * 128  # a lone piece of this size gains by the runtime's own threads
_PROBE_SIZE = 0.1  # over the noise's standard deviation


@dataclass(frozen=True)
class Network:
    """Cuts, pads and turns planes for a model."""

    model: OnnxModel

    @classmethod
    def shipped(cls, name: str = "learned") -> "Network":
        """Return one of the networks that ship with the package."""
        return cls(OnnxModel.shipped(name))

    @classmethod
    def of_file(cls, path: Path) -> "Network":
        """Return a user's network, once it has been tried on a small picture."""
        return cls(OnnxModel.of_file(path))

    def denoise(
        self,
        planes: Array,
        variance: Array,
        workers: Workers,
        *,
        views: Sequence[int] = (0,),
        hints: Array | None = None,
    ) -> tuple[Array, Array]:
        """Return denoised planes and their slopes, averaged over turns and mirrors 0 to 7."""
        denoised, slope = np.zeros_like(planes), np.zeros_like(planes)

        def denoise_piece(piece: tuple[int, slice, slice]) -> None:
            channel, *kept = piece
            seen = [slice(max(span.start - _MARGIN, 0), span.stop + _MARGIN) for span in kept]
            within = [
                slice(span.start - wide.start, span.stop - wide.start)
                for span, wide in zip(kept, seen, strict=True)
            ]
            inputs = [planes[channel][*seen], np.sqrt(variance[channel][*seen])]
            inputs += [] if hints is None else [hints[:, channel, seen[0], seen[1]]]
            for view in views:
                answer = self.run(*(_turned(given, view) for given in inputs), threads=threads)
                for whole, part in zip((denoised, slope), answer, strict=True):
                    whole[piece] += _turned(part, view, back=True)[*within] / len(views)

        rows, columns = map(_spans, planes.shape[1:], _PIECE)
        pieces = list(itertools.product(range(len(planes)), rows, columns))
        threads = workers.count if len(pieces) == 1 and planes.size >= _SHARED_FROM else 1
        workers.each(denoise_piece, pieces)
        return denoised, slope

    def run(
        self, image: Array, sigma: Array, hints: Array | None = None, *, threads: int = 1
    ) -> tuple[Array, Array]:
        """A denoised plane and its slopes. A plain model that gives none is probed for them."""
        (height, width), image, sigma = image.shape, _padded(image), _padded(sigma)
        outputs = self.model.outputs(
            image, sigma, None if hints is None else _padded(hints), threads
        )
        if hints is not None:  # on a schedule, the divergence steers nothing
            outputs.setdefault("slope", np.ones_like(image))
        if "slope" not in outputs:
            signs = np.random.default_rng(0).choice(np.array([-1, 1], np.float32), image.shape)
            nudge = _PROBE_SIZE * sigma * signs
            moved = (
                self.model.outputs(image + nudge, sigma, None, threads)["denoised"]
                - outputs["denoised"]
            )
            outputs["slope"] = moved / nudge
        return outputs["denoised"][:height, :width], outputs["slope"][:height, :width]


def view_of(turn: int) -> int:
    """Return a round's turn and mirror of the picture, which differs from the last round's."""
    return 3 * turn % 8


def _spans(length: int, longest: int) -> list[slice]:
    """Even ones, which start at multiples of `MULTIPLE`."""
    count = -(-length // longest)
    edges = [round(length * index / count / MULTIPLE) * MULTIPLE for index in range(count)]
    return [slice(*ends) for ends in itertools.pairwise([*edges, length])]


def _padded(planes: Array) -> Array:
    padding = [(0, 0)] * (planes.ndim - 2) + [(0, -side % MULTIPLE) for side in planes.shape[-2:]]
    planes = np.ascontiguousarray(planes, np.float32)
    return np.pad(planes, padding, "symmetric") if any(map(any, padding)) else planes


def _turned(planes: Array, view: int, *, back: bool = False) -> Array:
    if back:
        return np.rot90(planes.mT if view >= 4 else planes, -view, (-2, -1))
    planes = np.rot90(planes, view, (-2, -1))
    return planes.mT if view >= 4 else planes
