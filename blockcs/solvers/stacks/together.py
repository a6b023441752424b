"""Solves a tile of any number of channels with a solver of a few."""

from collections.abc import Callable
from functools import partial

import numpy as np

from blockcs.arrays import Array, even_spans
from blockcs.operators.base import Operator
from blockcs.priors.power_law import PowerLaws
from blockcs.runtime.workers import IN_PLACE, Workers
from blockcs.solvers.protocols import ImageSolution, NoiseEstimate, TileSolver
from blockcs.solvers.stacks.components import few_components
from blockcs.solvers.stacks.runs import related_runs

_FEWEST_TO_REDUCE = 6  # with fewer channels, the weakest component cannot be told from noise
_PIXELS_AT_ONCE = 2**21
_MOST_AT_ONCE = 20


def solve_together(
    solve: Callable[..., ImageSolution],
    operator: Operator,
    values: Array,
    workers: Workers,
    *,
    may_reduce: bool = True,
) -> ImageSolution:
    """Solve a tile by its few components if it has few, or else in runs of related channels.

    ``solve`` is a `TileSolver` that can be told a ``least_noise``, as a deviation. The search
    for components leaves out wild readings.
    """
    if len(values) == 1:
        return solve(values, workers)
    longest = int(
        np.clip(_PIXELS_AT_ONCE // (values[0, ..., 0].size * operator.pixels), 3, _MOST_AT_ONCE)
    )
    found = None
    if may_reduce and len(values) >= _FEWEST_TO_REDUCE:
        found = few_components(operator.derived(PowerLaws.of), values)
    if found is None:
        return _in_runs(solve, values, related_runs(values, operator.flat, longest), workers)
    solve = partial(solve, least_noise=found.noise)
    solution = _in_runs(solve, found.values, even_spans(len(found.values), longest), workers)
    assert solution.noise
    assert solution.error_std is not None
    # An outlier that is left in a component was in the channels that make it up.
    shared = np.tensordot(np.square(found.axes), solution.noise.outlier_probability, 1)
    shared /= np.square(found.axes).sum(axis=1).clip(1e-30)[:, None, None, None]
    probability = np.maximum(shared, found.is_wild).astype(np.float32)
    planes = np.tensordot(found.axes, solution.planes, 1)
    unit = float(solution.error_std.max())  # squares might overflow
    variances = np.tensordot(np.square(found.axes), np.square(solution.error_std / unit), 1)
    noise = NoiseEstimate(solution.noise.std, probability)
    return ImageSolution(planes, noise, unit * np.sqrt(variances))


def _in_runs(
    solve: TileSolver, values: Array, runs: list[slice], workers: Workers
) -> ImageSolution:
    if len(runs) == 1:
        return solve(values, workers)

    def solve_run(run: slice) -> ImageSolution:
        solution = solve(values[run], IN_PLACE)
        workers.report(run.stop / len(values))
        return solution

    return ImageSolution.stacked(workers.each(solve_run, runs), len(values))
