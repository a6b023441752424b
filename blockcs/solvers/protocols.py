"""What a solver takes and gives."""

from abc import ABC, abstractmethod
from collections.abc import Callable, Iterable
from dataclasses import KW_ONLY, dataclass
from typing import NamedTuple, Protocol, runtime_checkable

import numpy as np
from numpy.typing import ArrayLike

from blockcs.arrays import Array, shape_text
from blockcs.errors import DivergenceError, InputError
from blockcs.operators.base import Operator
from blockcs.operators.kinds import operator_of
from blockcs.operators.optics import Snapshot
from blockcs.options import Checked, options
from blockcs.runtime.workers import IN_PLACE, Workers


@dataclass(frozen=True, eq=False)
class Solution:
    """The answer to y = Phi x + v. Arrays have one row for each problem, if there are several.

    Attributes
    ----------
    coefficients : (N,) or (problems, N) array
        The estimate of x.
    iterates : (records, N) or (problems, records, N) array, optional
        The estimate after 0, 1, 2... times ``record_every`` steps, from a solver with that option.
    noise_std : float or (problems,) array, optional
        The standard deviation of the ordinary noise, from a solver that learns it.
    outlier_probability : (M,) or (problems, M) array, optional
        The probability that each value is an outlier, likewise. NaN where the value was missing.
    """

    coefficients: Array
    _: KW_ONLY
    iterates: Array | None = None
    noise_std: Array | None = None
    outlier_probability: Array | None = None

    @property
    def outlier_rate(self) -> Array | None:
        """The mean of each problem's ``outlier_probability``."""
        probability = self.outlier_probability
        return None if probability is None else np.nanmean(probability, axis=-1)

    def learning_curve(self, truth: ArrayLike) -> Array:
        """The squared distance of each recorded iterate from the true x."""
        if self.iterates is None:
            raise InputError("no iterates were recorded; set the solver's record_every option")
        return np.asarray(np.square(self.iterates - np.expand_dims(truth, -2)).sum(axis=-1))


def check_answer(answer: Array, shape: tuple[int, ...], solver_name: str) -> None:
    """Refuse a solver's answer if it has the wrong shape or is not finite."""
    if answer.shape != shape:
        raise InputError(
            f"{solver_name} returned an array of shape {shape_text(answer.shape)} where "
            f"{shape_text(shape)} was due"
        )
    if not np.isfinite(answer).all():
        raise DivergenceError(f"{solver_name} diverged: its result is not finite")


def joined_records(parts: list[Array]) -> Array:
    """Join arrays of (problems, records, ...). One with fewer records repeats its last."""
    steps = np.arange(max(part.shape[1] for part in parts))
    return np.concatenate([part.take(steps, axis=1, mode="clip") for part in parts])


class NoiseEstimate(NamedTuple):
    """What an image solver has learnt of the noise."""

    std: float
    outlier_probability: Array  # shaped like the values


@dataclass(frozen=True, eq=False)
class ImageSolution:
    """What a built-in image solver finds."""

    planes: Array  # (channels, height, width)
    noise: NoiseEstimate | None = None
    error_std: Array | None = None  # shaped like the planes
    iterates: Array | None = None  # (channels, records, height, width)

    @classmethod
    def stacked(cls, parts: Iterable["ImageSolution"], channels: int) -> "ImageSolution":
        """Join runs of channels, which are taken one at a time to bound the memory."""
        wholes: dict[int, Array] = {}
        deviations, done = np.empty(channels), 0
        records = []
        for part in parts:
            if part.iterates is not None:
                records.append(part.iterates)
            span, done = slice(done, done + len(part.planes)), done + len(part.planes)
            deviations[span], probability = part.noise or (np.nan, None)
            for field, array in enumerate((part.planes, probability, part.error_std)):
                if array is not None:
                    if field not in wholes:
                        wholes[field] = np.empty((channels, *array.shape[1:]), array.dtype)
                    wholes[field][span] = array
        noise = NoiseEstimate(float(np.median(deviations)), wholes[1]) if 1 in wholes else None
        return cls(wholes[0], noise, wholes.get(2), joined_records(records) if records else None)


@runtime_checkable
class BlockSolver(Protocol):
    """Solves each block on its own. It may be called from several threads at once."""

    def solve(self, matrix: Array, values: Array) -> Array | Solution:
        """Estimate (problems, N) coefficients from an (M, N) matrix and (problems, M) values."""


@runtime_checkable
class ImageSolver(Protocol):
    """Sees neighbouring blocks too. A large image comes in tiles, from several threads at once."""

    def solve_image(self, patterns: Array, values: Array) -> Array | ImageSolution:
        """Estimate (channels, rows * B, columns * B) pixels.

        ``patterns`` is (M, B * B), and ``values`` is (channels, rows, columns, M).
        """


@runtime_checkable
class SnapshotSolver(Protocol):
    """Takes one shot apart, or a tile of one. It may be called from several threads at once."""

    def solve_snapshot(self, camera: Snapshot, shot: Array) -> Array:
        """Estimate (frames, height, width) from the sensor's picture."""


Solver = BlockSolver | ImageSolver | SnapshotSolver
BatchSolver = Callable[[Array], Array | Solution]


@options
class PreparedSolver(Checked, ABC):
    """A block solver whose work on the matrix is done once, however many batches follow."""

    @abstractmethod
    def prepare(self, matrix: Array) -> Callable[[Array], Solution]:
        """Return a picklable function from a batch of values to its solution."""

    def solve(self, matrix: Array, values: Array) -> Solution:
        """Solve one batch; see `BlockSolver`."""
        return self.prepare(matrix)(values)


TileSolver = Callable[[Array, Workers], ImageSolution]


@options
class PreparedImageSolver(Checked, ABC):
    """An image solver whose work on the patterns is done once, however many tiles follow."""

    @abstractmethod
    def prepare_image(self, operator: Operator) -> TileSolver:
        """Return a picklable function from a tile's values to its solution."""

    def solve_image(self, patterns: Array, values: Array) -> ImageSolution:
        """Solve one tile; see `ImageSolver`."""
        return self.prepare_image(operator_of(patterns))(values, IN_PLACE)
