"""The default solver's way with patterns that are like random ones: message passing."""

import math
from dataclasses import dataclass
from functools import partial

import numpy as np

from blockcs.arrays import Array
from blockcs.noise.lattice import lattice_step
from blockcs.noise.scales import LARGEST_VALUE, robust_deviation, weighted_medians
from blockcs.operators.blocks import Block, frequencies
from blockcs.priors.belief import Prior
from blockcs.priors.canvas import Canvas
from blockcs.priors.ladder import Ladder, PriorChoice, Rung, is_a_network
from blockcs.priors.reach import reach
from blockcs.solvers.block_means import lone_reading, mean_shifts
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate
from blockcs.solvers.vamp.colour import colour_axes
from blockcs.solvers.vamp.core import MessagePassing, State
from blockcs.solvers.vamp.linear import LinearStep

_FEWEST_USES = 4  # of a pixel, by the patterns
_HOLES = 0.15  # the relative variance of what the patterns see of each frequency
_REACH_TO_CLOSE = 1.5  # with fewer readings the misfit is large, and would come back as grain
_NEARLY = 10  # times the tolerance


@dataclass(frozen=True)
class Passing:
    """Solves tiles. The last three fields are the options of image-vamp."""

    linear: LinearStep
    prior: PriorChoice
    tolerance: float | None
    max_iterations: int

    def __call__(self, values: Array, canvas: Canvas) -> tuple[ImageSolution, float]:
        """And the `reach` of the readings."""
        scaled, flat = _Scaled.of(self.linear, values), self.linear.first_column
        rotation = colour_axes(scaled.values - scaled.means * flat)
        passing = MessagePassing(self.linear, rotation, canvas.workers)
        rungs = Ladder(canvas, rotation, scaled.level, errors_are_white=True).up_to(self.prior)
        state, mended = self._start(passing, scaled, canvas, rungs[0].prior)
        state = self._settle(passing, state, rungs)
        # A network is too dear to run until it has settled.
        share = reach(state.view, canvas.block)
        closes = is_a_network(self.prior) and share >= _REACH_TO_CLOSE
        estimate = passing.closed(state) if closes else state.estimate

        planes = scaled.level * canvas.planes(rotation.T @ estimate).astype(np.float64)
        deviation = math.sqrt(state.noise.variance.item()) * scaled.level * self.linear.unit
        probability = np.maximum(state.outlier_probability, mended)
        noise = NoiseEstimate(deviation, probability.swapaxes(0, 1).reshape(values.shape))
        return ImageSolution(planes, noise), share

    def _start(
        self, passing: MessagePassing, scaled: "_Scaled", canvas: Canvas, prior: Prior
    ) -> tuple[State, Array]:
        """And which readings were replaced, after a first look at the seams."""
        start = partial(passing.start, shares_noise=True, least_noise=scaled.least_noise)
        state = start(scaled.values, scaled.means)
        flat, mended = self.linear.first_column, np.zeros_like(scaled.values)
        if (lone := lone_reading(flat)) is None:
            return state, mended
        for _ in range(2):
            state = passing.advance(state, prior, 0.9)
        coefficients = passing.rotation.T @ state.estimate
        is_missing = np.isnan(scaled.values[..., lone])
        has_outliers = bool(np.mean(state.outlier_probability > 0.9) > 1e-3)
        shifts = mean_shifts(canvas.planes(coefficients), canvas.block, is_missing, has_outliers)
        means, values = (
            coefficients[..., :1] + shifts[..., None].astype(np.float32),
            scaled.values.copy(),
        )
        values[..., lone] = np.where(
            is_missing | (shifts != 0), means[..., 0] * flat[lone], values[..., lone]
        )
        mended[..., lone] = (shifts != 0) & ~is_missing
        return start(values, means), mended

    def _settle(self, passing: MessagePassing, state: State, rungs: list[Rung]) -> State:
        """Run each prior in turn."""
        ratio = self.linear.rank * np.mean(~np.isnan(state.values)) / state.estimate.shape[-1]
        # With few readings each round gains little, and a full step overshoots.
        damping, patience = min(0.75 + float(ratio) / 2, 0.95), min(2 * float(ratio), 1) ** 1.5
        # Readings that repeat others are trusted only slowly.
        patience *= (self.linear.rank / len(self.linear.gains)) ** 3
        for stage, rung in enumerate(rungs):
            tolerance = rung.tolerance if self.tolerance is None else self.tolerance
            tolerance = patience * (tolerance if rung is rungs[-1] else rung.hand_over)
            moves = []
            for rounds in range(1, self.max_iterations + 1):
                state = passing.advance(state, rung.prior, damping)
                moves.append(state.moved.mean() / state.expected_error.mean())
                passing.workers.report((stage + 1 - 0.7**rounds) / len(rungs))
                if state.rounds > 2 and has_settled(moves, tolerance):
                    break
        return state


def are_like_random(patterns: Array, matrix: Array, block: Block) -> bool:
    """Whether they see all pixels and all frequencies alike, so that the errors are white.

    ``matrix`` is their DCT.
    """
    count, length = patterns.shape
    if count > length or np.quantile(np.count_nonzero(patterns, axis=0), 0.1) < _FEWEST_USES:
        return False
    # Without the mean, which 0/1 patterns favour.
    energy = np.square(matrix[:, 1:] / max(matrix.max(), -matrix.min()))
    columns = energy.sum(axis=0)
    if columns.var() >= (_HOLES + 6 / count) * columns.mean() ** 2:
        return False
    frequency = frequencies(block)[1:]
    bands = np.searchsorted(np.quantile(frequency, [0.02, 0.1, 0.3, 0.6]), frequency, "left")
    members = (bands[:, None] == np.unique(bands)).astype(energy.dtype)
    shares = energy @ members / members.sum(axis=0)
    shares = shares[shares.sum(axis=1) > 1e-8 * shares.max()]
    shares /= (shares @ members.sum(axis=0))[:, None] / (length - 1)
    # Each share of a random pattern is a mean of n squares: 1, with a variance of 2 / n.
    chance = np.sqrt(2 / members.sum(axis=0))
    is_level = np.abs(shares.mean(axis=0) - 1) < 0.2 + 4 * chance / math.sqrt(len(shares))
    return bool(is_level.all() and (shares.std(axis=0) < 1.5 * chance).all())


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
    least_noise: float  # the variance of their rounding

    @classmethod
    def of(cls, linear: LinearStep, values: Array) -> "_Scaled":
        channels, count = values.shape[0], values.shape[-1]
        rows = np.divide(np.moveaxis(values, 0, 2), linear.unit, order="C", dtype=np.float64)
        rows = rows.reshape(-1, count)
        means = weighted_medians(rows, linear.first_column)[:, None]
        detail = robust_deviation(rows - means * linear.first_column)
        levels = np.abs(means[:, 0]) / math.sqrt(linear.rotated.shape[1]) + detail
        level = (
            float(np.quantile(levels[levels > 0], 0.9, method="lower"))
            if levels.any()
            else float(np.nanmax(np.abs(rows)))
        )
        step = lattice_step(rows) / (level or 1)
        rows, means = (
            (array / (level or 1)).clip(-LARGEST_VALUE, LARGEST_VALUE).astype(np.float32)
            for array in (rows, means)
        )
        shape = (-1, channels)
        return cls(rows.reshape(*shape, count), means.reshape(*shape, 1), level, step**2 / 12)
