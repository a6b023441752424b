"""The experiments of the paper's sections V.A to V.C, and one on its bounds."""

from functools import partial

import numpy as np

from blockcs.solvers.adaptive import bounds
from blockcs.studies.experiments import charts
from blockcs.studies.experiments.experiment import Experiment
from blockcs.studies.experiments.point import Point
from blockcs.studies.experiments.problem import SparseProblem
from blockcs.studies.grids import Grid

_FILTERS = ("l0-mcc", "mb-l0-mcc")
_RECOVERY = partial(charts.sweep_figure, measures=["probability"])
_RECOVERY_AND_MSD = partial(charts.sweep_figure, measures=["probability", "msd_of_successes"])
_LAMBDAS = np.array([1, 2, 3, 5, 10, 20, 40])


def _lambdas_and_steps(solver: str) -> Grid:
    return {
        "regularization": _LAMBDAS / (1e5 if solver == "mb-l0-mcc" else 1e6),
        "step_size": [0.05, 0.1, 0.2, 0.5],
    }


def _steps(matrix: str, noise: str, noise_bound: float | None = None) -> Grid:
    return {
        "matrix": [matrix],
        "noise": [noise],
        "noise_bound": [noise_bound],
        "kernel_floor": [0.03, 0.3, 3],
        "step_size": [0.45, 0.6, 0.65, 0.7, 0.8, 0.9, 1.4],
    }


def _bound(point: Point) -> float:
    sizes, settings = (SparseProblem.length, 1 / SparseProblem.n_measurements), point.settings
    if settings["matrix"] == "rademacher":
        return bounds.step_bound_rademacher(*sizes)
    if settings["noise_bound"] is None:
        return bounds.step_bound_gaussian_noise(*sizes)
    return bounds.step_bound_bounded_noise(
        *sizes, noise_bound=settings["noise_bound"], kernel_width=settings["kernel_floor"]
    )


EXPERIMENTS = {
    "learning-curves": Experiment(
        "The MSD of l0-MCC and MB-l0-MCC step by step, under three kinds of noise.",
        [
            {"outlier_rate": [rate], "outlier_variance": [variance], "record_every": [100]}
            for rate, variance in [(0, 0), (0.04, 0.2), (0.1, 1)]
        ],
        charts.learning_figure,
        solvers=_FILTERS,
        needs="record_every",
    ),
    "step-size-and-lambda": Experiment(
        "The MSD of l0-MCC and MB-l0-MCC over step size and lambda.",
        _lambdas_and_steps,
        charts.surface_figure,
        solvers=_FILTERS,
        needs="attraction",
    ),
    "sparsity": Experiment(
        "The probability of recovery against K.", {"sparsity": range(10, 151, 10)}, _RECOVERY
    ),
    "measurements": Experiment(
        "The probability of recovery against M.", {"n_measurements": range(50, 331, 20)}, _RECOVERY
    ),
    "noise-level": Experiment(
        "The MSD against sigma_A^2, from -30 to -12 dB.",
        {"noise_level": (10 ** (np.arange(-30, -11, 2) / 10)).round(5)},
        partial(charts.sweep_figure, measures=["msd"]),
    ),
    "outlier-rate": Experiment(
        "The probability and the MSD against c.",
        {"outlier_rate": [0, 0.02, 0.04, 0.06, 0.08, 0.1, 0.15, 0.2, 0.25, 0.3]},
        _RECOVERY_AND_MSD,
    ),
    "outlier-variance": Experiment(
        "The MSD against sigma_B^2.",
        {"outlier_variance": [0.01, 0.03, 0.1, 0.3, 1, 3, 10]},
        partial(charts.sweep_figure, measures=["msd_of_successes"]),
    ),
    "alpha": Experiment(
        "The probability and the MSD against the exponent of alpha-stable noise.",
        {"alpha": np.arange(2, 21, 2) / 10},
        _RECOVERY_AND_MSD,
        problem=SparseProblem(noise="alpha-stable", sparsity=20, smallest_entry=0.5),
        settings={
            "l0-mcc": {"regularization": 1.5e-5, "kernel_decay": 15},
            "mb-l0-mcc": {"regularization": 5e-4, "kernel_decay": 15},
            "l0-slms": {"regularization": 1e-3, "step_size": 0.005},
            "l1-cd": {"floor": 6},
            "hiht": {"cutoff": 0.5},
        },
    ),
    "stability": Experiment(
        "Where l0-MCC diverges, beside the three bounds on its step size.",
        [
            _steps("rademacher", "gaussian"),
            _steps("gaussian", "gmm", 1),
            _steps("gaussian", "gaussian"),
        ],
        partial(charts.stability_figure, _bound),
        solvers=("l0-mcc",),
        needs="kernel_floor",
    ),
}
