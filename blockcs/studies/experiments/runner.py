"""The Monte Carlo runner."""

from __future__ import annotations

from collections.abc import Iterable
from contextlib import closing
from functools import partial
from typing import NamedTuple

import numpy as np

from blockcs.arrays import Array, spans
from blockcs.errors import DivergenceError, InputError
from blockcs.io.files import PathLike
from blockcs.pipeline.parallel import Progress, check_jobs, run_tasks
from blockcs.pipeline.progress import as_progress
from blockcs.pipeline.sparse import solve
from blockcs.solvers.protocols import BlockSolver
from blockcs.solvers.registry import DEFAULT_SPARSE_SOLVER, PAPER_SOLVERS, Solvers
from blockcs.studies.experiments.cases import Case, Sweep, expand
from blockcs.studies.experiments.point import Point
from blockcs.studies.experiments.problem import SparseProblem
from blockcs.studies.store import Store

COMPARED_SOLVERS = (*PAPER_SOLVERS, DEFAULT_SPARSE_SOLVER)


class Outcome(NamedTuple):
    """The squared deviations of some runs; see `Point`."""

    deviations: Array
    curves: Array | None = None


def monte_carlo(
    sweep: Sweep,
    solvers: Solvers = COMPARED_SOLVERS,
    problem: SparseProblem | None = None,
    *,
    runs: int = 50,
    seed: int = 0,
    cache: PathLike | None = None,
    n_jobs: int = -1,
    progress: Progress | bool | None = None,
) -> list[Point]:
    """Run each solver on the same random problems, at each setting of a sweep.

    Parameters
    ----------
    sweep : mapping from parameters to their values, or a list of such mappings
        Every combination of a mapping is run. A parameter is a field of `SparseProblem`, or else
        an option of some of the solvers; ``solver.alpha`` means the option where both have one.
    solvers : names or solver objects, or a mapping from labels to them
        By default the paper's eight and sparse-vamp. One with ``sparsity=None`` is told K.
    problem : `SparseProblem`, optional
        The settings that are not swept.
    runs, seed : int
        The problems at each setting, and their seed.
    cache : folder, optional
        Keeps each finished point, for a later call with the same settings and the same code.
    n_jobs : int
        Parallel jobs, as in joblib; -1 uses every core. The result does not depend on it.
    progress : True or function, optional
        True shows a bar. A function is called with the work done and the work in all.

    Examples
    --------
    >>> points = monte_carlo({"sparsity": [20, 200]}, ["hiht"], runs=5)
    >>> [(point.settings, point.probability.value) for point in points]
    [({'sparsity': 20}, 1.0), ({'sparsity': 200}, 0.0)]
    """
    progress = as_progress(progress, "monte_carlo")
    cases = expand(sweep, solvers, problem or SparseProblem())
    return run_cases(cases, runs=runs, seed=seed, cache=cache, n_jobs=n_jobs, progress=progress)


def check_runs(runs: int, seed: int, n_jobs: int) -> None:
    """Refuse a number of runs, a seed or a number of jobs that is out of range."""
    check_jobs(n_jobs)
    for name, number, least in (("runs", runs, 1), ("seed", seed, 0)):
        if not hasattr(number, "__index__") or number < least:
            raise InputError(f"{name} must be a whole number of at least {least}, not {number!r}")


def run_cases(
    cases: list[Case],
    *,
    runs: int,
    seed: int,
    cache: PathLike | None,
    n_jobs: int,
    progress: Progress | None,
) -> list[Point]:
    """Run the cases of a sweep, and return their points. The arguments are `monte_carlo`'s."""
    check_runs(runs, seed, n_jobs)
    store = Store(cache)
    keys = [store.key((runs, seed, case.problem, case.solver), case.label) for case in cases]
    kept = [Outcome(**entry) if entry else None for entry in map(store.load, keys)]
    batches = [spans(runs, case.problem.runs_per_matrix) for case in cases]
    tasks = [
        (case, number, batch.stop - batch.start)
        for case, outcome, listed in zip(cases, kept, batches, strict=True)
        if outcome is None
        for number, batch in enumerate(listed)
    ]

    points: list[Point] = []
    with closing(run_tasks(partial(_run_batch, seed), tasks, n_jobs)) as results:
        for case, key, outcome, listed in zip(cases, keys, kept, batches, strict=True):
            if outcome is None:
                outcome = _joined(next(results) for _ in listed)
                store.save(key, outcome._asdict())
            record_every = getattr(case.solver, "record_every", None) or 1
            points.append(Point(case.label, case.settings, *outcome, record_every))
            if progress:
                progress(len(points), len(cases))
        next(results, None)  # lets joblib see that all is done
    return points


def _run_batch(seed: int, task: tuple[Case, int, int]) -> Outcome:
    case, batch, runs = task
    return _outcome(case.solver, *case.problem.draw(runs, seed=seed, batch=batch))


def _outcome(solver: BlockSolver, matrix: Array, signals: Array, values: Array) -> Outcome:
    try:
        solution = solve(matrix.copy(), values, solver, n_jobs=1)
    except DivergenceError:
        if len(values) == 1:
            return Outcome(np.array([np.inf]))
        runs = spans(len(values), 1)  # to find which of them it was
        return _joined(_outcome(solver, matrix, signals[run], values[run]) for run in runs)
    with np.errstate(over="ignore"):
        deviations = np.square(solution.coefficients - signals).sum(axis=1)
        curves = None if solution.iterates is None else solution.learning_curve(signals)
    return Outcome(deviations, curves)


def _joined(outcomes: Iterable[Outcome]) -> Outcome:
    parts = list(outcomes)
    deviations = np.concatenate([part.deviations for part in parts])
    records = max(0 if part.curves is None else part.curves.shape[1] for part in parts)
    curves = [
        np.full((len(part.deviations), records), np.inf) if part.curves is None else part.curves
        for part in parts
    ]
    return Outcome(deviations, np.concatenate(curves) if records else None)
