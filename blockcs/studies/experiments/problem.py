"""The paper's synthetic problem (section V)."""

from typing import Literal, NamedTuple

import numpy as np

from blockcs.arrays import Array
from blockcs.errors import InputError
from blockcs.options import option, options
from blockcs.simulation.noise import NoiseSettings, draw_noise


class Draw(NamedTuple):
    """Problems that share a matrix: ``values = signals @ matrix.T + noise``."""

    matrix: Array
    signals: Array
    values: Array


@options
class SparseProblem(NoiseSettings):
    """Random sparse signals of unit norm, measured by a random matrix with entries of variance 1/M.

    The defaults are those of the paper's comparisons.
    """

    noise_level: float = option(
        0.01, "sigma_A^2 in the paper: M times the variance of ordinary noise.", at_least=0
    )
    outlier_rate: float = option(
        0.04, "c in the paper: the share of outliers.", at_least=0, at_most=1
    )
    outlier_variance: float = option(0.1, "sigma_B^2 in the paper.", at_least=0)
    noise_bound: float | None = option(None, "v_max: clip the noise to this size.", at_least=0)
    length: int = option(1000, "N, the length of a signal.", at_least=1)
    n_measurements: int = option(300, "M, the rows of the matrix.", at_least=1)
    sparsity: int = option(40, "K, the nonzeros of a signal.", at_least=1)
    smallest_entry: float = option(
        0.0, "Before scaling, a nonzero's size is uniform from this to 1.", at_least=0, at_most=1
    )
    matrix: Literal["gaussian", "rademacher"] = option("gaussian", "The kind of matrix.")
    runs_per_matrix: int = option(
        10, "Runs that share a matrix, and so are solved at once. The paper has 1.", at_least=1
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.sparsity > self.length:
            raise InputError(f"the sparsity, {self.sparsity}, is above the length, {self.length}")

    def draw(self, runs: int = 1, *, seed: int = 0, batch: int = 0) -> Draw:
        """Draw a matrix, and each run's signal and values. Each ``batch`` is independent."""
        streams = np.random.SeedSequence(seed, spawn_key=(batch,)).spawn(1 + runs)
        matrix_rng, *run_rngs = map(np.random.default_rng, streams)
        matrix = matrix_rng.standard_normal((self.n_measurements, self.length))
        if self.matrix == "rademacher":
            matrix = np.sign(matrix)
        matrix /= np.sqrt(self.n_measurements)

        signals = np.array([self._signal(rng) for rng in run_rngs])
        shape, variance = (self.n_measurements,), self.noise_level / self.n_measurements
        noise = np.array([draw_noise(self, shape, variance, rng) for rng in run_rngs])
        if self.noise_bound is not None:
            noise = noise.clip(-self.noise_bound, self.noise_bound)
        return Draw(matrix, signals, signals @ matrix.T + noise)

    def _signal(self, rng: np.random.Generator) -> Array:
        signal = np.zeros(self.length)
        sizes = rng.uniform(self.smallest_entry, 1, self.sparsity)
        support = rng.choice(self.length, self.sparsity, replace=False)
        signal[support] = sizes * rng.choice([-1, 1], self.sparsity)
        return signal / np.linalg.norm(signal)
