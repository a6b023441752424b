"""The expected error of each pixel. docs/error-map.md says how well it holds."""

from functools import cache
from pathlib import Path
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import note
from blockcs.operators.blocks import planes_of
from blockcs.solvers.image_vamp.error_features import CELL, Features
from blockcs.solvers.image_vamp.linear_step import LinearStep
from blockcs.solvers.problem import Problem

WEIGHTS = Path(__file__).with_name("error_model.npz")
_ANY_LEVEL = 3**-0.5  # the root mean square of a level in 0..1
_MUCH = 0.25  # of the picture's variance


class Perceptron(NamedTuple):
    """Maps (features, cells) to the logarithm of each cell's squared error over its reference."""

    lowest: Array  # of each feature in training, beyond which nothing is known
    highest: Array
    first: Array  # (1 + units, features); its first row goes straight to the output
    bias: Array
    last: Array

    def __call__(self, rows: Array) -> Array:
        """Return that logarithm for each cell."""
        return np.asarray(self.last @ self.units(rows))

    def units(self, rows: Array) -> Array:
        """Return the hidden layer's activations."""
        units = self.first @ rows.clip(self.lowest, self.highest) + self.bias
        np.maximum(units[1:], 0, out=units[1:])
        return np.asarray(units)


@cache
def _shipped() -> list[Perceptron]:
    """Return the shipped perceptrons: one for scheduled rounds, and one for white errors."""
    with np.load(WEIGHTS) as file:
        fields = [file[name] for name in Perceptron._fields]
    return [Perceptron(*model) for model in zip(*fields, strict=True)]


def cell_variances(features: Features) -> Array:
    """The expected squared error of each cell."""
    logs = _shipped()[features.is_white](features.rows.reshape(len(features.rows), -1))
    return np.asarray(features.reference * np.exp(logs).reshape(features.reference.shape))


def error_std(step: LinearStep, features: Features, *, is_alone: bool = True) -> Array:
    """Return each pixel's expected error as (channels, height, width), in the caller's units."""
    variances = cell_variances(features)
    if is_alone and not features.is_white:
        variances = variances * max(np.mean(step.least_error) / variances.mean(), 1)
    if features.is_white and not is_alone:
        # The fit never saw a channel that others have helped, so it only spreads the loop's figure.
        variances = variances * (features.reference.mean() / variances.mean())
    if step.canvas.rotation is not None:  # the errors along its axes are taken as independent
        variances = np.tensordot(np.square(step.canvas.rotation), variances, (0, 0))
    deviations = step.problem.scale * np.sqrt(variances, dtype=np.float64)
    height, width = _sides(step.problem)
    return deviations.repeat(CELL, 2).repeat(CELL, 1)[:, :height, :width]


def with_doubt(problem: Problem, error: Array, probability: Array, blocks: Array) -> Array:
    """Add the error of each reading kept in doubt, by its size and its chance of being wrong.

    No prior can know of that error. A note says so if it is much of the picture's contrast.
    """
    operator = problem.operator
    chances = probability * problem.taken
    # They are kept or dropped together.
    if not (chances * operator.is_ordered).any() or probability.max() >= 0.5:
        return error
    energies = np.square(problem.without_means()[1]) / operator.energies / operator.pixels
    if (
        share := float(energies[chances > 0].sum() / blocks[..., 0].size / (blocks.var() + 1e-30))
    ) > _MUCH:
        note(
            f"{np.count_nonzero(chances)} readings hold {min(share, 1):.0%} of the contrast, as "
            "those of a chart or of fringes do, and are kept; if the scene has no such pattern, "
            "they are outliers and the picture is wrong"
        )
    doubts = planes_of(np.vecdot(chances, energies)[..., None], problem.grid, operator.visible)
    return np.asarray(np.hypot(error, problem.scale * np.sqrt(doubts)))


def with_unknown_level(problem: Problem, error: Array) -> Array:
    """Add the error of a channel's mean that no reading sees, which may be any level."""
    is_seen = (problem.taken & (problem.operator.visible_flat != 0)).any(axis=(0, 2))
    return error if is_seen.all() else np.hypot(error, _ANY_LEVEL * ~is_seen[:, None, None])


def inverse_std(problem: Problem, grain: float) -> Array:
    """Return the error of an inverse, from rounding and from any ``grain`` that may be noise."""
    variance = problem.least_noise * np.mean(1 / problem.operator.white_modes.gains) + grain
    deviation = problem.scale * max(np.sqrt(variance), float(np.finfo(np.float32).eps))
    return np.full((problem.values.shape[1], *_sides(problem)), deviation)


def _sides(problem: Problem) -> Array:
    return np.asarray(np.multiply(problem.grid, problem.operator.visible))
