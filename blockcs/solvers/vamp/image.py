"""The default solver for images."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import partial
from typing import Literal

import numpy as np

from blockcs.arrays import Array
from blockcs.options import option, options
from blockcs.sensing.blocks import dct
from blockcs.solvers.protocols import (
    ImageSolution,
    NoiseEstimate,
    PreparedImageSolver,
    TileSolver,
    Workers,
)
from blockcs.solvers.robust import l1_fit_rows, robust_deviation
from blockcs.solvers.scaling import LARGEST_VALUE
from blockcs.solvers.vamp.colour import colour_axes
from blockcs.solvers.vamp.core import MessagePassing, Prior
from blockcs.solvers.vamp.exact import invert_if_noiseless
from blockcs.solvers.vamp.latitude import Latitude, latitude_of
from blockcs.solvers.vamp.linear import LinearStep
from blockcs.solvers.vamp.means import mend_lone_means
from blockcs.solvers.vamp.priors.block_dct import denoise_blocks
from blockcs.solvers.vamp.priors.canvas import Canvas
from blockcs.solvers.vamp.priors.custom import denoise_with
from blockcs.solvers.vamp.priors.non_local import denoise_non_local
from blockcs.solvers.vamp.priors.sliding_dct import denoise_sliding

# A cheaper prior hands over to the next once a round moves the image by this share of its error.
_HAND_OVER = (0.5, 0.05)
_TOLERANCES = (0.2, 0.006, 0.006)
_NEARLY = 10  # times the tolerance
# Few readings cannot settle fine detail, and a prior that admits it invents a hatching.
_FULL_BAND_RATIO = 0.1
_TILT_BY_RATIO = ((0.1, 0.25), (0.2, 0.0))


@options
class ImageVAMP(PreparedImageSolver):
    """The default: message passing that learns the noise and knows what images look like.

    Alternates an exact linear step with two denoisers: one for the readings, which learns the
    noise's level and its outliers, and one for the image, which works across block borders.
    """

    prior: Literal["block-dct", "sliding-dct", "non-local"] | Callable[[Array, float], Array] = (
        option(
            "sliding-dct",
            "block-dct (fastest), sliding-dct or non-local (best). In Python, also a function "
            "denoise(image, sigma) of an image of about 0..1 and its noise's standard deviation.",
        )
    )
    tolerance: float | None = option(
        None,
        "Stop once a round moves the image by less than this share of its error, in mean square: "
        "0.2 for block-dct, else 0.006.",
        at_least=0,
    )
    max_iterations: int = option(40, "The most rounds with each prior.", at_least=1)

    def prepare_image(self, patterns: Array, workers: Workers) -> TileSolver:
        matrix = dct(patterns)
        linear = LinearStep.of(matrix, workers)
        invertible = patterns if linear.rank == patterns.shape[1] else None
        return partial(self._solve, linear, latitude_of(patterns, matrix), invertible)

    def _solve(
        self,
        linear: LinearStep,
        latitude: Latitude,
        invertible: Array | None,
        values: Array,
        workers: Workers,
    ) -> ImageSolution:
        canvas = Canvas(values.shape[1], values.shape[2], workers)
        scaled = _Scaled.of(linear, values)
        if invertible is not None:
            means = scaled.level * scaled.means[..., 0].T.ravel().astype(np.float64)
            if exact := invert_if_noiseless(invertible, values, linear, means, latitude):
                return exact
        state = MessagePassing(
            linear,
            scaled.values,
            scaled.means,
            shares_noise=True,
            rotation=colour_axes(scaled.values - scaled.means * linear.first_column),
            workers=workers,
            latitude=latitude,
        )
        mended = self._iterate(state, linear, canvas, scaled.level)

        planes = scaled.level * canvas.planes(state.rotation.T @ state.estimate).astype(np.float64)
        deviation = math.sqrt(state.noise.variance.item()) * scaled.level * linear.unit
        probability = np.maximum(state.outlier_probability, mended)
        noise = NoiseEstimate(deviation, probability.swapaxes(0, 1).reshape(values.shape))
        return ImageSolution(planes, noise)

    def _iterate(
        self, state: MessagePassing, linear: LinearStep, canvas: Canvas, level: float
    ) -> Array:
        """Run each prior in turn. Returns which readings were replaced on the way."""
        ratio = linear.rank / state.estimate.shape[-1]
        priors = self._priors(canvas, state.rotation, level, ratio)
        # With few readings each round gains little, and a full step overshoots.
        damping, patience = min(0.75 + ratio / 2, 0.95), min(2 * ratio, 1) ** 1.5
        mended = np.zeros(1, np.float32)
        for stage, prior in enumerate(priors):
            tolerance = _TOLERANCES[stage] if self.tolerance is None else self.tolerance
            tolerance = patience * (tolerance if stage == len(priors) - 1 else _HAND_OVER[stage])
            moves = []
            for rounds in range(1, self.max_iterations + 1):
                moves.append(state.advance(prior, damping).mean() / state.expected_error.mean())
                canvas.workers.report((stage + 1 - 0.7**rounds) / len(priors))
                if state.rounds == 2:
                    mended = mend_lone_means(state, linear, canvas)
                elif state.rounds > 2 and has_settled(moves, tolerance):
                    break
        return mended

    def _priors(self, canvas: Canvas, rotation: Array, level: float, ratio: float) -> list[Prior]:
        """The chosen prior, after the cheaper ones that give it a start."""
        priors: list[Prior] = [partial(denoise_blocks, canvas.workers)]
        band = ratio / _FULL_BAND_RATIO
        if self.prior != "block-dct":
            tilt = float(np.interp(ratio, *_TILT_BY_RATIO))
            priors.append(partial(canvas.denoise_band, partial(denoise_sliding, tilt=tilt), band))
        if self.prior == "non-local":
            priors.append(partial(canvas.denoise_band, denoise_non_local, band))
        if callable(self.prior):
            priors.append(
                partial(canvas.denoise, partial(denoise_with, self.prior, rotation, level))
            )
        return priors


def has_settled(moves: list[float], tolerance: float) -> bool:
    """Whether the rounds' moves are small, or nearly so and growing again.

    They grow when the image is done but for a block or two that swing to and fro.
    """
    grows = len(moves) > 2 and moves[-1] > moves[-2] > moves[-3]
    return moves[-1] < tolerance * (_NEARLY if grows else 1)


@dataclass(frozen=True)
class _Scaled:
    """Values as (blocks, channels, M), in units that make the brighter pixels about 1."""

    values: Array
    means: Array  # each block's first coefficient
    level: float

    @classmethod
    def of(cls, linear: LinearStep, values: Array) -> "_Scaled":
        channels, count = values.shape[0], values.shape[-1]
        rows = np.divide(np.moveaxis(values, 0, 2), linear.unit, order="C", dtype=np.float64)
        rows = rows.reshape(-1, count)
        means = l1_fit_rows(rows, linear.first_column)[:, None]
        detail = robust_deviation(rows - means * linear.first_column)
        levels = np.abs(means[:, 0]) / math.sqrt(linear.rotated.shape[1]) + detail
        level = (
            float(np.quantile(levels[levels > 0], 0.9, method="lower"))
            if levels.any()
            else float(np.abs(rows).max())
        )
        rows, means = (
            (array / (level or 1)).clip(-LARGEST_VALUE, LARGEST_VALUE).astype(np.float32)
            for array in (rows, means)
        )
        return cls(rows.reshape(-1, channels, count), means.reshape(-1, channels, 1), level)
