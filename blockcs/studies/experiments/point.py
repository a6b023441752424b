"""What the runs of one solver at one setting come to."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np
import scipy.stats

from blockcs.arrays import Array

SUCCESS = 0.05
"""The paper's rule: a run succeeds if its squared deviation is below this."""


class Estimate(NamedTuple):
    """A figure and its 95% confidence interval. What is unknown is NaN."""

    value: float
    low: float
    high: float


@dataclass(frozen=True, eq=False)
class Point:
    """One solver at one setting of a sweep. Each figure is a ``(value, low, high)`` tuple.

    Attributes
    ----------
    solver : str
        The solver's label.
    settings : mapping
        The values of the swept parameters.
    deviations : (runs,) array
        Each run's squared distance from the true signal; infinite if the solver diverged.
    curves : (runs, records) array, optional
        The same along the way, from a solver that records its iterates.
    record_every : int
        The steps between those records.
    """

    solver: str
    settings: Mapping[str, Any]
    deviations: Array = field(repr=False)
    curves: Array | None = field(default=None, repr=False)
    record_every: int = field(default=1, repr=False)

    @property
    def probability(self) -> Estimate:
        """The share of runs whose squared deviation is below 0.05."""
        return share_estimate(self.deviations < SUCCESS)

    @property
    def diverged(self) -> Estimate:
        """The share of runs in which the solver diverged."""
        return share_estimate(np.isinf(self.deviations))

    @property
    def msd(self) -> Estimate:
        """The mean squared deviation of all runs."""
        return mean_estimate(self.deviations)

    @property
    def msd_of_successes(self) -> Estimate:
        """The mean squared deviation of the runs that succeeded."""
        return mean_estimate(self.deviations[self.deviations < SUCCESS])

    def learning_curve(self) -> dict[int, Estimate]:
        """Return the mean squared deviation after each recorded step."""
        records = () if self.curves is None else self.curves.T
        return {n * self.record_every: mean_estimate(runs) for n, runs in enumerate(records)}

    def records(self) -> list[dict[str, Any]]:
        """Return the point as one flat dictionary, or one for each step of its learning curve."""
        head = {"solver": self.solver, **self.settings, "runs": len(self.deviations)}
        if curve := self.learning_curve():
            return [head | {"step": step} | _columns("msd", msd) for step, msd in curve.items()]
        for name in ("probability", "msd", "msd_of_successes", "diverged"):
            head |= _columns(name, getattr(self, name))
        return [head]


def share_estimate(outcomes: Array) -> Estimate:
    """Return the share of true outcomes with Wilson's interval, which holds at 0 and 1 too."""
    count = int(outcomes.sum())
    low, high = scipy.stats.binomtest(count, len(outcomes)).proportion_ci(method="wilson")
    return Estimate(count / len(outcomes), float(low), float(high))


def mean_estimate(samples: Array) -> Estimate:
    """Return the mean with Student's interval on its logarithm, which keeps it positive."""
    mean = float(samples.mean()) if len(samples) else math.nan
    if len(samples) < 2 or not math.isfinite(mean):
        return Estimate(mean, math.nan, math.nan)
    error = float(np.std(samples / (mean or 1), ddof=1)) / math.sqrt(len(samples))
    factor = math.exp(error * scipy.stats.t.ppf(0.975, len(samples) - 1))
    return Estimate(mean, mean / factor, mean * factor)


def _columns(name: str, estimate: Estimate) -> dict[str, float]:
    return dict(zip((name, f"{name}_low", f"{name}_high"), estimate, strict=True))
